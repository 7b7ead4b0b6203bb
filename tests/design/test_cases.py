"""The paper's design tables and wheels, whose answers were found independently."""

import pytest
import yaml

from mpc import design, load_config
from tests.support.random_plants import config_from
from tests.support.small_plants import CASES

TABLE = [
    ("contois", 8.8108, 0, "21 23 24 43", 8.8108, "21 23 24 43"),
    ("monod-constant-biomass", 10.2102, 0, "21 23 24 43", 10.2102, "21 23 24 43"),
    ("monod", 15.8668, 2.188, "21 23 24 41", 13.8031, "21 23 24 43"),
    ("contois-subset", 7.8934, 0.657, "21 23 24 43", 7.8739, "23 24 41 43"),
    ("monod-constant-biomass-subset", 8.5491, 0.493, "21 23 24 43", None, None),
    ("monod-subset", 14.6210, 2.145, "21 23 24 41", 12.3674, "21 23 24 41"),
]


def pipes(digits):
    return [[f"t{source}", f"t{target}"] for source, target in digits.split()]


@pytest.mark.parametrize(("case", "relaxed", "error", "relaxed_pipes", "true", "true_pipes"), TABLE)
def test_the_design_table(case, relaxed, error, relaxed_pipes, true, true_pipes):
    found = design(load_config(CASES / f"design-{case}.yaml")).summary
    assert found["relaxed_objective"] == pytest.approx(relaxed, abs=1e-4)
    assert found["exactness_error"] == pytest.approx(error, abs=1e-3)
    assert found["relaxed_pipes"] == pipes(relaxed_pipes)
    assert found["objective"] <= found["relaxed_objective"]
    assert found["complete"]
    assert found["gap"] <= 1e-5
    if true:
        assert found["objective"] == pytest.approx(true, abs=1e-4)
        assert found["pipes"] == pipes(true_pipes)


@pytest.mark.parametrize(
    ("case", "optimum"), [("hard-8", 50.811), ("hard-11", 105.081), ("easy-20", 302.681)]
)
def test_the_wheels(case, optimum):
    found = design(load_config(CASES / f"wheel-{case}.yaml")).summary
    assert found["objective"] == pytest.approx(optimum, abs=5e-4)
    assert found["relaxed_objective"] == pytest.approx(optimum, abs=5e-4)
    assert found["complete"]


@pytest.mark.parametrize("solver", ["clarabel", "ipopt"])
def test_other_solvers_value_the_designs(solver):
    found = design(load_config(CASES / "design-contois.yaml").with_solver(solver)).summary
    assert (found["solver"], found["objective"]) == (solver, pytest.approx(8.8108, abs=1e-4))


@pytest.mark.parametrize(("size", "strength"), [(1e4, 1e-3), (1e-3, 1e3)])
def test_the_design_does_not_depend_on_the_units(tmp_path, size, strength):
    data = yaml.safe_load((CASES / "design-contois-subset.yaml").read_text())
    for tank in data["tanks"].values():
        for key in tank:
            tank[key] *= strength if key.endswith("_in") else size
    for pipe in data["design"]["candidates"]:
        pipe |= {key: pipe[key] * size for key in ("flow", "diffusion")}
    found = design(config_from(data, tmp_path)).summary
    assert found["objective"] / size / strength == pytest.approx(7.8739, abs=1e-4)
    assert found["pipes"] == pipes("23 24 41 43")
