"""What a config may say, and how each mistake in one is reported."""

import re

import pytest
from pytest import approx

import mpc

SOUND = """\
version: 1
growth: {law: contois, mu_max: 0.4 / d, half_saturation: 3, yield: 1e-1}
series: {file: feed.csv}
tanks:
  Faulturm Süd:
    volume: 1700 m³
    water_in: {column: flow, unit: m3/h}
    substrate_in: {base: {column: [3, cod], unit: mg/L, scale: 0.5}, max: 60 g/L}
  no:
    volume: 600 m3
    water_in: 0
  1:
    volume: 1e2
    water_out: 1.2 MGD
pipes:
  - {from: Faulturm Süd, to: no, flow: 50}
  - {from: no, to: 1, flow: 10 m3/d}
control: {period: 15 min, horizon: 2 d}
"""
FEED = "day,flow,vfa,cod\n0,10,1000,3000\n1,5,,5000\n"


@pytest.fixture
def load(tmp_path):
    def load(*edits, feed=FEED):
        text = SOUND
        for old, new in edits:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "feed.csv").write_text(feed)
        (tmp_path / "plant.yaml").write_text(text, encoding="utf-8")
        return mpc.load_config(tmp_path / "plant.yaml")

    return load


def faults_of(load, *edits, **files):
    with pytest.raises(mpc.InputError) as caught:
        load(*edits, **files)
    return caught.value.faults


def test_names_units_and_columns_arrive_in_base_units(load):
    config = load()
    model, second_day = config.model, config.model.schedule.at(1.0)
    assert model.network.tanks == ("Faulturm Süd", "no", "1")
    assert model.network.volume == approx([1700, 600, 100])
    assert second_day.water_in[0] == approx([120, 0, 1.2 * 3785.411784 - 10])
    assert second_day.water_out[0, :2] == approx([70, 40])
    assert second_day.base[0, 0, 0] == approx(3), "an empty cell holds the value before it"
    assert "vfa" in config.notes[0]
    assert config.horizon().period == approx(1 / 96)


def test_both_unicode_spellings_of_a_name_are_one_tank(load):
    assert load(("from: Faulturm Süd", "from: Faulturm Su\u0308d")).model.network.source[0] == 0


MISTAKES = {
    "unknown key": ("volume: 600 m3", "volume: 600 m3\n    groth: {}", r":11: .*groth.*'growth'"),
    "unknown feed key": ("max: 60 g/L", "mx: 60 g/L", r":8: .*substrate_in\.mx.*'max'"),
    "repeated key": ("water_in: 0", "water_in: 0\n    water_in: 0", r":12: .*water_in"),
    "dimension": ("0.4 / d", "0.4 kg", r":2: growth\.mu_max: "),
    "nan": ("yield: 1e-1", "yield: .nan", r":2: growth\.yield: "),
    "negative volume": ("1e2", "-100", r":13: tanks\.1\.volume: .*negative; give more than 0"),
    "negative balance": (
        "flow: 50",
        "flow: 150",
        r":7: .*water_out negative \(-30 m3/d\).*feed\.csv:3",
    ),
    "missing column": ("column: flow", "column: flw", r":7: .*flw.*flow"),
    "unknown tank": ("to: 1,", "to: 2,", r":17: pipes\[1\]\.to: there is no tank '2'"),
    "two waters": ("water_in: 0", "water_in: 0\n    water_out: 1", r":9: .*exactly one of"),
    "no outflow": ("pipes:", "  shut: {volume: 1, water_in: 0}\npipes:", r":15: .*shut.*no path"),
    "saturation": ("half_saturation: 3", "half_saturation: 3 g/L", r":2: .*plain ratio"),
    "no limit": (", max: 60 g/L", "", r":8: .*nothing limits this feed"),
    "missing key": ("mu_max: 0.4 / d, ", "", r":2: growth\.mu_max: .*missing"),
    "version": ("version: 1", "version: 2", r":1: version: .*upgrade"),
    "no file": ("feed.csv", "gone.csv", r":3: series\.file: .*gone\.csv"),
    "short horizon": ("2 d}", "1 min}", r":18: control\.horizon: .*shorter"),
    "odd horizon": ("2 d}", "20 min}", r":18: control\.horizon: .*at least two"),
    "no home": ("feed.csv", "~old/feed.csv", r":3: series\.file: .*~old"),
    "no path": ("feed.csv", "[]", r":3: series\.file: give the path"),
    "water's unit": ("1.2 MGD", "1.2 kg", r":14: tanks\.1\.water_out: "),
    "misspelt flow": ("flow: 50", "flw: 50", r":16: pipes\[0\]\.flw: .*'flow'"),
    "misspelt pipes": ("pipes:", "pipe:", r":15: pipe: .*'pipes'"),
    "misspelt rate": ("mu_max", "mumax", r":2: growth\.mumax: .*'mu_max'"),
    "sensor": ("control:", "estimator: {lab: {a: 1 h}}\ncontrol:", r":18: estimator\.lab\.a"),
    "too large": ("2 d}", "20000 d, steps: 1000000}", r":18: control\.steps: .*limit of 500,000"),
    "unstable": ("2 d}", "2 d, scheme: explicit-euler}", r":18: .*largest safe step is 0\.04403 d"),
    "solver": ("control:", "solver: {name: osqp}\ncontrol:", r":18: solver\.name: .*clarabel"),
}


@pytest.mark.parametrize(("old", "new", "expected"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_one_fault_with_its_file_line_key_and_remedy(load, old, new, expected):
    (fault,) = faults_of(load, (old, new))
    assert re.search(r"plant\.yaml" + expected, fault), fault


@pytest.mark.parametrize(
    "mistakes",
    [
        ("unknown key", "repeated key", "dimension", "nan", "negative volume", "negative balance"),
        ("dimension", "missing column", "unknown tank", "unknown feed key"),
        ("nan", "no outflow"),
        ("water's unit", "negative balance", "no outflow"),
        ("negative volume", "short horizon", "no limit", "missing key", "saturation"),
        ("missing column", "no outflow", "version"),
        ("no file", "no outflow", "short horizon"),
        ("solver", "unstable", "sensor"),
    ],
)
def test_all_faults_are_reported_at_once(load, mistakes):
    assert len(faults_of(load, *(MISTAKES[name][:2] for name in mistakes))) == len(mistakes)


def test_a_negative_cell_is_named_by_its_line(load):
    (fault,) = faults_of(load, feed=FEED.replace("1,5,,5000", "1,5,,-5000"))
    assert "feed.csv:3" in fault


def test_a_negative_cell_is_reported_beside_faults_of_the_config(load):
    feed = FEED.replace("1,5,,5000", "1,5,,-5000")
    assert len(faults_of(load, MISTAKES["negative volume"][:2], feed=feed)) == 2


def test_a_files_own_unit_of_the_wrong_kind_is_not_ignored(load):
    feed = FEED.replace("cod\n", "cod\nd,kg,mg/L,mg/L\n")
    (fault,) = faults_of(load, (", unit: m3/h", ""), feed=feed)
    assert "the unit 'kg'" in fault


def test_a_plan_asks_for_each_missing_initial_state(load):
    with pytest.raises(mpc.InputError, match=r"tanks\.no\.initial\.biomass"):
        mpc.plan(load())
