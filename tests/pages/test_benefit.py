"""Will it pay? `replay` on a log whose operators' takings are known."""

import csv
import html
import re

import numpy as np
import pytest

import mpc
from mpc.plants.simulated import SimulatedPlant
from tests.support.pages import assert_fits, browser, small_works  # noqa: F401

HOURS, POWER = 24, 110.0


def log_of(folder, meter=1.0, without=()):
    """A day of 48 m3 of feed and steady power. Returns the log, and what the engine earned."""
    plant, rows = SimulatedPlant(mpc.load_config(small_works(folder))), []
    for hour in range(HOURS):
        setpoints = {"pump.flow": 48.0, "engine.power": POWER}
        plant.write(setpoints)
        now = plant.values()
        row = {"time": hour / 24, "biogas": meter * now["biogas"], **setpoints}
        rows.append(row | {name: now[name] for name in ("holder.level", "sludge.level")})
        plant.advance(1 / 24)
    names = [name for name in rows[0] if name not in without]
    lines = [names, *([str(row[name]) for name in names] for row in rows)]
    (folder / "log.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    return folder / "log.csv", POWER * (7 * 0.2 + 17 * 0.02) - 5


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """The config believes in ten times the deliveries, and the meter reads 30% high."""
    folder = tmp_path_factory.mktemp("replay")
    log, earned = log_of(folder, meter=1.3)
    result = mpc.replay(small_works(folder, inflow="480 m3/d"), log)
    result.write(folder)
    return folder, result.summary["benefit"], earned


def test_the_operators_come_out_as_the_log_has_them(replayed):
    _, benefit, earned = replayed
    assert benefit["baseline_energy"] == pytest.approx(POWER * HOURS)
    takings = benefit["baseline_revenue"] - benefit["baseline_stock_change"]
    assert takings == pytest.approx(earned, rel=1e-3)


def test_the_page_parts_cash_from_stock_and_says_what_is_modelled(replayed):
    folder, benefit, _ = replayed
    page = html.unescape((folder / "report.html").read_text())
    parts = re.search(r"That is (\S+) in cash and (\S+) in feed and gas", page).groups()
    assert sum(map(float, parts)) == pytest.approx(benefit["gain"], abs=1.5)
    assert "the model's, not the lab's" in page and "did not know the future" not in page


def test_a_meter_that_reads_high_is_no_gain(replayed):
    _, benefit, _ = replayed
    assert benefit["baseline_biogas"] == pytest.approx(POWER * HOURS / 2.3, rel=0.1)
    assert any("of the metered gas" in text for text in benefit["assumptions"])
    assert 0 < benefit["gain_low"] < benefit["gain"] < benefit["gain_high"]


def test_the_advice_uses_only_the_feed_that_there_was(replayed):
    rows = csv.DictReader((replayed[0] / "replay.csv").read_text().splitlines())
    advised = np.array([float(row["pump.flow.advised"]) for row in rows])
    assert (np.cumsum(advised) / 24 <= 50 + 2 * np.arange(1, HOURS + 1) + 1e-6).all()
    assert advised.max() > 100


def test_its_page_says_whose_estimate_it_is_and_fits_a_phone(replayed, browser):  # noqa: F811
    assert "the model&#39;s estimate" in (replayed[0] / "report.html").read_text()
    assert_fits(browser, replayed[0] / "report.html")


@pytest.mark.parametrize("column", ["holder.level", "sludge.level", "engine.power"])
def test_what_the_log_lacks_is_assumed_and_said(tmp_path, column):
    log, _ = log_of(tmp_path, without=[column])
    benefit = mpc.replay(tmp_path / "works.yaml", log, start="22 h").summary["benefit"]
    (said,) = benefit["assumptions"]
    assert column.partition(".")[0] in said
    assert benefit["baseline_trips"] == 0
