"""`gradostat design`: its rules, its refusals, and stopping early."""

import json
import signal
import subprocess
import sys

import pytest
import yaml

from mpc import InfeasibleError, design, load_config, plan, steady
from tests.support.random_plants import config_from
from tests.support.results import ROOT, result_of
from tests.support.small_plants import CASES, CONTOIS, chemostat


def pair(candidates, budget=9, a=(), b=(), **sections):
    """A small overloaded tank and a large idle one."""
    feed = {"substrate_in": 2, "biomass_in": 0.5}
    return {
        "growth": CONTOIS,
        "tanks": {
            "a": {"volume": 1, "water_in": 2} | feed | dict(a),
            "b": {"volume": 10, "water_in": 0.5} | feed | dict(b),
        },
        "design": {"budget": budget, "candidates": candidates},
    } | sections


def a_to_b(flow, **more):
    return {"from": "a", "to": "b", "flow": flow} | more


def test_the_command_prints_its_result_and_draws_the_network(capfd, tmp_path):
    found = result_of(capfd, "design", ROOT / "configs/design.yaml", "--out", tmp_path)
    assert found["pipes"] == found["relaxed_pipes"] == [["old", "new"], ["middle", "new"]]
    assert (found["candidates"], found["cost"], found["stable"]) == ([3, 5], 190000, True)
    assert json.loads((tmp_path / "summary.json").read_text()) == found
    assert "<svg" in (tmp_path / "report.html").read_text()


def test_channels_in_the_soil_release_more_gas():
    config = load_config(ROOT / "configs/soil.yaml")
    assert design(config).summary["objective"] > 1.2 * steady(config).summary["objective"]


def test_no_more_water_leaves_a_tank_than_enters(tmp_path):
    found = design(config_from(pair([a_to_b(2.5), a_to_b(1.5), a_to_b(1)]), tmp_path))
    assert found.summary["candidates"] == [2]


def test_a_design_for_the_mean_also_works_in_the_driest_row(tmp_path):
    (tmp_path / "flow.csv").write_text("time,flow\n0,1.2\n1,2.8\n")
    candidates, water = [a_to_b(1.5), a_to_b(1)], {"water_in": {"column": "flow"}}
    data = pair(candidates, a=water, series={"file": "flow.csv"})
    assert design(config_from(data, tmp_path)).summary["candidates"] == [2]


def test_a_pipe_that_adds_nothing_is_not_built(tmp_path):
    found = design(config_from(pair([a_to_b(0), a_to_b(1), a_to_b(0)]), tmp_path))
    assert found.summary["candidates"] == [2]


def test_a_tank_gets_its_way_out_even_at_a_loss(tmp_path):
    data = pair([a_to_b(1)], b={"water_in": 0}, objective={"tanks": ["a"]})
    data["design"]["candidates"] = [{"from": "a", "to": "b", "diffusion": 1}]
    assert design(config_from(data, tmp_path)).summary["pipes"] == [["a", "b"]]


def test_a_store_is_limit_enough_for_a_monod_feed(tmp_path):
    store = {"capacity": 5, "deliveries": 3}
    data = pair([a_to_b(1)], a={"substrate_in": {"base": 2}}, store=store)
    found = design(config_from(data | {"growth": CONTOIS | {"law": "monod"}}, tmp_path)).summary
    assert found["feeds"] == {"a.substrate_in": pytest.approx(2 + 3 / 2)}


def test_a_cap_on_the_water_limits_the_design(tmp_path):
    # Each pipe lets the first tank draw more of its strong feed, and the second less of its own.
    data = pair([a_to_b(0.5), a_to_b(0.2)], limits={"water_supply": {"max": 2.8}})
    data["tanks"]["a"]["water_out"] = data["tanks"]["a"].pop("water_in")
    assert design(config_from(data, tmp_path)).summary["candidates"] == [2]


@pytest.mark.parametrize("solve", [plan, steady])
def test_fixed_flows_that_break_the_water_supply_are_infeasible(tmp_path, solve):
    with pytest.raises(InfeasibleError, match=r"water_supply\.max by 0\.1 m3/d"):
        solve(config_from(chemostat(limits={"water_supply": {"max": 0.4}}), tmp_path))
    assert solve(config_from(chemostat(limits={"water_supply": {"equal": 0.5}}), tmp_path))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pair([a_to_b(1)], 0, b={"water_in": 0}), ["way out", "look at b", "raise design.budget"]),
        (pair([a_to_b(3)], b={"water_in": 0}), ["way out", "look at b", "add candidates"]),
        (pair([a_to_b(1)], a={"max_substrate": 0.1}), ["a.max_substrate"]),
        (
            pair([a_to_b(2)], 0, a={"max_substrate_out": 0.1}),
            ["a.max_substrate_out, design.budget"],
        ),
        (pair([a_to_b(1)], limits={"washout_margin": 0.1}), ["washout_margin"]),
        (pair([a_to_b(1)], limits={"water_supply": {"min": 3}}), ["water_supply.min"]),
    ],
)
def test_an_infeasible_design_exits_3_and_names_the_cause(capfd, tmp_path, data, words):
    message = result_of(capfd, "design", config_from(data, tmp_path).path, code=3)["error"]
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("data", "options", "word"),
    [
        (chemostat(), [], "candidates"),
        (pair([a_to_b(1)]), ["--trajectory"], "control"),
        (pair([a_to_b(1)]), ["--time-limit", "nan"], "time limit"),
        (pair([a_to_b(1)], a={"biomass_in": {"cost": 1}}), [], "a.biomass_in a max"),
    ],
)
def test_what_is_missing_is_named(capfd, tmp_path, data, options, word):
    path = config_from(data, tmp_path).path
    assert word in result_of(capfd, "design", path, *options, code=2)["error"]


@pytest.mark.parametrize(
    "stop", [{"time_limit": 1e-3}, {"watcher": lambda progress: progress.nodes < 5}]
)
def test_a_search_that_is_cut_short_brackets_the_optimum(stop):
    found = design(load_config(CASES / "wheel-hard-11.yaml"), **stop).summary
    assert not found["complete"]
    assert found["objective"] < 105.081 < found["relaxed_objective"] < 110
    assert found["objective"] / (1 - found["gap"]) == pytest.approx(found["relaxed_objective"])


def test_an_error_while_searching_reaches_the_caller():
    def watcher(progress):
        return 1 / (progress.nodes < 2)

    with pytest.raises(ZeroDivisionError):
        design(load_config(CASES / "wheel-hard-8.yaml"), watcher=watcher)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_so_far(tmp_path, number):
    # Monod's envelope under global bounds rules out too little for this search ever to end.
    data = yaml.safe_load((CASES / "wheel-hard-11.yaml").read_text())
    data["growth"]["law"], data["solver"] = "monod", {"bounds": "global"}
    command = [
        sys.executable,
        "-m",
        "mpc.cli",
        "design",
        config_from(data, tmp_path).path,
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"Searching" in process.stderr.readline()
        process.send_signal(number)
        found = json.loads(process.communicate()[0])
    assert (process.returncode, found["complete"]) == (0, False)
    assert 0 < found["gap"] < 1
