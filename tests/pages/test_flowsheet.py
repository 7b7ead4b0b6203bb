"""The drawing of a plant."""

from itertools import combinations

import numpy as np
import pytest

from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.reports.pages.layers import lay_out
from mpc.reports.pages.page import Page, Section
from mpc.reports.plant_drawing import draw_plant
from mpc.telemetry.outline import PlantOutline
from tests.support.pages import assert_fits, browser  # noqa: F401


def sheet_of(example):
    return draw_plant(PlantOutline.of(load_config(example_path(example))))


def test_twins_stand_abreast_and_are_drawn_alike():
    across, down = sheet_of("three-digesters").views
    for view, along in ((across, np.real), (down, np.imag)):
        north, south, post = view.boxes[:3]
        assert north.size == south.size
        assert along(north.corner) == along(south.corner) < along(post.corner)


def test_no_line_crosses_a_label(tmp_path, browser):  # noqa: F811
    sheets = [*map(sheet_of, ("three-digesters", "four-tanks", "digesters", "pumps"))]
    Page("", sections=[Section("", sheets)]).write(tmp_path / "page.html")
    assert_fits(browser, tmp_path / "page.html")


@pytest.mark.parametrize("seed", range(20))
def test_boxes_never_overlap(seed):
    random = np.random.default_rng(seed)
    sizes = (random.uniform(20, 120, (12, 2)) @ [1, 1j]).tolist()
    edges = [pair for pair in combinations(range(12), 2) if random.uniform() < 0.15]
    centres = lay_out(sizes, edges, set(random.integers(0, 12, 3).tolist()), gap=50).centres
    for a, b in combinations(range(12), 2):
        apart, needed = centres[a] - centres[b], (sizes[a] + sizes[b]) / 2
        assert abs(apart.real) > needed.real or abs(apart.imag) > needed.imag
