import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mpc.model.feed_limits import FeedLimits
from tests.support.random_plants import config_from
from tests.support.small_plants import four_tanks

WATER = np.array([2, 1, 1, 1])
FEEDS = st.lists(st.floats(-1e6, 1e6), min_size=8, max_size=8).map(lambda x: np.reshape(x, (2, 4)))


@pytest.fixture(scope="module")
def conditions(tmp_path_factory):
    data = four_tanks(limits={"biomass_supply": {"min": 1, "max": 3}})
    for tank in data["tanks"].values():
        tank["biomass_in"] = {"base": 0.1, "max": 2, "max_move": 0.25}
    return config_from(data, tmp_path_factory.mktemp("limits")).model.schedule.at(0.0)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(wanted=FEEDS, last=FEEDS)
def test_the_nearest_feeds_keep_the_hard_limits_from_anywhere(conditions, wanted, last):
    limits = FeedLimits.of_period(conditions, 1.0, last)
    feeds = limits.nearest(wanted)
    assert limits.admits(feeds)
    assert np.all((feeds[1] >= 0.1) & (feeds[1] <= 2))
    assert (feeds[1] - 0.1) @ WATER <= 3 + 1e-9


def test_a_move_is_limited_both_ways(conditions):
    limits = FeedLimits.of_period(conditions, 1.0, np.full((2, 4), 0.5))
    assert limits.nearest(np.array([[0] * 4, [9, 0, 9, 0.6]]))[1] == approx([0.75, 0.25, 0.75, 0.6])


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 2.01, 0.09, 1.5])
def test_what_is_not_finite_or_outside_a_limit_is_not_admitted(conditions, wrong):
    limits = FeedLimits.of_period(conditions, 1.0)
    feeds = limits.nearest(np.full((2, 4), 0.5))
    assert limits.admits(feeds)
    feeds[1, 0] = wrong
    assert not limits.admits(feeds)
