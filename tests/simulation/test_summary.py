"""The summary and the baseline, on one tank whose figures can be worked out by hand."""

import json

import numpy as np
import pytest

from mpc.config.load import load_config
from mpc.errors import InputError, SolverError
from mpc.optimize.planner import Planner
from mpc.reports.simulation_report import simulation_facts
from mpc.telemetry.outline import PlantOutline
from mpc.workflows.simulation import simulate
from tests.support.daemon import four_tanks
from tests.support.results import result_of


@pytest.fixture
def one_tank(tmp_path):
    """Fed 3 kg/m3, it rests at S = 1 and X = 2, and makes 2 kg of biogas a day."""

    def config(tank=(), series=None, **sections):
        data = {
            "version": 1,
            "growth": {"law": "contois", "mu_max": 3, "half_saturation": 1, "yield": 1},
            "tanks": {
                "a": {
                    "volume": 1,
                    "water_in": 1,
                    "substrate_in": {"base": 1, "max": 3},
                    "initial": {"substrate": 1, "biomass": 2},
                }
                | dict(tank)
            },
            "control": {"period": 0.5, "horizon": 5},
        }
        if series:
            (tmp_path / "series.csv").write_text(series)
            data["series"] = {"file": "series.csv", "repeat": True}
        (tmp_path / "plant.yaml").write_text(json.dumps(data | sections))
        return load_config(tmp_path / "plant.yaml")

    return config


def test_revenue_counts_cap_tiers_and_costs(one_tank):
    objective = {"price": 5, "biogas_cap": 1.5, "diminishing": [{"above": 1, "worth": 0.5}]}
    feed = {"base": 1, "min": 3, "max": 3, "cost": 0.25}
    summary = simulate(one_tank({"substrate_in": feed}, objective=objective), 4).summary
    assert summary["biogas"] == pytest.approx(2 * 2)
    assert summary["dosed"]["substrate"] == pytest.approx(2 * 2)
    by_hand = 2 * (5 * (1 + 0.5 * 0.5) - 0.25 * 2)
    assert [summary["revenue"], summary["baseline_revenue"]] == pytest.approx([by_hand] * 2)


def test_violations_and_tracking_are_the_true_plants(one_tank):
    tank = {"substrate_in": {"min": 3, "max": 3}, "max_substrate": 0.75, "max_substrate_out": 2}
    objective = {"track": [{"signal": "biogas", "setpoint": 2.5}]}
    summary = simulate(one_tank(tank, objective=objective), 4).summary
    assert (summary["failed_steps"], summary["violation_steps"]) == (0, 4)
    excess = {"steps": 4, "largest_excess": pytest.approx(0.25)}
    assert summary["violations"] == {"a.max_substrate": excess}
    assert summary["tracking_error"] == {"biogas": pytest.approx(0.5)}
    assert "revenue" not in summary


def test_a_feeds_column_is_its_mean_by_flow(one_tank):
    tank = {"water_in": {"column": "q"}, "substrate_in": {"column": "s"}}
    result = simulate(one_tank(tank, "time,q,s\n0,1,2\n0.25,3,6\n"), 3)
    assert result.column("a.substrate_in") == pytest.approx([(1 * 2 + 3 * 6) / 4] * 3)


def test_baseline_holds_its_dose_but_not_past_a_limit(one_tank):
    config = one_tank(
        {"water_in": {"column": "q"}},
        "time,q\n0,0.25\n0.5,1.75\n",
        limits={"substrate_supply": {"max": 1}},
    )
    # At the low flow, the feed's max of 3 leaves room for only half of the 1 kg a day.
    assert simulate(config, 2).column("a.substrate_in.baseline") == pytest.approx([3, 1 + 1 / 1.75])


def test_baseline_spreads_the_store_over_the_run(one_tank):
    config = one_tank(store={"capacity": 9, "initial": 2, "deliveries": 0.5})
    assert simulate(config, 8).column("substrate_supply.baseline") == pytest.approx([1] * 8, 1e-5)


def test_failed_steps_are_counted_and_explained(one_tank, monkeypatch, tmp_path):
    def fail(*_):
        raise SolverError("out of order")

    monkeypatch.setattr(Planner, "plan", fail)
    result = simulate(one_tank(), 3)
    assert (result.summary["failed_steps"], result.summary["max_exactness_error"]) == (3, None)
    assert result.summary["biogas"] == result.summary["baseline_biogas"]
    result.write(tmp_path)
    assert "out of order" in (tmp_path / "report.html").read_text()


def test_seed_decides_the_noise(tmp_path, capfd):
    config = four_tanks(tmp_path, simulator={"noise": "5%"}, forecast="hold")
    runs = [result_of(capfd, "simulate", config, "--steps", 5, "--seed", n) for n in (1, 1, 2)]
    assert runs[0]["biogas"] == runs[1]["biogas"] != runs[2]["biogas"]
    assert np.ptp([run["baseline_biogas"] for run in runs]) == 0
    assert not runs[0]["knew_future"]


def test_solver_can_be_overridden(capfd):
    result = result_of(capfd, "simulate", "--steps", 2, "--seed", 1, "--solver", "clarabel")
    assert result["solver"] == "clarabel"


def test_a_supply_that_cannot_be_used_up_is_reported(one_tank):
    config = one_tank(limits={"substrate_supply": {"min": 5}})
    summary = simulate(config, 4).summary
    short = {"steps": 4, "largest_excess": pytest.approx(5 - 2)}
    assert summary["violations"] == {"substrate_supply.min": short}
    facts = simulation_facts(summary, PlantOutline.of(config))
    assert "Missed substrate_supply.min" in [fact.label for fact in facts]


def test_a_supply_of_nothing_is_not_missed_by_rounding(one_tank):
    tank = {"water_in": {"column": "q"}, "substrate_in": {"base": {"column": "s"}, "max": 3}}
    series = "t,q,s\n0,0.7,0.3\n0.3,1.3,1.1\n0.7,0.9,0.7\n"
    config = one_tank(tank, series, limits={"substrate_supply": {"equal": 0}})
    assert simulate(config, 20).summary["violations"] == {}


def test_a_periodic_boundary_does_not_let_an_unstable_scheme_into_the_loop(one_tank):
    control = {"period": 5, "horizon": 50, "scheme": "explicit-euler", "boundary": "periodic"}
    config = one_tank(control=control)
    with pytest.raises(InputError, match="largest safe step"):
        simulate(config, 4)
