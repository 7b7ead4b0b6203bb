"""Exports as plants and markets write them. Each folder of exports/ stands for a kind of file."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpc import load_config
from mpc.errors import InputError
from mpc.workflows.recording.recording import load_recording

EXPORTS = Path(__file__).parent / "exports"
HOURS = np.arange(4) / 24
FLOWS = [100, 101, 102, 103]


def channel(config, name, times):
    schedule = config.model.schedule
    return [schedule.at(time + 1e-4).values[0, schedule.channels.index[name]] for time in times]


def changed(tmp_path, folder, old, new):
    path = Path(shutil.copytree(EXPORTS / folder, tmp_path / folder)) / "plant.yaml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return load_config(path)


@pytest.mark.parametrize(
    ("folder", "name", "times", "values"),
    [
        ("header-unit-dropped", "d.water_in", HOURS[:3], [96, 120, 96]),
        ("header-unit-dropped", "d.substrate_in", HOURS[:3], [21, 22, 20]),
        ("entsoe-range", "price", HOURS, 0.002 * np.array([50.5, -3.25, 41, 44])),
        ("nordpool-hours", "price", HOURS, 0.002 * np.array([10, 20, 30, 40])),
        ("influx-annotated", "d.water_in", HOURS, FLOWS),
        ("influx-no-annotations", "d.water_in", HOURS, FLOWS),
        ("wonderware-quality", "d.water_in", HOURS, FLOWS),
        ("grafana-formatted", "d.water_in", HOURS, [96, 120, 144, 168]),
        ("side-by-side-tables", "d.substrate_in", [0, 1, 6, 7, 14], [20, 20, 20, 30, 40]),
        ("side-by-side-tables", "d.water_in", range(4), FLOWS),
    ],
)
def test_export_gives_its_values_without_a_warning(folder, name, times, values):
    config = load_config(EXPORTS / folder / "plant.yaml")
    assert_allclose(channel(config, name, times), values)
    assert config.notes == ()


def test_ranges_start_at_their_local_time():
    origin = load_config(EXPORTS / "entsoe-range/plant.yaml").origin
    assert origin == datetime(2024, 3, 30, 23, tzinfo=UTC)


def test_bad_qualities_are_skipped_with_a_note():
    config = load_config(EXPORTS / "wide-numeric-quality/plant.yaml")
    assert channel(config, "d.water_in", HOURS) == [100, 100, 100, 103]
    assert "flagged as bad" in config.notes[0]


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("price-per-mwh-as-per-m3", "engine.*`scale:`"),
        ("price-unit-refused", "engine.*`scale:`"),
        ("mass-feed", "give its `density`"),
        ("ignition", "several tags.*'1', '2'"),
    ],
)
def test_refusal_names_the_remedy(folder, message):
    with pytest.raises(InputError, match=message):
        load_config(EXPORTS / folder / "plant.yaml")


def test_ignition_has_a_signal_for_each_tag(tmp_path):
    config = changed(tmp_path, "ignition", "floatvalue", "1")
    assert config.origin == datetime(2024, 5, 13, 0, 0, 0, 7000, UTC)
    assert_allclose(channel(config, "d.water_in", HOURS), np.add(FLOWS, 0.5))


def test_feed_by_mass_takes_a_density(tmp_path):
    config = changed(tmp_path, "mass-feed", "Maize}", "Maize, density: 0.8 t/m3}")
    assert_allclose(channel(config, "d.water_in", [0, 1]), [50, 52.5])


def test_log_takes_units_in_capitals():
    folder = EXPORTS / "log-unit-dropped"
    gas = load_recording(folder / "plant.yaml", folder / "log.csv").log.measured["biogas"]
    assert_allclose(gas[1:4], 24 * np.array([39, 41, 43]))


def test_share_of_the_solids_is_doubted_and_can_be_said(tmp_path):
    assert "any sludge" in load_config(EXPORTS / "percent-vs-of-ts/plant.yaml").notes[0]
    strength = "{solids: {column: TS}, volatile: {column: VS}}"
    config = changed(tmp_path, "percent-vs-of-ts", "{column: VS}", strength)
    assert (channel(config, "d.substrate_in", [0]), config.notes) == (pytest.approx([41]), ())


def test_log_gives_the_flow_and_the_series_the_price():
    folder = EXPORTS / "price-file-beside-log"
    recording = load_recording(folder / "plant.yaml", folder / "log.csv")
    times = recording.log.times[:4]
    assert_allclose(channel(recording.config, "d.water_in", times), FLOWS)
    assert_allclose(channel(recording.config, "price", times), 0.9)


def test_prices_that_end_before_the_log_are_a_warning():
    folder = EXPORTS / "price-outside-log"
    notes = load_recording(folder / "plant.yaml", folder / "log.csv").notes
    assert any("price.csv ends 366 d before the log begins" in note for note in notes), notes
