"""Plants and solvers at the edges: empty, badly scaled, pinned or not installed."""

import casadi
import pytest
from pytest import approx

import mpc
from mpc.daemon.inspection import inspect
from mpc.errors import InfeasibleError, SolverError
from tests.support.random_plants import config_from
from tests.support.small_plants import CONTOIS, chemostat

DOSED = {"substrate_in": {"base": 1, "max": 4}}


def in_series(**first):
    start = {"substrate": 1, "biomass": 1}
    return chemostat(
        growth=CONTOIS | {"yield": 0.5},
        tanks={
            "a": {"volume": 4, "water_in": 1, "initial": start} | first,
            "b": {"volume": 2, "water_in": 0.2, "substrate_in": 1, "initial": start},
        },
        pipes=[{"from": "a", "to": "b", "flow": 0.5, "diffusion": 0.1}],
        limits={"substrate_supply": {"max": 2}},
    )


def test_superscs_answers_by_itself_beyond_the_papers_plant(tmp_path):
    config = config_from(in_series(**DOSED, biomass_in=0.1), tmp_path)
    ours, second = (mpc.plan(config.with_solver(name)).summary for name in ("superscs", "clarabel"))
    assert ours["solver"] == "superscs"
    assert ours["objective"] == approx(second["objective"], rel=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_empty_plant_runs_without_underflow(tmp_path):
    empty = {"substrate_in": 0, "initial": {"substrate": 0, "biomass": 0}}
    data = in_series(**empty)
    data["tanks"]["b"] |= empty
    summary = mpc.simulate(config_from(data, tmp_path), 20).summary
    assert (summary["failed_steps"], summary["biogas"]) == (0, 0)


def test_a_conflict_names_an_equal_supply_as_it_was_written(tmp_path):
    data = chemostat(DOSED, limits={"substrate_supply": {"equal": 9}})
    with pytest.raises(InfeasibleError, match=r"t\.substrate_in\.max, substrate_supply\.equal"):
        mpc.plan(config_from(data, tmp_path))


def test_absurd_sizes_are_not_blamed_on_a_feed_that_has_its_max(tmp_path):
    data = chemostat({"substrate_in": {"max": 3, "cost": 1}}, growth=CONTOIS | {"gas_yield": 1e-29})
    with pytest.raises(SolverError, match="sizes and units"):
        mpc.plan(config_from(data, tmp_path))


def test_an_absent_solver_is_one_message_and_no_native_output(tmp_path, capfd):
    if casadi.has_conic("gurobi"):
        pytest.skip("Gurobi is installed")
    capfd.readouterr()
    with pytest.raises(mpc.InputError, match="gurobi is not installed"):
        mpc.plan(config_from(chemostat(), tmp_path).with_solver("gurobi"))
    with pytest.raises(mpc.InputError, match="gurobi is not installed"):
        inspect(config_from(chemostat(), tmp_path).with_solver("gurobi"))
    assert capfd.readouterr() == ("", "")


def test_cplex_is_never_loaded_and_the_fallback_says_so(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(casadi, "has_conic", lambda name: pytest.fail(f"{name} was loaded"))
    config = config_from(chemostat(), tmp_path).with_solver("cplex")
    assert mpc.plan(config).summary["solver"] == "clarabel"
    (warning,) = inspect(config).warnings
    assert "clarabel runs in place of cplex" in warning and warning in caplog.text
