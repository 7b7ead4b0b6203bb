"""Whole runs against answers that were computed elsewhere."""

import numpy as np
import pytest

from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.plants.simulated import SimulatedPlant
from mpc.workflows.simulation import simulate
from tests.support.daemon import CASES, TANKS
from tests.support.results import ROOT, columns_of, result_of, strict_json

SLUDGE = ROOT.parent / "shared" / "data" / "dynsludge_bsm2.csv"


def test_four_tanks(tmp_path, capfd):
    config = CASES / "four-tank-loop.yaml"
    summary = result_of(capfd, "simulate", config, "--steps", 1000, "--out", tmp_path)
    assert (summary["steps"], summary["failed_steps"]) == (1000, 0)
    assert summary["biogas"] >= 1138.9
    assert summary["baseline_biogas"] == pytest.approx(1118.05, abs=0.01)
    assert summary["max_exactness_error"] < 1e-5
    assert summary["knew_future"]
    assert strict_json((tmp_path / "summary.json").read_text()) == summary

    run, feed = columns_of(tmp_path / "trajectory.csv"), columns_of(CASES / "four-tank-feed.csv")
    keys = ("substrate", "biomass", "substrate_in", "biomass_in")
    assert list(run) == ["time", *(f"{tank}.{key}" for tank in TANKS for key in keys), "biogas"]
    assert run["time"].tolist() == list(range(1000))
    assert (run["t1.substrate"][0], run["t1.biomass"][0]) == (0.5, 1)
    assert run["t4.substrate_in"].tolist() == feed["s4"].tolist()
    assert run["biogas"].sum() == pytest.approx(summary["biogas"], rel=1e-12)
    supplied = np.array([2, 1, 1, 1]) @ [run[f"{tank}.biomass_in"] for tank in TANKS]
    assert supplied.max() <= 3 * (1 + 1e-9)


@pytest.mark.skipif(not SLUDGE.exists(), reason=f"{SLUDGE} is absent")
def test_bsm2_sludge_for_two_weeks(tmp_path, capfd):
    config = CASES / "bsm2-digesters.yaml"
    summary = result_of(capfd, "simulate", config, "--steps", 336, "--out", tmp_path)
    assert (summary["steps"], summary["failed_steps"]) == (336, 0)
    # Undosed it makes 18,493 m3, and with both supplies spread at equal concentration 25,117.
    # Nearly all that is fed turns to gas, wherever it goes.
    assert summary["biogas"] == pytest.approx(25_117, rel=0.01)
    assert (tmp_path / "report.html").stat().st_size < 1_000_000

    # The file has four rows an hour; its flow is column 16, and its substrate 3 and 5, in g/m3.
    rows = np.loadtxt(SLUDGE, delimiter=",", max_rows=4 * 336, encoding="utf-8-sig")
    flow = rows[:, 15].reshape(-1, 4).mean(axis=1)
    load = (rows[:, 15] * (rows[:, 2] + rows[:, 4]) / 1000).reshape(-1, 4).mean(axis=1)
    run = columns_of(tmp_path / "trajectory.csv")

    def fed(species):
        return flow * (0.55 * run[f"north.{species}_in"] + 0.45 * run[f"south.{species}_in"])

    # The file's times are rounded, so its rows miss the hours by a little.
    assert (fed("substrate") - load).max() <= 1500 * (1 + 1e-4)
    assert fed("biomass").max() <= 40 * (1 + 1e-4)


def test_dosing_by_price_beats_constant_dosing_of_the_same_total():
    config = load_config(example_path("price-and-store"))
    result = simulate(config, 168)
    price = columns_of(ROOT / "configs" / "price-and-store.csv")["price"]
    dosed = (result.column("digester.substrate_in") - 15).sum() * 150 / 24
    revenue = price @ result.column("biogas") - 0.03 * dosed
    assert result.summary["failed_steps"] == 0
    assert result.summary["revenue"] == pytest.approx(revenue, rel=1e-6)
    assert dosed <= 13_000 * (1 + 1e-6)

    twin = SimulatedPlant(config).twin
    twin.levels = twin.model.stores.capacity[:] = np.array([1e9])  # It need not wait for tankers.
    twin.set_feeds(np.array([[15 + dosed / 7 / 150], [0.0]]))
    made = []
    for _ in range(168):
        twin.advance(1 / 24)
        made.append(twin.biogas.sum())
    assert revenue > 1.2 * (price @ np.diff(made, prepend=0.0) - 0.03 * dosed)


def test_digesters_keep_their_limit_better_than_the_baseline():
    summary = simulate(load_config(example_path("digesters")), 300).summary
    assert summary["failed_steps"] == 0
    assert summary["violation_steps"] < summary["baseline_violation_steps"] / 4
