"""What the loop must not forget or be fooled by: read-backs, restarts and time away."""

from math import nan

import pytest

from mpc.plants.protocol import Reading
from tests.support.daemon import FEEDS, STATES, four_tanks
from tests.support.scripted import Bench

T1, ACTUAL = FEEDS[0], f"{FEEDS[0]}.actual"
SLOW = {"max": 1.2, "max_move": 0.05}


@pytest.mark.parametrize(
    ("tag", "value", "alarm"),
    [
        (ACTUAL, 500, "measurement"),
        (ACTUAL, 1.1, "not_followed"),
        (ACTUAL, 0, "not_followed"),
        (T1, 500, "not_followed"),
        (T1, 0, "not_followed"),
    ],
)
@pytest.mark.parametrize("restart", [False, True])
def test_one_wrong_read_back_is_alarmed_and_makes_no_bump(tmp_path, tag, value, alarm, restart):
    bench = Bench(four_tanks(tmp_path, SLOW))
    before = bench.steps(4)[-1].written[T1]
    assert before > 0.1
    if restart:
        bench.restart()
    bench.tags[tag] = value
    record = bench.step()
    assert T1 in record.alarms[alarm]
    assert record.written[T1] == pytest.approx(before, abs=0.0501)


def test_a_lasting_read_back_lowers_the_setpoint_but_never_raises_it(tmp_path):
    bench = Bench(four_tanks(tmp_path, SLOW))
    before = bench.steps(4)[-1].written[T1]
    bench.tags[ACTUAL] = 1.1
    assert bench.steps(3)[-1].written[T1] <= before + 0.1001
    bench.tags[ACTUAL] = 0
    assert bench.steps(2)[-1].written[T1] <= 0.0501


@pytest.mark.parametrize("gap", ["skipped", "unreachable", "restart"])
def test_a_high_read_back_after_a_gap_makes_no_bump(tmp_path, gap):
    bench = Bench(four_tanks(tmp_path, SLOW))
    bench.steps(3)
    before = bench.step(days=3).written[T1]
    if gap == "unreachable":
        bench.reachable = False
        bench.step()
        bench.reachable = True
    elif gap == "restart":
        bench.restart()
    bench.tags[ACTUAL] = 1.1
    assert bench.step().written[T1] == pytest.approx(before, abs=0.0501)


def test_after_a_gap_a_higher_local_feed_is_the_start(tmp_path):
    bench = Bench(four_tanks(tmp_path, SLOW))
    bench.steps(3)
    bench.step(days=3)
    bench.tags |= {T1: 0.8, ACTUAL: 0.8}
    assert bench.step().written[T1] == pytest.approx(0.8, abs=0.0501)


@pytest.mark.parametrize(("permit", "times_sent"), [(1, 2), (0, 1)])
def test_setpoints_reset_amid_the_writes_are_sent_again_under_the_permit(
    tmp_path, permit, times_sent
):
    bench = Bench(four_tanks(tmp_path, SLOW), heartbeat=0, permit=1)
    bench.step(days=3)
    write = bench.write

    def write_and_trip(values):
        bench.tags |= {T1: 0.0, "permit": permit}
        return write(values)

    bench.write = write_and_trip
    bench.step()
    sent = [name for batch in bench.writes for name in batch]
    assert [sent.count(feed) for feed in FEEDS] == [times_sent] * len(FEEDS)
    assert sent[-1] == "heartbeat"


def test_after_the_plc_has_had_the_plant_an_old_value_is_no_start(tmp_path):
    bench = Bench(four_tanks(tmp_path, SLOW), permit=1)
    bench.steps(4)
    bench.tags["permit"] = 0
    bench.step()
    bench.tags |= {"permit": 1, T1: nan}
    assert (bench.step().outcome, bench.writes) == ("bad_data", [])


def test_a_plc_that_keeps_an_old_setpoint_in_manual_is_alarmed(tmp_path):
    bench = Bench(four_tanks(tmp_path, SLOW), **{f"{T1}.enable": 0, T1: 0.3, ACTUAL: 0.3})
    assert bench.step().alarms == {}
    bench.tags[T1] = 1.2
    assert "in manual" in bench.step().alarms["not_followed"]


def test_restarts_within_a_period_make_one_move(tmp_path):
    bench, written = Bench(four_tanks(tmp_path, SLOW)), []
    for days in (1e-4, 1e-4, 1, 1):
        written.append(bench.step(days).written[T1])
        bench.restart()
    assert written == pytest.approx([0.05, 0.05, 0.05, 0.1], abs=1e-6)


def test_frozen_sensors_stay_distrusted_after_a_restart(tmp_path):
    bench = Bench(four_tanks(tmp_path, supervisor={"bridge": 1, "hold": 0}))
    readings = bench.steps(12)[-1].readings
    bench.tags = {name: readings[name] for name in (*STATES, "biogas") if name in readings}
    frozen = bench.steps(12)[-1]
    bench.restart()
    for record in bench.steps(3):
        assert record.doubts.keys() >= frozen.doubts.keys() > set()
        assert record.mode == frozen.mode


def test_a_frozen_sensor_that_twitches_is_found_again(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    value = bench.steps(12)[-1].readings[STATES[0]].value
    for still in (value, 1.01 * value):
        bench.tags[STATES[0]] = still
        assert STATES[0] in bench.steps(12)[-1].doubts


def test_time_away_counts_against_a_store_that_is_not_measured(tmp_path):
    tanks = {"t2": {"substrate_in": {"min": 1, "max": 1.1}}}
    store = {"capacity": 9, "initial": 9, "deliveries": 0.25}
    path = four_tanks(tmp_path, tanks=tanks, store=store)
    bench = Bench(path, **{"store.level": Reading(0, "bad")})
    for away in (5, 30):
        bench.step(away)
        bench.restart()
        truth = bench.simulator.twin.levels[0]
        assert bench.step().levels[0] == pytest.approx(truth, abs=1e-6)
    assert truth == 0
