"""`fit` on a works with two reactions, from a historian's export and the lab's sheet."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml

from mpc.cli import invoke
from mpc.config.load import load_config
from mpc.errors import InputError
from mpc.plants.simulated import SimulatedPlant
from mpc.telemetry.files import write_csv
from mpc.workflows.fit.calibration import fit
from mpc.workflows.fit.findings import warnings_of
from mpc.workflows.recording.recording import load_recording
from tests.support.estimation import SOURING, digester_data, saved, souring

START, HOURS = datetime(2024, 3, 1), 4
HEADER = ["Time", "biogas", "sludge_pump.flow", "Grease (m3/h)"]


@pytest.fixture(scope="module")
def rows():
    """24 days in which the sludge is 20 g/L, where the config says 28. Acids come last."""
    config = souring(stores={"sludge": {"contents": {"substrate": 20}}})
    plant, random, rows = SimulatedPlant(config), np.random.default_rng(0), []
    for step in range(24 * 24 // HOURS):
        sludge, waste = random.uniform(0.3, 1.6, 2) * [100, 20]
        gas, acids = plant.read()["biogas"].value, plant.twin.state[2, 0] * random.normal(1, 0.05)
        rows.append([str(START + timedelta(hours=HOURS * step)), gas, sludge, waste / 24, acids])
        plant.write({"sludge_pump.flow": sludge, "waste_pump.flow": waste})
        plant.advance(HOURS / 24)
    return rows


def files(folder, rows, edit=lambda data: None):
    """The config, the export, and the sheet, which has only dates and starts a year earlier."""
    write_csv(folder / "scada.csv", HEADER, [row[:4] for row in rows])
    sheet = [["2023-03-01", 900]] + [[row[0][:10], 1000 * row[4]] for row in rows[2::6]]
    write_csv(folder / "lab.csv", ["Date", "VFA (mg/L)"], sheet)
    data = yaml.safe_load(SOURING.read_text())
    del data["simulator"]
    data["reactions"]["acidogenesis"]["half_saturation"] = 4
    data["reactions"]["methanogenesis"] |= {"half_saturation": 0.2, "gas_yield": 0.3}
    data["log"] = {"columns": {"waste_pump.flow": "Grease"}}
    data["lab"] = {"file": "lab.csv", "columns": {"digester.acids": "VFA"}, "sampled_at": "08:00"}
    edit(data)
    (folder / "works.yaml").write_text(yaml.safe_dump(data, sort_keys=False))
    return [folder / name for name in ("works.yaml", "scada.csv", "lab.csv")]


@pytest.fixture
def untuned(monkeypatch):
    monkeypatch.setattr("mpc.workflows.fit.calibration.tune", lambda *_: ({}, {}))


def test_the_fitted_works_has_the_true_gas_and_acids(tmp_path, rows, capfd):
    assert invoke(["fit", *map(str, files(tmp_path, rows)), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    sludge = result["parameters"]["sludge.substrate"]
    assert sludge["low"] < 20 < sludge["high"] < 28
    for signal, most in (("biogas", 0.03), ("digester.acids", 0.1)):
        alone = result["open_loop_errors"][signal]
        assert alone["error"] < most * alone["mean"]
    assert not result["parameters"]["methanogenesis.yield"]["identifiable"]
    assert [text for text in result["warnings"] if "never passed" not in text] == []
    config = load_config(result["config"])
    assert config.settings.stores["sludge"].contents["substrate"] == pytest.approx(20, rel=0.1)
    assert config.model.initial[2] == pytest.approx(np.mean([row[4] for row in rows]), rel=0.1)


def test_the_export_sets_the_clock_and_the_lab_its_time_of_day(tmp_path, rows):
    config, export, sheet = files(tmp_path, rows)
    recording = load_recording(config, sheet, export)
    assert recording.span() == "2024-03-01 to 2024-03-24 20:00"
    assert recording.log.measured["digester.acids"][2::6] == pytest.approx(
        [r[4] for r in rows[2::6]]
    )
    assert recording.log.acting["waste_pump.flow"][:5] == pytest.approx(
        [24 * r[3] for r in rows[:5]]
    )


def test_logs_that_do_not_meet_are_warned_of(tmp_path, rows):
    paths = files(tmp_path, rows)
    paths[2].write_text("Date,VFA\n2020-01-01,100\n2020-01-02,120\n")
    assert any("they do not meet" in note for note in load_recording(*paths).notes)


def test_it_says_what_the_log_cannot_tell(tmp_path, rows, untuned):
    steady = [[*row[:2], 100, *row[3:]] for row in rows]
    text = "\n".join(warnings_of(fit(load_recording(*files(tmp_path, steady)[:2]))))
    assert "the log has no acids" in text
    assert "sludge_pump.flow hardly varied" in text
    assert "waste_pump" not in text


def test_it_says_when_yesterday_predicts_better(tmp_path, rows, untuned):
    daily = [[row[0], 3000 + 900 * (at % 2) + at, *row[2:]] for at, row in enumerate(rows)]
    warnings = warnings_of(fit(load_recording(*files(tmp_path, daily))))
    assert "predicts biogas worse than “same as yesterday”" in warnings[0]


def test_a_feeder_without_a_column_is_warned_of(tmp_path, rows):
    notes = load_recording(*files(tmp_path, rows, lambda data: data.pop("log"))).notes
    assert any("no column for waste_pump.flow" in note for note in notes)


@pytest.mark.parametrize("column", ["Grease", {"column": "Grease", "unit": "m3/h", "scale": 220}])
def test_a_flow_is_no_concentration(tmp_path, rows, column):
    config = saved(tmp_path, digester_data(log={"columns": {"d.substrate_in": column}}))
    with pytest.raises(InputError, match=r"log\.columns\.d\.substrate_in.*under `feeders`"):
        load_recording(config, files(tmp_path, rows)[1])


def test_a_bare_flow_as_a_concentration_is_doubted(tmp_path, rows):
    write_csv(tmp_path / "log.csv", ["Time", "biogas", "Q"], [[*r[:2], r[3]] for r in rows])
    config = saved(tmp_path, digester_data(log={"columns": {"d.substrate_in": "Q"}}))
    assert any("a pump's flow" in x for x in load_recording(config, tmp_path / "log.csv").notes)
