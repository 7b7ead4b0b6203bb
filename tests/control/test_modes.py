from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from mpc.control.supervisor import Mode, Supervisor
from mpc.errors import InfeasibleError, SolverError
from mpc.plants.protocol import Reading
from tests.support.daemon import FEEDS, STATES, four_tanks
from tests.support.scripted import Bench

WATER = np.array([2, 1, 1, 1])


@pytest.mark.parametrize(
    ("mode", "permitted", "plan_age", "has_fallback", "expected"),
    [
        ("standby", True, 0, False, "active"),
        ("fallback", True, 0, True, "active"),
        ("active", False, 0, True, "standby"),
        ("active", True, 1, False, "holding"),
        ("holding", True, 3, False, "holding"),
        ("holding", True, 4, False, "standby"),
        ("holding", True, 4, True, "fallback"),
        ("standby", True, 1, False, "standby"),
        ("standby", True, inf, True, "fallback"),
    ],
)
def test_the_supervisors_table(mode, permitted, plan_age, has_fallback, expected):
    supervisor = Supervisor(True, 3.0, has_fallback)
    facts = {"permitted": permitted, "plan_age": plan_age}
    assert supervisor.next_mode(Mode(mode), **facts) == expected
    assert replace(supervisor, active=False).next_mode(Mode(mode), **facts) == "advisory"


def test_advisory_writes_nothing_and_estimates_from_the_feeds_that_act(tmp_path):
    bench = Bench(four_tanks(tmp_path), active=False, permit=1, heartbeat=0)
    bench.simulator.write(dict.fromkeys(FEEDS, 0.4))
    for record in bench.steps(6):
        assert (record.mode, record.outcome, bench.writes) == ("advisory", "ok", [])
        assert record.feeds[1] @ WATER == pytest.approx(3, abs=1e-5)
    assert max(abs(record.estimate.prediction_errors[name]) for name in STATES) < 5e-3


@pytest.mark.parametrize("permit", [0, Reading(1, "bad"), Reading(1, "uncertain"), nan])
def test_nothing_is_written_without_a_good_permit(tmp_path, permit):
    bench = Bench(four_tanks(tmp_path, {"fallback": 0.1}), permit=1, heartbeat=0)
    assert bench.step().mode == "active"
    bench.tags["permit"] = permit
    assert (bench.step().mode, bench.writes) == ("standby", [])
    bench.fail_with(SolverError("no answer"))
    assert (bench.step().mode, bench.writes) == ("standby", [])


def test_a_permit_withdrawn_during_the_solve_is_seen(tmp_path):
    bench = Bench(four_tanks(tmp_path), permit=1)
    bench.tamper = lambda plan: bench.tags.update(permit=0) or plan
    assert (bench.step().mode, bench.writes) == ("standby", [])


@pytest.mark.parametrize(
    ("error", "outcome"),
    [(SolverError("x"), "solver_failed"), (InfeasibleError("x"), "infeasible")],
)
def test_failed_steps_follow_the_last_plan_and_then_hand_back(tmp_path, error, outcome):
    bench = Bench(four_tanks(tmp_path), heartbeat=41)
    plan = bench.step().plan
    assert bench.writes[-1] == {"heartbeat": 42}
    bench.fail_with(error)
    for age in (1, 2, 3):
        record = bench.step()
        assert (record.mode, record.outcome) == ("holding", outcome)
        assert [bench.sent[feed] for feed in FEEDS] == pytest.approx(plan.feeds[age, 1], abs=1e-6)
        assert bench.sent["heartbeat"] == 42 + age
    record = bench.step()
    assert (record.mode, bench.writes, list(record.alarms)) == ("standby", [], ["no_plan"])
    bench.tamper = lambda plan: plan
    assert bench.step().mode == "active"


def test_fallback_feeds_keep_to_every_limit_and_do_not_beat(tmp_path):
    tanks = {"t4": {"biomass_in": {"fallback": None}}}
    feed = {"fallback": 2, "max_move": 0.5}
    path = four_tanks(tmp_path, feed, tanks=tanks, supervisor={"hold": 0})
    bench = Bench(path, heartbeat=0)
    bench.simulator.write(dict.fromkeys(FEEDS, 0.2))
    bench.fail_with(SolverError("no answer"))
    before = np.full(4, 0.2)
    for _ in range(4):
        record = bench.step()
        assert (record.mode, set(bench.sent)) == ("fallback", set(FEEDS[:3]))
        feeds = np.array([bench.simulator.values()[feed] for feed in FEEDS])
        assert np.abs(feeds - before).max() <= 0.5 + 1e-9
        assert feeds @ WATER <= 3 + 1e-8
        before = feeds
    assert feeds @ WATER == pytest.approx(3)


@pytest.mark.parametrize("spoil", [lambda feeds: feeds * nan, lambda feeds: feeds + 1])
def test_a_plan_that_is_not_finite_or_breaks_a_limit_is_never_sent(tmp_path, spoil):
    bench = Bench(four_tanks(tmp_path))
    bench.tamper = lambda plan: replace(plan, feeds=spoil(plan.feeds))
    record = bench.step()
    assert (record.outcome, record.mode, bench.writes) == ("rejected", "standby", [])


def test_an_unreachable_plant_is_bridged_by_the_model(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.steps(3)
    bench.reachable = False
    bench.step()
    truth, record = bench.simulator.twin.state, bench.step()
    assert (record.outcome, record.mode) == ("unreachable", "standby")
    assert record.estimate.state == pytest.approx(truth, abs=0.01)
    bench.reachable = True
    assert bench.step().mode == "active"


def test_a_link_lost_before_the_write_is_a_failed_step(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.tamper = lambda plan: setattr(bench, "reachable", False) or plan
    record = bench.step()
    assert (record.outcome, record.written, list(record.alarms)) == (
        "unreachable",
        {},
        ["connection"],
    )
