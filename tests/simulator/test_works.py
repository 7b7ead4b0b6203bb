"""Stores, overflows and the gas side, on figures that can be worked out by hand."""

import numpy as np
from pytest import approx

from plant_sim.gas import GasSide
from plant_sim.liquids import exchange, pipe_flows


def gas_side(capacity, level, least, asked, merit=None):
    merit = np.array(merit or [1.0] * len(least))
    side = GasSide(capacity, level, np.array(least, dtype=float), merit, restart_after=1.0)
    for user, rate in enumerate(asked):
        side.ask(user, rate)
    return side


def run(side, made, days=1.0, need=0.0):
    each = np.ones(len(side.asked))
    return side.advance(made, days, each * need, each * 100)


def test_a_store_runs_dry_or_turns_deliveries_away():
    levels, share, refused = exchange(*np.array([[1.0, 9], [10, 10], [1, 5], [8, 2]]))
    assert (levels.tolist(), share.tolist(), refused.tolist()) == ([0, 10], [0.25, 1], [0, 2])


def test_a_transfer_gets_at_most_what_its_tank_gains_and_the_overflow_the_rest():
    ends = np.array([0, 0, 1]), np.array([2, 1, 2])
    for asked, flows in ((2.0, [2, 3, 4]), (9.0, [5, 0, 1])):
        wanted = np.array([asked, 0, 0])
        assert pipe_flows(np.array([5.0, 1, 0]), ends, wanted, slice(1), slice(1, 3)) == approx(
            flows
        )


def test_a_recycle_may_be_larger_than_the_feed():
    ends, wanted = (np.array([1, 0]), np.array([0, 1])), np.array([30.0, 0])
    assert pipe_flows(np.array([1.0, 0]), ends, wanted, slice(1), slice(1, 2)) == approx([30, 31])


def test_what_does_not_fit_is_flared():
    side = gas_side(10, 8, [0], [20])
    assert run(side, 30) == approx(20)
    assert (side.level, side.flared) == approx((10, 8))


def test_an_engine_trips_when_the_holder_is_empty_and_starts_again_later():
    side = gas_side(100, 10, [50], [60])
    assert run(side, 40) == approx(30)
    assert (side.level, side.running[0], side.trips[0]) == approx((20, 0, 1))
    assert run(side, 40) == approx(0)
    assert run(side, 40) == approx(60)
    assert side.starts[0] == 2


def test_users_are_throttled_by_need_and_then_by_merit():
    side = gas_side(0, 0, [0, 0, 0], [30, 30, 30], merit=[1, 2, 0])
    assert run(side, 50, need=np.array([0, 0, 15])) == approx([5, 30, 15])
    assert not side.trips.any()


def test_an_engine_asked_for_less_than_its_least_load_stands():
    assert run(gas_side(100, 50, [50], [40]), 10) == approx(0)


def test_an_engine_left_to_itself_follows_the_holder_even_over_long_steps():
    side = gas_side(20, 10, [50], [])
    burnt = sum(run(side, 70) for _ in range(10))
    assert burnt + side.level - 10 == approx(700)
    assert (side.running[0], side.starts[0], side.trips[0]) == approx((70, 1, 0))
