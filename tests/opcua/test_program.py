"""The soft PLC's watchdog and scripted faults, against the integrator's closed form."""

import math

import pytest

from plant_sim.plc.faults import Fault
from plant_sim.plc.program import Program
from plant_sim.plc.tags import TagSpec
from tests.support.opcua import Integrator

TAGS = [
    TagSpec("level", "ns=2;s=Level"),
    TagSpec("feed", "ns=2;s=Feed", "setpoint", initial=2.0, enable="auto"),
    TagSpec("auto", "ns=2;s=Auto", "operator"),
    TagSpec("permit", "ns=2;s=Permit", "operator"),
    TagSpec("heartbeat", "ns=2;s=Beat", "heartbeat"),
]


def controlled(*faults):
    """A program whose client has just asked for a feed of 10, with a watchdog of one day."""
    program = Program(Integrator(), TAGS, watchdog=1.0, faults=faults)
    program.write("feed", 10.0)
    program.write("heartbeat", 1)
    return program


def acting(program):
    """The feed that the process gets, from how its level moves."""
    before = program.sample("level").value
    program.advance_to(program.time + 1 / 64)
    return 64 * (program.sample("level").value - before)


def test_the_watchdog_trips_on_time_however_seldom_the_plc_is_asked():
    program = controlled()
    program.advance_to(5.0)
    assert (program.remote, program.sample("feed").value) == (False, 2.0)
    assert program.sample("level").value == 10 * 1 + 2 * 4


@pytest.mark.parametrize(("beat", "feed"), [(1, 2.0), (2, 10.0)])
def test_only_a_changing_heartbeat_counts(beat, feed):
    program = controlled()
    program.advance_to(0.9)
    program.write("heartbeat", beat)
    program.advance_to(1.5)
    assert program.sample("feed").value == feed


@pytest.mark.parametrize("order", [("feed", "heartbeat"), ("heartbeat", "feed")])
def test_control_returns_in_either_order_and_without_the_old_setpoint(order):
    program = controlled()
    program.advance_to(3.0)
    feeds = []
    for name in order:
        program.write(name, 7.0)
        feeds.append(acting(program))
    assert feeds == [2.0, 7.0]


@pytest.mark.parametrize("switch", ["permit", "auto"])
def test_return_from_manual_is_bumpless(switch):
    program = controlled()
    program.write(switch, 0)
    program.write("heartbeat", 2)
    program.write(switch, 1)
    program.write("heartbeat", 3)
    assert (program.remote, program.sample("feed").value, acting(program)) == (True, 2.0, 2.0)


def test_only_a_heartbeat_under_the_permit_makes_it_remote():
    program = Program(Integrator(), TAGS, watchdog=1.0)
    for name, value in [
        ("feed", 7.0),
        ("heartbeat", 1),
        ("permit", 0),
        ("permit", 1),
        ("feed", 7.0),
    ]:
        program.write(name, value)
        assert acting(program) == (7.0 if name == "heartbeat" else 2.0)


@pytest.mark.parametrize("switch", ["permit", "auto"])
def test_a_switch_that_is_off_keeps_the_feed_local(switch):
    program = controlled(Fault("forced", at=0.25, duration=0.25, tag=switch, value=0))
    program.advance_to(0.375)
    program.write("feed", 7.0)
    program.advance_to(0.75)
    assert program.sample("level").value == 10 * 0.25 + 2 * 0.5
    program.write("feed", 7.0)
    assert program.sample("feed").value == 7.0


def test_without_a_heartbeat_tag_there_is_no_watchdog():
    program = Program(Integrator(), TAGS[:-1], watchdog=1.0)
    program.write("feed", 10.0)
    program.advance_to(5.0)
    assert program.sample("level").value == 50.0


def test_a_scripted_fault_holds_the_value_of_its_start_and_leaves_the_process_alone():
    program = controlled(Fault("stale", at=0.25, duration=0.5))
    program.advance_to(0.5)
    assert program.sample("level") == (2.5, 0.25)
    program.advance_to(0.75)
    assert program.sample("level") == (7.5, 0.75)


def test_a_restart_forgets_the_clients_setpoints():
    program = controlled(Fault("restart", at=0.5, duration=0))
    program.advance_to(0.75)
    assert (program.restarts, program.sample("feed").value) == (1, 2.0)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"kind": "gremlin"}, "use one of"),
        ({"kind": "forced"}, "need a value"),
        ({"kind": "limit", "value": 0}, "1 or more"),
        ({"kind": "bad", "at": math.nan}, "must not be negative"),
        ({"kind": "outage", "tag": "level"}, "remove its tag"),
        ({"kind": "bad", "tag": "typo"}, "use one of"),
    ],
)
def test_a_senseless_fault_is_refused(arguments, remedy):
    with pytest.raises(ValueError, match=remedy):
        controlled(Fault(**arguments))
