"""The lab's sheet while people add to it, mend it and save it."""

import json
from datetime import UTC, datetime

import pytest
from openpyxl import Workbook
from pytest import approx

import mpc
from mpc.control.lab import LabSheet
from mpc.control.loop import Loop
from mpc.daemon.inspection import inspect
from mpc.plants.simulated import SimulatedPlant

WORKS = """\
version: 1
growth: {law: contois, mu_max: 0.4 / d, half_saturation: 1, yield: 0.08, gas_yield: 0.45 m3/kg}
series: {file: price.csv, timezone: Europe/Berlin, repeat: true}
stores:
  waste: {capacity: 900 m3, initial: 800 m3, inflow: 100 m3/d, contents: {substrate: 40 g/L}}
tanks:
  d: {volume: 2000 m3, initial: {substrate: 0.5 g/L, biomass: 3 g/L}, max_substrate: 3 g/L}
feeders:
  pump: {from: waste, to: d, max: 6 m3/h}
objective: {price: {column: price}}
guards:
  - {signal: d.fos_tac, above: 0.4, until: 0.3, stop: [pump]}
lab:
  file: lab.csv
  columns: {d.fos_tac: FOS/TAC, d.substrate: VFA}
control: {period: 6 h, horizon: 1 d, steps: 4}
simulator: {sensors: []}
"""
HEAD = "Datum;FOS/TAC;VFA (mg/L)\n"
PAST = HEAD + "29.04.2024;0,21;480\n06.05.2024;0,22;510\n"


class Lab:
    """Time 0 is 13 May 2024 in Berlin."""

    def __init__(self, folder, works=WORKS):
        self.path = folder / "lab.csv"
        (folder / "price.csv").write_text("time,price\n2024-05-13,0.2\n2024-05-14,0.2\n")
        (folder / "works.yaml").write_text(works)
        self.config = mpc.load_config(folder / "works.yaml")
        self.sheet = LabSheet.of(self.config)

    def news(self, time, text=None):
        if text is not None:
            self.path.write_text(text)
        found = self.sheet.update(time, lambda name, value: "negative" * bool(value < 0))
        return [(name, x.time, x.value) for name, x in found if name == "d.fos_tac"]


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    assert lab.news(0, PAST) == [("d.fos_tac", -14, 0.21), ("d.fos_tac", -7, 0.22)]
    assert (lab.sheet.problem, lab.sheet.latest["d.substrate"]) == ("", approx(0.51))
    return lab


def test_entry_comes_once_under_its_samples_time_and_a_correction_replaces_it(lab):
    assert lab.news(1, PAST + "13.05.2024;3,5;500\n") == [("d.fos_tac", 0, 3.5)]
    assert lab.news(2) == []
    assert lab.news(3, PAST + "13.05.2024;0,35;500\n") == [("d.fos_tac", 0, 0.35)]
    assert lab.sheet.history("d.fos_tac") == [0.21, 0.22, 0.35]


@pytest.mark.parametrize(
    ("mended", "left"),
    [
        (PAST.replace("0,22", ""), [0.21]),
        (PAST.replace("06.05", "05.05"), [0.21, 0.22]),
        (PAST.replace("06.05.2024;0,22", "07.05.2024;0,25"), [0.21, 0.25]),
    ],
)
def test_emptied_cell_or_mended_date_withdraws_the_entry(lab, mended, left):
    assert ("d.fos_tac", -7, approx(float("nan"), nan_ok=True)) in lab.news(1, mended)
    assert lab.sheet.history("d.fos_tac") == left


def test_sheet_cut_at_any_byte_loses_and_invents_nothing(lab):
    longer = PAST + "13.05.2024;0,45;500\n"
    for end in range(len(longer)):
        assert lab.news(1, longer[:end]) == [], longer[:end]
    assert lab.news(1, longer) == [("d.fos_tac", 0, 0.45)]
    assert lab.sheet.problem == ""


def test_last_line_without_an_ending_counts_once_it_stays(lab):
    assert lab.news(1, PAST + "13.05.2024;0,45;500") == []
    assert lab.news(2) == [("d.fos_tac", 0, 0.45)]
    assert (lab.news(3), lab.sheet.problem) == ([], "")


def test_workbook_that_is_half_saved_or_away_loses_nothing(lab):
    book = Workbook()
    for row in (["Datum", "FOS/TAC", "VFA"], [datetime(2024, 5, 13, 6), 0.3, 0.5]):
        book.active.append(row)
    book.save(lab.path)
    whole = lab.path.read_bytes()
    lab.path.write_bytes(whole[: len(whole) // 2])
    assert lab.news(1) == [] and "workbook" in lab.sheet.problem
    lab.path.unlink()
    assert lab.news(1) == [] and "no such file" in lab.sheet.problem
    lab.path.write_bytes(whole)
    assert lab.news(1) == [("d.fos_tac", 0.25, 0.3)]
    assert (lab.sheet.history("d.fos_tac"), lab.sheet.problem) == ([0.21, 0.22, 0.3], "")


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("13.05.2024;>1,5;500", "lab.csv:4: the last d.fos_tac '>1,5' is no plain number"),
        ("13.05.2024;0,2;-5", "lab.csv:4: the last d.substrate is negative"),
        ("13.05.2042;0,2;500", "an entry for 2042-05-13"),
    ],
)
def test_faulty_last_entry_is_an_alarm(lab, row, problem):
    lab.news(1, f"{PAST}{row}\n")
    assert problem in lab.sheet.problem


def test_sheet_is_quiet_after_twice_its_usual_gap(lab):
    lab.news(6.9)
    assert lab.sheet.problem == ""
    lab.news(7.1)
    assert "gone quiet: its last d.fos_tac is of 2024-05-06" in lab.sheet.problem


def test_restart_with_an_unreadable_sheet_keeps_the_entries(lab):
    memory = json.loads(json.dumps(lab.sheet.snapshot()))
    lab.sheet = LabSheet.of(lab.config)
    lab.sheet.restore(memory)
    assert (lab.news(1, ""), lab.sheet.latest["d.fos_tac"]) == ([], 0.22)
    assert lab.news(1, PAST) == []


def test_row_with_only_a_date_was_sampled_at_the_usual_hour(tmp_path):
    lab = Lab(tmp_path, WORKS.replace("  columns:", "  sampled_at: 06:00\n  columns:"))
    assert lab.news(0, PAST)[-1] == ("d.fos_tac", -6.75, 0.22)


def test_guard_follows_the_sheet_and_forgets_a_typo(lab):
    controller = mpc.Controller(lab.config)

    def step(hour, last):
        lab.path.write_text(f"{PAST}13.05.2024;{last};500\n")
        return controller.step(datetime(2024, 5, 13, hour, tzinfo=UTC), {})

    assert step(4, "0,2").setpoints["pump.flow"] > 0
    tripped = step(10, "3,5")
    assert (tripped.setpoints["pump.flow"], "guard" in tripped.alarms) == (0, True)
    # Above `until`, so it would not end a guard that had truly tripped.
    mended = step(16, "0,35")
    assert mended.setpoints["pump.flow"] > 0 and not mended.alarms.keys() & {"guard", "lab"}


def test_estimate_is_the_same_whenever_a_sample_is_typed_or_mended(lab):
    def estimate(*typed):
        plant = SimulatedPlant(lab.config)
        loop = Loop(lab.config, plant, active=False, lab=LabSheet.of(lab.config))
        for step, vfa in enumerate(typed):
            lab.path.write_text(f"{HEAD}13.05.2024 06:00;0,2;{vfa}\n")
            record = loop.step(step / 4)
        return record.estimate.state[0, 0]

    at_once = estimate(550, 550, 550, 550)
    assert estimate("", "", "", 550) == approx(at_once, rel=1e-6)
    assert estimate("", 450, 450, 550) == approx(at_once, rel=1e-6)
    assert estimate("", "", "", "") != approx(at_once, rel=1e-3)


def test_check_names_a_column_that_the_sheet_lacks(lab):
    lab.path.write_text(PAST.replace("VFA", "Acids"))
    assert any("has no column 'VFA'" in warning for warning in inspect(lab.config).warnings)
