import json
import os

import numpy as np
import pytest

from benchmarks.mismatch import TARGET, kept_shares
from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.control.forecast import Forecaster, knowledge_of_future
from mpc.plants.simulated import SimulatedPlant
from mpc.workflows.simulation import simulate
from tests.support.estimation import digester, digester_data, four_tanks, saved

WATER, BASE = "d.water_in", "d.substrate_in.base"


def with_series(folder, rows, forecast, **sections):
    lines = ["time,flow,sludge,price", *(",".join(map(str, row)) for row in rows)]
    (folder / "series.csv").write_text("\n".join(lines))
    tank = {
        "water_in": {"column": "flow"},
        "substrate_in": {"base": {"column": "sludge"}, "max": 60},
    }
    data = digester_data(
        tank,
        series={"file": "series.csv"},
        forecast=forecast,
        objective={"price": {"column": "price"}},
        control={"period": 0.25, "horizon": 2},
        **sections,
    )
    return load_config(saved(folder, data))


def rewrite(path, text):
    """With a later time stamp, whatever the file system's resolution."""
    before = path.stat().st_mtime_ns if path.exists() else 0
    path.write_text(text)
    os.utime(path, ns=(before + 10**9, before + 10**9))


def test_a_measured_flow_replaces_one_step_and_a_price_all(tmp_path):
    config = with_series(tmp_path, [(0, 100, 30, 1), (1, 200, 30, 2)], "series")
    conditions = Forecaster(config).conditions(0.0, {WATER: 90.0, "price": 7.0})
    assert conditions.channel(WATER) == pytest.approx([90, 100, 100, 100, 200, 200, 200, 200])
    assert (conditions.price == 7).all()


@pytest.mark.parametrize("method", ["hold", "daily", "weekly"])
def test_future_flows_and_feeds_do_not_leak_but_prices_are_known(tmp_path, method):
    def run(flow, sludge):
        rows = [(0, 100, 30, 1), (1, 120, 25, 1), (2, flow, sludge, 3)]
        config = with_series(tmp_path, rows, method)
        records = []
        assert not simulate(config, 8, records.append).summary["knew_future"]
        return np.array([record.plan.conditions.values for record in records]), records[-1].plan

    (one, plan), (other, _) = run(50, 10), run(300, 50)
    assert (one == other).all()
    assert plan.conditions.price[-1] == pytest.approx(3)


def test_hold_keeps_the_last_measurement_through_a_gap(tmp_path):
    forecaster = Forecaster(digester(tmp_path, forecast="hold"))
    forecaster.conditions(0.0, {WATER: 77.0})
    assert (forecaster.conditions(0.25, {}).channel(WATER) == 77).all()


@pytest.mark.parametrize(("method", "cycle"), [("daily", 4), ("weekly", 28)])
def test_a_pattern_is_learned_and_survives_a_restart(tmp_path, method, cycle):
    config = digester(tmp_path, forecast=method, control={"period": 0.25, "horizon": 8})
    flows = 100 + 30 * np.sin(2 * np.pi * np.arange(200) / cycle)
    forecaster = Forecaster(config)
    for step in range(60):
        forecaster.conditions(step / 4, {WATER: flows[step]})
    resumed = Forecaster(config)
    resumed.restore(json.loads(json.dumps(forecaster.snapshot())))
    assert resumed.conditions(15.0, {WATER: flows[60]}).channel(WATER) == pytest.approx(
        flows[60:92]
    )


def test_a_pattern_starts_from_the_past_rows_of_the_series(tmp_path):
    rows = [(step / 2, 100 + 50 * (step % 2), 30, 1) for step in range(6)]
    forecaster = Forecaster(with_series(tmp_path, rows, "daily"))
    flows = forecaster.conditions(3.0, {WATER: 100.0}).channel(WATER)
    assert flows == pytest.approx([100, 100, 150, 150] * 2)


def test_a_file_is_read_again_when_it_changes_and_a_bad_one_is_alarmed(tmp_path):
    config = with_series(tmp_path, [(0, 100, 30, 1), (1, 200, 40, 1)], {"file": "next.csv"})
    forecaster, path = Forecaster(config), tmp_path / "next.csv"

    def flows(time=0.0):
        return forecaster.conditions(time, {}).channel(WATER)[::4].tolist()

    assert (flows(), "next.csv" in forecaster.problem) == ([100, 100], True)
    rewrite(path, "time,flow\n0,110\n1,130\n")
    assert (flows(), forecaster.problem) == ([110, 130], None)
    assert (forecaster.conditions(0.0, {}).channel(BASE) == 30).all()
    rewrite(path, "time,flow\n0,111\n1,131\n")
    assert flows() == [111, 131]
    for bad in ("time,flow\n0,-5\n1,3\n", "", "time,other\n0,1\n1,2\n"):
        rewrite(path, bad)
        assert (flows(), "next.csv" in forecaster.problem) == ([111, 131], True)
    rewrite(path, "time,flow\n0,112\n1,132\n")
    assert (flows(5.0), "run out" in forecaster.problem) == ([200, 200], True)


def test_a_dated_file_lines_up_with_a_dated_series(tmp_path):
    rows = [("2024-03-01", 100, 30, 1), ("2024-03-02", 100, 30, 1)]
    config = with_series(tmp_path, rows, {"file": "next.csv"})
    (tmp_path / "next.csv").write_text("date,price\n2024-03-11,5\n2024-03-12,6\n")
    assert Forecaster(config).conditions(10.0, {}).price[::4] == pytest.approx([5, 6])


def test_feeds_are_not_called_constant_where_trucks_come():
    config = load_config(example_path("tutorial"))
    assert "constant" not in knowledge_of_future(config, simulated=True)[1]


def test_only_a_simulation_on_its_own_series_knows_the_future():
    assert knowledge_of_future(four_tanks(), simulated=True)[0]
    assert not knowledge_of_future(four_tanks(), simulated=False)[0]
    assert knowledge_of_future(four_tanks(forecast={"file": "four-tank-feed.csv"}), True)[0]


def test_the_simulators_noise_is_seeded_and_of_the_stated_size():
    def errors(seed):
        plant = SimulatedPlant(four_tanks(simulator={"seed": seed, "noise": {"substrate": "5%"}}))
        found = []
        for _ in range(100):
            plant.advance(0.01)
            readings = plant.read()
            assert readings == plant.read()
            assert readings["t1.biomass"].value == plant.twin.state[1, 0]
            found += [
                readings[f"t{k + 1}.substrate"].value / plant.twin.state[0, k] for k in range(4)
            ]
        return found

    assert errors(1) == errors(1) != errors(2)
    assert np.std(errors(1)) == pytest.approx(0.05, rel=0.15)


def test_the_truth_differs_and_the_controllers_model_does_not(tmp_path):
    simulator = {"growth": {"mu_max": 0.6}, "factors": {"mu_max": 0.5, "substrate_in": 2}}
    config = digester(tmp_path, simulator=simulator)
    plant = SimulatedPlant(config)
    plant.write({"d.substrate_in": 35.0})
    assert [each.model.reactions["mu_max"].item() for each in (plant.twin, config)] == [0.3, 0.4]
    assert plant.twin.setpoints[0, 0] == 65
    assert plant.read()["d.substrate_in"].value == 35


@pytest.mark.parametrize("true_mu_max", [0.75, 1.25])
def test_most_of_the_informed_gain_is_kept_under_mismatch(true_mu_max):
    assert kept_shares(true_mu_max, [0], 400)[0] > TARGET
