"""plant_sim against closed forms and its invariants."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from plant_sim import Inputs, Simulator, Tank

TANK = Tank(volume=2, mu_max=1, half_saturation=1, biomass_yield=0.5, gas_yield=0.3)


def test_a_sterile_tank_is_flushed_exponentially():
    state, biogas = Simulator([TANK]).advance([[5], [0]], Inputs([1], [1], [0]), 3)
    assert state[:, 0] == approx([1 + 4 * np.exp(-1.5), 0], rel=1e-7)
    assert biogas == 0


def test_diffusion_evens_two_tanks_out():
    inputs = Inputs([0, 0], [0, 0], [0, 0], flow=[0], diffusion=[0.5])
    state, _ = Simulator([TANK, TANK], [(0, 1)]).advance([[2, 0], [0, 0]], inputs, 1)
    assert state[0] == approx(1 + np.array([1, -1]) * np.exp(-0.5), rel=1e-7)


def test_a_monod_batch_follows_its_implicit_solution():
    state, _ = Simulator([replace(TANK, law="monod")]).advance(
        [[4], [0.1]], Inputs([0], [0], [0]), 3
    )
    (substrate,), (biomass,) = state
    lag = 0.5 / 2.1  # K y / (X + y S)
    assert (1 + lag) * np.log(biomass / 0.1) - lag * np.log(substrate / 4) == approx(3, rel=1e-6)


def test_constant_biomass_stays_constant():
    tank = replace(TANK, law="monod-constant-biomass", decay=1)
    state, _ = Simulator([tank]).advance([[4], [3]], Inputs([1], [1], [9]), 5)
    assert state[1] == approx(3)


@pytest.mark.parametrize(("seed", "size"), [(0, 5), (1, 5), (2, 9), (3, 70)])
@pytest.mark.parametrize("law", ["contois", "monod"])
def test_a_closed_stiff_ring_keeps_its_mass_and_stays_nonnegative(seed, law, size):
    rng = np.random.default_rng(seed)
    volume, none = 10 ** rng.uniform(-1, 3, size), np.zeros(size)
    tanks = [replace(TANK, volume=v, half_saturation=0.01, law=law) for v in volume]
    simulator = Simulator(tanks, [(i, (i + 1) % size) for i in range(size)])
    start = 10 ** rng.uniform(-2, 2, (2, size)) * (rng.random((2, size)) < 0.7)
    inputs = Inputs(none, none, none, np.full(size, 50.0), rng.uniform(0, 5, size))
    end, biogas = simulator.advance(start, inputs, 30)
    converted, grown = (start - end)[0] @ volume, (end - start)[1] @ volume
    assert end.min() >= 0
    assert (grown, biogas.sum()) == approx((0.5 * converted, 0.3 * converted), rel=1e-6)


@pytest.mark.parametrize("start", [[[0], [0]], [[3], [2]]])
def test_washout_and_emptiness_end_at_zero(start):
    state, _ = Simulator([TANK]).advance(start, Inputs([50], [0], [0]), 100)
    assert state.min() >= 0
    assert state == approx(0, abs=1e-10)


def test_washout_may_go_on_past_the_smallest_float():
    simulator, state = Simulator([TANK, TANK], [(0, 1)]), np.ones((2, 2))
    for _ in range(300):
        state, _ = simulator.advance(state, Inputs([5, 1], [1, 1], [0, 0], [2], [0.1]), 20)
    assert state == approx(np.array([[1, 1], [0, 0]]))


def test_a_feed_that_is_not_a_number_is_refused():
    with pytest.raises(ValueError, match="finite"):
        Simulator([TANK]).advance([[1], [1]], Inputs([1], [np.nan], [0]), 1)
