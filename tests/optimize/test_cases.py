"""Optima that were computed independently with CVXPY."""

import numpy as np
import pytest
from pytest import approx

import mpc
from tests.support.random_plants import config_from
from tests.support.small_plants import CASES, four_tanks


@pytest.mark.parametrize(
    ("case", "solver", "optimum", "tolerance"),
    [
        ("four-tank-loop", "casadi", 35.44474, 1e-6),
        ("four-tank-loop", "clarabel", 35.44474, 1e-6),
        ("four-tank-loop", "superscs", 35.44474, 1e-4),
        ("four-tank-loop", "ipopt", 35.44474, 1e-6),
        ("four-tank-periodic", "casadi", 1139.077, 1e-6),
        ("four-tank-periodic", "clarabel", 1139.077, 1e-6),
    ],
)
def test_plan_gives_the_known_optimum(case, solver, optimum, tolerance):
    summary = mpc.plan(mpc.load_config(CASES / f"{case}.yaml").with_solver(solver)).summary
    assert summary["solver"] == solver
    assert summary["relaxed_objective"] == approx(optimum, rel=tolerance)
    assert summary["objective"] == approx(optimum, rel=tolerance)
    assert summary["exactness_error"] < 1e-5


@pytest.mark.parametrize(("size", "strength"), [(1e4, 1e-3), (1e-3, 1e3), (1e4, 50)])
def test_the_optimum_scales_with_volumes_and_concentrations(tmp_path, size, strength):
    data = four_tanks(limits={"biomass_supply": {"max": 3 * size * strength}})
    for tank in data["tanks"].values():
        tank["volume"], tank["water_in"] = size * tank["volume"], size * tank["water_in"]
        tank["initial"] = {name: strength * value for name, value in tank["initial"].items()}
        if tank["substrate_in"]:
            tank["substrate_in"]["scale"] = strength
    for pipe in data["pipes"]:
        pipe["flow"], pipe["diffusion"] = size * pipe["flow"], size * pipe["diffusion"]
    summary = mpc.plan(config_from(data, tmp_path)).summary
    assert summary["solver"] == "casadi"
    assert summary["objective"] == approx(35.44474 * size * strength, rel=1e-6)


def test_a_periodic_plan_ends_where_it_starts_and_keeps_to_its_supply():
    result = mpc.plan(mpc.load_config(CASES / "four-tank-periodic.yaml"))
    assert result.states[0] == approx(result.states[-1], abs=1e-7)
    assert (result.feeds[:, 1] @ np.array([2, 1, 1, 1])).max() == approx(3, abs=1e-7)
