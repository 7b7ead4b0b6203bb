"""One soft PLC serves most tests, since asyncua takes seconds to build a server."""

from types import SimpleNamespace

import pytest

from plant_sim.plc.server import SoftPlc
from plant_sim.plc.tags import TagSpec
from tests.support.opcua import Integrator, ManualClock, client, identity, wait_until
from tests.support.opcua_relay import Relay
from tests.support.ports import free_endpoint

TAGS = [
    TagSpec("level", "nsu=urn:plant;s=Level"),
    TagSpec("solids", "nsu=urn:plant;s=Solids", data_type="Float", scale=1e-3),
    TagSpec("feed", "nsu=urn:plant;s=Feed", "setpoint"),
    TagSpec("dose", "nsu=urn:plant;s=Dose", "setpoint", "Float"),
    TagSpec("speed", "ns=20;i=7", "setpoint", "Int16", scale=0.1),
    TagSpec("left", "nsu=urn:plant;s=Valves", "setpoint", index=0),
    TagSpec("right", "nsu=urn:plant;s=Valves", "setpoint", index=2),
    TagSpec("permit", "nsu=urn:plant;s=Permit", "operator", "Boolean"),
    TagSpec("heartbeat", "nsu=urn:plant;s=Beat", "heartbeat", "Boolean"),
]


@pytest.fixture(scope="session")
def shared_rig():
    process = Integrator(solids=0.25, dose=0.5, speed=3.0, left=10.0, right=30.0)
    clock, writes = ManualClock(), []
    with SoftPlc(process, TAGS, free_endpoint(), clock=clock, on_write=writes.append) as plc:
        yield SimpleNamespace(plc=plc, process=process, clock=clock, writes=writes, tags=TAGS)


@pytest.fixture
def rig(shared_rig):
    """The soft PLC with no fault, no session, and its local setpoints."""
    plc = shared_rig.plc
    plc.clear()
    plc.operate("permit", False)
    plc.operate("permit", True)
    wait_until(lambda: plc.sessions == 0)
    shared_rig.writes.clear()
    return shared_rig


@pytest.fixture
def plant(rig):
    with client(rig.plc.endpoint, TAGS) as plant:
        yield plant


@pytest.fixture
def relay(rig):
    with Relay(rig.plc.endpoint, record=True) as relay:
        yield relay


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    names = ("server", "client", "user", "stranger")
    return SimpleNamespace(**{name: identity(folder, name) for name in names})
