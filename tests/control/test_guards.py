"""Guards, which stop feeders on a reading alone."""

from math import nan

import pytest

import mpc
from mpc.errors import SolverError
from tests.support.scripted import Bench
from tests.support.works import PH_GUARD, SLUDGE, WASTE, small_works

PH = "digester.ph"
STEADY = {"waste_pump": {"min": 12, "max_move": 1, "fallback": 12}}


def stands_at(bench, *readings):
    standing = []
    for reading in readings:
        bench.tags[PH] = reading
        record = bench.step()
        assert (record.written[WASTE] == 0) == ("guard" in record.alarms)
        standing.append("guard" in record.alarms)
    return standing


def test_it_stands_from_its_threshold_until_the_signal_is_back_and_the_plan_knows(tmp_path):
    bench = Bench(small_works(tmp_path, feeders=STEADY))
    assert stands_at(bench, 6.9, 6.89, 6.99, nan, 99) == [False, True, True, True, True]
    record = bench.step()
    assert record.plan.draws[:, 1] == pytest.approx(0, abs=1e-6)
    assert "6.99" in record.alarms["guard"] and "waste_pump" in record.alarms["guard"]
    assert stands_at(bench, 7.0, 6.95) == [False, False]


def test_it_survives_a_restart_and_an_edit_of_its_threshold(tmp_path):
    bench = Bench(small_works(tmp_path, feeders=STEADY))
    stands_at(bench, 6.8, 6.95)
    bench.restart()
    assert stands_at(bench, 6.95) == [True]
    bench.restart(small_works(tmp_path, "b.yaml", feeders=STEADY, guards=[PH_GUARD | {"below": 6}]))
    assert stands_at(bench, 6.95, 7.0) == [True, False]


def test_it_needs_no_plan(tmp_path):
    bench = Bench(small_works(tmp_path, feeders=STEADY, supervisor={"hold": "1 h"}))
    bench.step()
    bench.fail_with(SolverError("no answer"))
    assert stands_at(bench, 6.8, 6.8, 7.1) == [True, True, False]


def test_it_stops_a_feeder_whose_flow_is_unknown_and_that_has_no_fallback(tmp_path):
    path = small_works(tmp_path, feeders={"waste_pump": {"max_move": 1}})
    controller = mpc.Controller(mpc.load_config(path))
    result = controller.step(0, {PH: 6.5, "waste.level": nan, f"{WASTE}.actual": nan})
    assert (result.mode, result.setpoints[WASTE]) == ("fallback", 0)


def test_a_lab_value_stands_until_the_next(tmp_path):
    guard = {"signal": "lab.fos_tac", "above": 0.4, "until": 0.3, "stop": ["waste_pump"]}
    lab = {"estimator": {"lab": {"lab.fos_tac": 0}}, "supervisor": {"bridge": "1 h"}}
    path = small_works(tmp_path, feeders=STEADY, guards=[guard], **lab)
    controller, results = mpc.Controller(mpc.load_config(path)), []
    for hour, sample in enumerate([None, 0.5, None, None, None, 0.35, 0.3]):
        results.append(controller.step(hour / 24, {"lab.fos_tac": sample} if sample else {}))
    assert [result.setpoints[WASTE] > 0 for result in results] == [True, *[False] * 5, True]
    assert not any("measurement" in result.alarms for result in results)


def test_a_blind_guard_stops_all_but_what_must_be_taken(tmp_path):
    guard = PH_GUARD | {"stop": ["waste_pump", "sludge_pump"]}
    bench = Bench(small_works(tmp_path, guards=[guard], supervisor={"bridge": "2 h"}), **{PH: 7.2})
    bench.step()
    bench.tags[PH] = nan
    records = bench.steps(14)
    assert ["guard" in record.alarms for record in records[:3]] == [False, False, True]
    assert all(record.written[WASTE] == 0 for record in records[2:])
    assert records[-1].written[SLUDGE] > 0
    assert not bench.simulator.twin.refused[0]
