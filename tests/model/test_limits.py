"""The last check and the nearest admitted move, against values worked out by hand."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from mpc.model.limits import Limits


def limits(least=-inf, most=inf, **ranges):
    """Two decisions from 2 to 10, which draw 1 and 2 for each unit above 1."""
    each = {"base": 1, "floor": 2, "low": 2, "high": 10, "min_running": 0} | ranges
    arrays = {key: np.zeros(2) + value for key, value in each.items()}
    budget = {"least": np.array([least], float), "most": np.array([most], float)}
    return Limits(**arrays, draws=np.array([[1.0, 2.0]]), **budget)


@pytest.mark.parametrize(
    ("values", "admitted"),
    [
        ([2, 5], True),
        ([10, 4], True),
        ([2 - 1e-12, 6], False),
        ([10 + 1e-12, 3], False),
        ([nan, 5], False),
        ([2, 5 - 1e-10], True),
        ([2, 5 - 1e-7], False),
        ([10, 4 + 1e-10], True),
        ([10, 4 + 1e-7], False),
    ],
)
def test_ranges_hold_exactly_and_budgets_to_rounding(values, admitted):
    assert limits(least=9, most=15).admits(np.array(values)) is admitted


def test_no_flow_is_too_small_to_be_below_min_running():
    switched = limits(base=0, floor=0, low=0, most=0, min_running=0.5)
    assert switched.admits(np.zeros(2))
    assert not replace(switched, most=np.array([9.0])).admits(np.array([1e-9, 0]))


@pytest.mark.parametrize(
    ("budget", "wanted", "nearest"),
    [
        ({}, [0, 11], [2, 10]),
        ({"most": 9}, [10, 4], [6, 3]),
        ({"most": 1}, [10, 4], [2, 2]),
        ({"least": 7}, [2, 2], [4, 3]),
        ({"least": 19}, [9, 3], [9 + 7 / 8, 3 + 3.5 * 7 / 8]),
        ({"least": 99}, [2, 2], [10, 10]),
    ],
)
def test_the_nearest_move_shares_a_budget_in_proportion(budget, wanted, nearest):
    assert limits(**budget).nearest(np.array(wanted, float)) == pytest.approx(nearest)


def test_a_stock_outranks_a_range_which_outranks_a_budget_which_outranks_a_move_limit():
    short = limits().within_stock(np.array([1.5]))
    assert (*short.floor, *short.low, *short.most) == (1.5, 1.5, 1.5, 1.5, 1.5)
    moved = limits().within_reach(np.array([0.0, 20]), np.ones(2))
    assert (*moved.low, *moved.high) == (2, 10, 2, 10)
    moved = limits(most=6).within_reach(np.array([9.0, nan]), np.ones(2))
    assert (*moved.floor, *moved.low, *moved.high) == (2, 2, 5, 2, 10, 10)


@pytest.mark.parametrize(("least", "most", "left"), [(0.5, 0.2, 0.2), (99, inf, 27), (9, 15, 9)])
def test_a_least_gives_way_to_all_else(least, most, left):
    assert limits(least, most).attainable().least == [left]


def test_once_switched_what_runs_cannot_stop_and_what_stands_cannot_start():
    fixed = limits(base=0, floor=0, low=0, min_running=0.5).as_switched(np.array([0.7, 0]))
    assert (*fixed.floor, *fixed.low, *fixed.high) == (0.5, 0, 0.5, 0, 10, 0)


def test_joined_limits_keep_their_own_budgets():
    both = limits(most=9).joined(limits(least=7, floor=1))
    assert both.nearest(np.array([10.0, 4, 2, 2])) == pytest.approx([6, 3, 4, 3])
    assert both.only(np.array([False, True, True, False])).floor.tolist() == [2, 1]


def test_small_numbers_switch_as_large_ones_do():
    small = limits(base=0, floor=0, low=0, high=0.9, most=0.7, min_running=[0.5, 0.25])
    assert small.nearest(np.array([0.5, 0.25])).tolist() == [0.5, 0]
    assert small.within_reach(np.zeros(2), np.full(2, 0.1)).high.tolist() == [0.5, 0.25]
    assert small.within_stock(np.array([0.7])).nearest(np.full(2, 0.9)).tolist() == [0.7, 0]


def test_a_stock_is_shared_by_all_that_are_not_first():
    assert limits().within_stock(np.array([2.0]), np.array([True, False])).low.tolist() == [2, 1.5]


def test_each_least_gives_way_to_its_own_decisions():
    assert limits(99).joined(limits(99, high=3)).attainable().least.tolist() == [27, 6]
