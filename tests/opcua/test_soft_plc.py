"""The soft PLC as any client meets it."""

import asyncio
import math
import time

import pytest
from asyncua import Client, ua

from plant_sim.plc.server import SoftPlc
from tests.support.opcua import Integrator, client
from tests.support.ports import free_endpoint


def with_stock_client(rig, use):
    async def run():
        async with Client(rig.plc.endpoint, timeout=20, watchdog_intervall=20) as stock:
            index = await stock.get_namespace_index("urn:plant")
            return await use(stock, lambda name: stock.get_node(ua.NodeId(name, index)))

    return asyncio.run(run())


def test_reads_and_writes_meet_the_process_at_their_own_instant(plant, rig):
    level = plant.read()["level"].value
    for beat, feed in enumerate((3.0, 5.0, 0.5), 1):
        plant.write({"feed": feed, "heartbeat": beat})
        rig.clock.days += 0.25
        level += feed * 0.25
        assert plant.read()["level"].value == pytest.approx(level, abs=1e-9)


def test_the_plant_clock_runs_at_its_speed_from_the_first_read(rig):
    tags = rig.tags[:1]
    plc = SoftPlc(Integrator(), tags, free_endpoint(), speed=86400, wait_for_client=True)
    with plc, client(plc.endpoint, tags) as plant:
        assert plc.time == 0
        before = time.monotonic()
        plant.read()
        between = time.monotonic()
        time.sleep(0.05)
        least = time.monotonic() - between
        assert least <= plant.read()["level"].value <= time.monotonic() - before


def test_the_audit_sees_the_permit_of_the_instant(plant, rig):
    plant.write({"feed": 2.0, "permit": 0.0, "dose": 3.0})
    audit = [(write.name, write.permit) for write in rig.writes]
    assert audit == [("feed", True), ("permit", True), ("dose", False)]
    assert (rig.plc.value("feed"), rig.plc.value("dose")) == (1.0, 0.5)


def test_unfit_writes_are_refused(rig):
    async def use(_, node):
        for name, value, error in (
            ("Feed", math.nan, "BadOutOfRange"),
            ("Dose", 1.0, "BadTypeMismatch"),
            ("Valves", [1.0], "BadIndexRangeNoData"),
            ("Level", 1.0, "BadNotWritable"),
        ):
            with pytest.raises(ua.UaStatusCodeError, match=error):
                await node(name).write_value(value)
        await node("Feed").write_value(4.0)
        rig.plc.inject("strict")
        with pytest.raises(ua.uaerrors.BadWriteNotSupported):
            await node("Feed").write_value(5.0)

    with_stock_client(rig, use)
    assert [write.value for write in rig.writes if write.accepted] == [4.0]


def test_the_operation_limit_is_enforced(rig):
    async def use(stock, node):
        rig.plc.inject("limit", value=2)
        with pytest.raises(ua.uaerrors.BadTooManyOperations):
            await stock.read_values([node("Feed")] * 3)

    with_stock_client(rig, use)


def test_a_panel_can_browse_and_subscribe(rig):
    async def use(stock, node):
        seen = asyncio.Queue()

        class Panel:
            def datachange_notification(self, _node, value, _data):
                seen.put_nowait(value)

        folder = await stock.nodes.objects.get_child("1:Plant")
        assert node("Feed") in await folder.get_children()
        subscription = await stock.create_subscription(20, Panel())
        await subscription.subscribe_data_change(node("Feed"))
        await node("Feed").write_value(6.5)
        async with asyncio.timeout(20):
            while await seen.get() != 6.5:
                pass

    with_stock_client(rig, use)


def test_nobody_is_an_administrator(rig):
    async def use(stock, _):
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await stock.nodes.objects.add_folder(2, "Mine")

    async def log_in_as_admin():
        admin = Client(rig.plc.endpoint, timeout=20)
        admin.set_user("admin")
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await admin.connect()

    with_stock_client(rig, use)
    asyncio.run(log_in_as_admin())


@pytest.mark.parametrize("host", ["0.0.0.0", "plc.example", "localhost"])
def test_it_binds_loopback_whatever_the_endpoint_says(host):
    assert SoftPlc(Integrator(), [], f"opc.tcp://{host}:4840").address == ("127.0.0.1", 4840)


def test_a_port_in_use_is_an_error(rig):
    with pytest.raises(OSError, match="in use"), SoftPlc(Integrator(), [], rig.plc.endpoint):
        pass
