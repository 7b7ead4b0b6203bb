import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.reports.pages.charts import Chart, Series
from mpc.reports.pages.layout import positions
from mpc.reports.pages.numbers import duration, number
from mpc.reports.pages.page import Page, Section
from mpc.telemetry.history import History, Row
from mpc.telemetry.trace import Trace


def path_of(x, y):
    chart = Chart("", "", [Series("", x, y)])
    return chart, chart.strokes()[-1][2]


def test_thinning_keeps_a_single_peak():
    y = np.random.default_rng(0).uniform(size=35_000)
    y[12_345] = 10.0
    chart, path = path_of(np.arange(35_000.0), y)
    points = np.array(re.findall(r"\d+", path), dtype=int).reshape(-1, 2)
    assert len(points) < 1100
    assert chart.y_axis.high == 10
    across, down = points[points[:, 1].argmin()]
    assert (across, down) == (pytest.approx(2000 * 12_345 / 35_000, abs=4), 0)


def test_an_outage_is_a_gap_and_not_a_line():
    history = History(rows=(Row(t, values={"y": t}) for t in (0.0, 1.0, 2.0, 10.0, 11.0)))
    trace = Trace.periodic(history, history.times, 1.0)
    for along in (trace.held, trace.instants):
        assert path_of(*along(history.column("y")))[1].count("M") == 2


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.floats(-1e30, 1e30) | st.sampled_from([np.nan, np.inf]), max_size=5),
    st.sampled_from(["line", "limit", "points"]),
    st.booleans(),
)
def test_any_values_can_be_drawn(values, style, logarithmic):
    series = Series("s", np.arange(float(len(values))), np.array(values), style)
    chart = Chart("t", "u", [series], logarithmic=logarithmic)
    body = Page("", sections=[Section("", [chart])]).html().partition("<main>")[2]
    assert not re.search(r"\b(nan|inf)\b", body)
    labels = [label for _, label in chart.y_axis.ticks]
    assert 2 <= len(labels) == len(set(labels)) <= 8


@pytest.mark.parametrize("count", [1, 2, 5, 12, 30, 400])
@pytest.mark.parametrize("shape", ["none", "chain", "star", "random"])
def test_tanks_never_overlap(count, shape):
    random = np.random.default_rng(count)
    sources = {"chain": lambda n: n - 1, "star": lambda n: 0, "random": random.integers}
    edges = [] if shape == "none" else [(sources[shape](n), n) for n in range(1, count)]
    points = positions(count, edges)
    apart = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(count)
    assert apart.min() > 0.999


def test_numbers_and_durations():
    values = (1139.0612, 0.000012345, 25117.4, -0.0, None)
    assert [number(x, 6) for x in values] == ["1,139.06", "1.2345e-5", "25,117.4", "0", "–"]
    assert [duration(days) for days in (1 / 96, 1 / 24, 14)] == ["15 min", "1 h", "14 d"]


def test_history_forgets_its_oldest_rows_and_fills_late_columns():
    history = History(3, (Row(t, values={"a": t} | ({"b": 1} if t == 3 else {})) for t in range(5)))
    assert [row.values for row in history] == [{"a": 2}, {"a": 3, "b": 1}, {"a": 4}]
