"""Several reactions a tank, against closed forms and what they conserve."""

import numpy as np
import pytest
from pytest import approx

from plant_sim.reactors import Reaction, Reactors, Streams

NO_PIPES = np.zeros(0)


def one_tank(water, *feeds):
    return Streams(np.array([water]), np.array(feeds, dtype=float)[:, None], NO_PIPES, NO_PIPES)


def test_a_first_order_chain_follows_batemans_solution():
    first = Reaction("first-order", {"rate": 2.0}, 0, produces={1: 0.6})
    second = Reaction("first-order", {"rate": 0.5, "gas_yield": 0.4}, 1)
    reactors = Reactors([3.0], 2, [first, second])
    state, gas = reactors.advance(np.array([[5.0], [0.0]]), one_tank(0.0, 0, 0), 1.0)
    between = 0.6 * 5 * 2 / (0.5 - 2) * (np.exp(-2) - np.exp(-0.5))
    assert state[:, 0] == approx([5 * np.exp(-2), between], rel=1e-7)
    assert gas == approx(3 * 0.4 * (0.6 * 5 * (1 - np.exp(-2)) - between), rel=1e-7)


def test_a_haldane_chemostat_works_or_sours_by_where_it_starts():
    numbers = {"mu_max": 1.0, "half_saturation": 1.0, "inhibition": 4.0, "yield": 0.5}
    reactors, streams = (
        Reactors([1.0], 2, [Reaction("haldane", numbers, 0, 1)]),
        one_tank(0.4, 20, 0),
    )
    working = min(np.roots([0.4 / 4, 0.4 - 1, 0.4]))
    healthy, _ = reactors.advance(np.array([[1.0], [9.0]]), streams, 200)
    soured, _ = reactors.advance(np.array([[15.0], [1.0]]), streams, 200)
    assert healthy[:, 0] == approx([working, 0.5 * (20 - working)], rel=1e-6)
    assert soured[:, 0] == approx([20, 0], abs=1e-6)


def test_an_activity_slows_its_own_reaction_alone():
    decays = [Reaction("first-order", {"rate": 1.0, "gas_yield": 1.0}, at) for at in (0, 1)]
    reactors, start, activity = Reactors([1.0], 2, decays), np.ones((2, 1)), np.array([[1], [0.25]])
    state, gas = reactors.advance(start, one_tank(0.0, 0, 0), 2, activity)
    assert state[:, 0] == approx(np.exp([-2, -0.5]), rel=1e-7)
    assert gas == approx(2 - state.sum(), rel=1e-7)
    assert reactors.biogas_rate(start, activity) == approx(1.25)


@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 3), (2, 6), (3, 4), (4, 25)])
def test_a_closed_network_keeps_its_mass_and_stays_nonnegative(seed, size):
    """Whatever a reaction does not turn into biomass or product leaves as gas, kg for m3."""
    rng, reactions = np.random.default_rng(seed), []
    for step in range(3):
        grown, made = rng.uniform(0.02, 0.3), rng.uniform(0, 0.7) * (step < 2)
        numbers = {key: 10 ** rng.uniform(-1, 1, size) for key in ("mu_max", "half_saturation")}
        numbers |= {"inhibition": 3.0, "yield": grown, "gas_yield": 1 - grown - made}
        laws = rng.choice(["contois", "monod", "haldane"], size).tolist()
        reactions.append(Reaction(laws, numbers, step, 3 + step, {(step + 1) % 3: made}))
    reactions.append(Reaction("first-order", {"rate": 0.1}, 5, produces={0: 1.0}))
    volume = 10 ** rng.uniform(0, 3, size)
    reactors = Reactors(volume, 6, reactions, [(i, (i + 1) % size) for i in range(size)])
    start = 10 ** rng.uniform(-2, 1, (6, size)) * (rng.random((6, size)) < 0.8)
    closed = Streams(np.zeros(size), 0 * start, np.full(size, 20.0), rng.uniform(0, 5, size))
    end, gas = reactors.advance(start, closed, 20)
    assert end.min() >= 0
    assert gas.sum() > 0
    assert (end @ volume).sum() + gas.sum() == approx((start @ volume).sum(), rel=1e-7)
