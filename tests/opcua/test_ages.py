"""Timestamps from a clock that is not the server's."""

from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from mpc.config.load import load_config
from mpc.daemon.deployment import Deployment
from mpc.plants.opcua.ages import Ages
from tests.support.daemon import four_tanks, opcua_section

START = datetime(2026, 3, 1, tzinfo=UTC)


def hours_old(stamps, backdated=()):
    """The ages at hourly reads, from hour 0 on, of a value with these stamps in hours."""
    ages = Ages(backdated)
    values = (ua.DataValue(SourceTimestamp=START + timedelta(hours=at)) for at in stamps)
    return [24 * ages.age("x", v, START + timedelta(hours=at)) for at, v in enumerate(values)]


@pytest.mark.parametrize(
    ("stamps", "ages"),
    [
        ([0, 1, 1, 1, 4], [0, 0, 1, 2, 0]),
        ([-10, -9, -8, -8, -8], [10, 0, 0, 1, 2]),
        ([10, 11, 11, 11], [0, 0, 1, 2]),
        ([-10, -10, -10], [10, 11, 12]),
        ([0, 1, -1, 0, 1], [0, 0, 3, 0, 0]),
        ([0, 1, 1.5, 2.5, 3.5], [0, 0, 0.5, 0, 0]),
    ],
    ids=["in step", "behind", "ahead", "never advances", "set back", "slips"],
)
def test_an_age_grows_only_while_the_stamp_does_not(stamps, ages):
    assert hours_old(stamps) == pytest.approx(ages)


def test_a_labs_stamp_dates_its_sample():
    assert hours_old([-72, -48, -48], backdated=["x"]) == pytest.approx([72, 49, 50])


def test_a_lag_is_shown_and_is_remembered_through_a_restart(plant, rig):
    rig.plc.inject("lagging")
    plant.read()
    rig.clock.days += 0.01
    assert plant.read()["level"].age == pytest.approx(0, abs=1e-9)
    assert plant.inspect()[0].age == pytest.approx(10 / 24)
    rig.plc.inject("stale", "level")
    rig.plc.inject("restart", duration=0)
    rig.clock.days += 2
    assert plant.read()["level"].age == pytest.approx(2)


def test_the_daemon_keeps_the_age_of_its_lab_signals(rig, tmp_path):
    names = ("t1.substrate", "t2.substrate")
    opcua = opcua_section(rig.plc.endpoint)
    opcua["tags"] |= dict.fromkeys(names, "nsu=urn:plant;s=Level")
    path = four_tanks(tmp_path, opcua=opcua, estimator={"lab": {names[0]: 0}})
    rig.plc.inject("lagging")
    deployment = Deployment(load_config(path), 1.0, lambda: None)
    try:
        deployment.connect()
        rig.clock.days += 0.01
        readings = deployment.link.read()
    finally:
        deployment.close()
    assert [readings[name].age for name in names] == pytest.approx([10 / 24, 0], abs=1e-9)
