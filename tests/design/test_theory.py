"""Theorem 1 and Corollary 1: what `check` says of them, and that they are true."""

import casadi
import numpy as np
import pytest

from mpc import steady
from mpc.optimize.theory import assumption_1, exactness_conditions
from mpc.plants.twin import Twin
from tests.support.random_designs import LAWS
from tests.support.random_plants import config_from, random_plant
from tests.support.results import result_of
from tests.support.small_plants import CASES, CONTOIS, chemostat


def series(a=(), b=(), pipe=(), **sections):
    """Two fed tanks, with half of the first one's water going on to the second."""
    tank = {"volume": 4, "water_in": 1, "substrate_in": 2, "biomass_in": 1}
    return {
        "growth": CONTOIS,
        "tanks": {"a": tank | dict(a), "b": tank | dict(b)},
        "pipes": [{"from": "a", "to": "b", "flow": 0.5} | dict(pipe)],
    } | sections


def failures(statement):
    return {failure.condition: "".join(failure.tanks) for failure in statement}


@pytest.mark.parametrize(
    ("data", "against_theorem"),
    [
        (series(), {}),
        (series(pipe={"flow": 1, "diffusion": 0.1}), {}),
        (series(pipe={"flow": 1}), {"irreducible": "a", "strict_gradient": "a"}),
        (series(a={"biomass_in": 0}), {"irreducible": "a", "fully_fed": "a"}),
        (series(b={"volume": 0.1, "substrate_in": 9}), {"assumption_1": "b"}),
        (series(b={"growth": {"law": "monod"}}), {"concave_growth": "b"}),
        (series(a={"growth": {"decay": 0.01}}), {"conserved": "a"}),
        (series(a={"substrate_in": {"max": 2}, "max_substrate": 0.2}), {"slack_limits": "a"}),
        (series(a={"max_substrate": 9}), {}),
        (series(a={"max_substrate": 0.01}), {"solved": ""}),
        (series(objective={"biogas_cap": 99}), {}),
        (
            series(objective={"tanks": ["b"]}, pipe={"diffusion": 0.1}),
            {"gradient": "a", "strict_gradient": "a", "assumption_1": "a"},
        ),
    ],
)
def test_each_condition_fails_at_its_tank(tmp_path, data, against_theorem):
    found = failures(exactness_conditions(config_from(data, tmp_path).model).theorem_1)
    # Of two tanks with no path between them, either may be called the one apart.
    assert found.keys() == against_theorem.keys()
    assert all(
        found[key] == tanks for key, tanks in against_theorem.items() if key != "irreducible"
    )


@pytest.mark.parametrize(
    "aims", [{"biogas_cap": 0.1}, {"price": -1}, {"track": [{"signal": "biogas", "setpoint": 1}]}]
)
def test_an_objective_that_does_not_want_more_gas_is_outside_the_theorem(tmp_path, aims):
    found = exactness_conditions(config_from(series(objective=aims), tmp_path).model)
    assert "rising_objective" in failures(found.theorem_1)


def test_the_theorem_reaches_further_than_its_corollary(tmp_path):
    data = series(a={"growth": {"gas_yield": 1.2}})
    found = exactness_conditions(config_from(data, tmp_path).model)
    assert (found.theorem_1, failures(found.corollary_1)) == ((), {"equal_weights": "b"})
    assert found.error < 1e-5


@pytest.mark.parametrize("law", LAWS)
def test_assumption_1_agrees_with_automatic_differentiation(tmp_path, law):
    growth = {"law": law, "mu_max": 1.7, "half_saturation": 0.6, "yield": 0.3}
    fixed = {"fixed_biomass": 2.5} if "constant" in law else {}
    model = config_from(chemostat(fixed, growth=growth), tmp_path).model
    s, x = casadi.SX.sym("s"), casadi.SX.sym("x")
    rate = 1.7 * s * (2.5 if fixed else x) / (s + 0.6 * (x if law == "contois" else 1))
    margin = casadi.Function(
        "f", [s, x], [casadi.gradient(rate, s) / 0.3 - casadi.gradient(rate, x)]
    )
    assert assumption_1(model, np.array([[0.8], [2.5]]))[0] == pytest.approx(
        float(margin(0.8, 2.5))
    )


def test_check_reports_the_conditions(capfd):
    found = result_of(capfd, "check", CASES / "four-tank-loop.yaml")["exactness"]
    assert found["theorem_1"] == found["corollary_1"] == {"holds": True, "failures": []}
    found = result_of(capfd, "check", CASES / "design-contois-subset.yaml")["exactness"]
    assert not found["theorem_1"]["holds"]
    failure = found["corollary_1"]["failures"][0]
    assert (failure["condition"], failure["tanks"]) == ("equal_weights", ["t1"])


def test_plants_that_meet_the_theorem_are_exact_and_the_simulator_settles_there(tmp_path):
    met = 0
    # In the last two, one tank's growth hardly changes the objective.
    for seed in (*range(50), 126, 170):
        data = random_plant(seed)
        data["growth"]["decay"] = 0
        level = max(tank["initial"]["biomass"] for tank in data["tanks"].values()) or 1.0
        for tank in data["tanks"].values():
            tank["initial"]["biomass"] = tank["initial"]["biomass"] or level
            if seed % 3 == 0:
                data["growth"]["law"] = "monod-constant-biomass"
                tank |= {"fixed_biomass": tank["initial"]["biomass"], "biomass_in": 0}
        config = config_from(data, tmp_path)
        found = exactness_conditions(config.model)
        if found.theorem_1:
            continue
        met += 1
        result = steady(config)
        assert result.summary["exactness_error"] < 1e-5, seed
        assert result.summary["stable"], seed

        rates = (
            config.model.schedule.mean().transport_matrix() / config.model.network.volume[:, None]
        )
        slowest = -np.linalg.eigvals(rates).real.max()
        twin = Twin(config.model, config.initial_state(), 1.0)
        twin.set_feeds(result.feeds[0])
        twin.advance(100 / slowest)
        state = result.states[0]
        assert twin.state == pytest.approx(state, rel=1e-4, abs=1e-6 * state.max()), seed
    assert met >= 25
