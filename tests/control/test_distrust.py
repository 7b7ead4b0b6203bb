from math import inf, nan

import pytest

from mpc.config.load import load_config
from mpc.errors import InputError
from mpc.plants.protocol import Reading
from tests.support.daemon import STATES, four_tanks
from tests.support.scripted import Bench

S1 = "t1.substrate"


@pytest.mark.parametrize(
    ("reading", "flaw"),
    [
        (Reading(0.5, "bad"), "bad"),
        (Reading(0.5, "uncertain"), "uncertain"),
        (nan, "bad"),
        (inf, "bad"),
        (-1, "out_of_range"),
        (1e9, "out_of_range"),
        (Reading(0.7, age=10), "stale"),
    ],
)
def test_a_bad_reading_is_alarmed_and_bridged(tmp_path, reading, flaw):
    bench = Bench(four_tanks(tmp_path))
    bench.steps(3)
    bench.tags[S1] = reading
    truth, record = bench.simulator.twin.state, bench.step()
    assert (record.outcome, record.doubts[S1].flaw) == ("ok", flaw)
    assert S1 in record.alarms["measurement"]
    assert record.estimate.state == pytest.approx(truth, abs=0.01)


def test_bridging_is_bounded_where_the_other_sensors_cannot_stand_in(tmp_path):
    bench = Bench(four_tanks(tmp_path, supervisor={"bridge": 2, "hold": 1}))
    bench.steps(2)
    bench.tags[S1] = nan
    assert {record.outcome for record in bench.steps(5)} == {"ok"}
    bench.tags = dict.fromkeys((*STATES, "biogas"), nan)
    assert [record.mode for record in bench.steps(4)] == ["active", "active", "holding", "standby"]


def test_control_does_not_start_on_sensors_that_were_never_good(tmp_path):
    bench = Bench(four_tanks(tmp_path), **dict.fromkeys((*STATES, "biogas"), nan))
    assert (bench.step().outcome, bench.writes) == ("bad_data", [])


def test_values_that_were_always_steady_are_no_fault_however_old_their_stamp(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    for day in range(30):
        bench.tags = dict.fromkeys((*STATES, "biogas"), Reading(0.8, age=100 + day))
        record = bench.step()
        assert (record.outcome, record.doubts) == ("ok", {})


def test_a_plant_that_settles_is_no_fault(tmp_path):
    tanks = {tank: {"substrate_in": 1} for tank in ("t1", "t3", "t4")}
    bench = Bench(four_tanks(tmp_path, tanks=tanks, series=None))
    seen = []
    for _ in range(60):
        bench.tags = {name: round(bench.simulator.values()[name], 5) for name in STATES}
        seen.append(bench.tags[S1])
        assert bench.step().alarms == {}
    assert len(set(seen[-10:])) == 1


def test_a_lively_value_that_stops_against_the_model_is_frozen_until_it_moves(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.tags[S1] = bench.steps(12)[-1].readings[S1]
    assert [record.doubts[S1].flaw for record in bench.steps(12)[-3:]] == ["frozen"] * 3
    del bench.tags[S1]
    assert bench.step().doubts == {}


def test_the_config_sets_a_sensors_range_and_times(tmp_path):
    sensors = {
        S1: {"max": "400 mg/L"},
        "t2.substrate": {"frozen_after": "2 d"},
        "t3.substrate": {"stale_after": "1 h"},
        "t4.substrate": {"accept_uncertain": True},
    }
    readings = [0.5, 0.5, Reading(0.5, age=0.05), Reading(0.5, "uncertain")]
    path = four_tanks(tmp_path, supervisor={"sensors": sensors})
    bench = Bench(path, **dict(zip(sensors, readings, strict=True)))
    flaws = [doubt.flaw for doubt in bench.steps(3)[-1].doubts.values()]
    assert flaws == ["out_of_range", "frozen", "stale"]


def test_a_sensor_at_zero_may_read_slightly_below_it(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.step()
    bench.tags[S1] = -0.001
    assert bench.step().doubts == {}


@pytest.mark.parametrize("flow", [-1, nan, 0.5])
def test_a_flow_that_cannot_be_gives_way_to_the_last_good_one(tmp_path, flow):
    bench = Bench(four_tanks(tmp_path), **{"t1.water_in": 2.5})
    bench.step()
    bench.tags["t1.water_in"] = flow
    record = bench.step()
    assert list(record.doubts) == ["t1.water_in"]
    assert record.plan.conditions.water_in[0, 0] == 2.5


def test_the_daemons_sections_are_checked_against_the_plant(tmp_path):
    sensors = {"t1.substrat": {}, S1: {"max": "3 m3"}, "biogas": {"min": 2, "max": 1}}
    path = four_tanks(tmp_path, supervisor={"sensors": sensors}, plant={"local": {"x": 1}})
    with pytest.raises(InputError) as caught:
        load_config(path)
    assert len(caught.value.faults) == 4
    assert "did you mean 't1.substrate'" in str(caught.value)
