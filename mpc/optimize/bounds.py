"""Bounds on S and X that hold for every admissible feed, under the true kinetics."""

from dataclasses import dataclass

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats, carried, ratio
from mpc.model.conditions import WATER, Conditions
from mpc.model.gradostat import Store
from mpc.optimize.collocation import Grid
from mpc.optimize.situation import Situation

_ROUNDS = 4
# Bounds that meet would leave an interior-point method no interior.
_PADDING = 1e-4


@dataclass(frozen=True, eq=False)
class StateBounds:
    """Each is (points, 2, tanks). `high` is infinite if a feed has no limit."""

    low: Floats
    high: Floats


def most_supply(grid: Grid, conditions: Conditions, store: Store | None) -> Floats:
    """(steps, 2): each supply's max, or all that a full store could give if that is less."""
    supply = conditions.supply_max[:, :WATER].copy()
    if store:
        stock = store.capacity / grid.durations + conditions.deliveries
        supply[:, SUBSTRATE] = np.minimum(supply[:, SUBSTRATE], stock)
    return supply


def state_bounds(
    grid: Grid, situation: Situation, tight: bool, store: Store | None = None
) -> StateBounds:
    """The paper's Lemma 2, or with `tight` bounds for each tank and point."""
    conditions = situation.conditions
    feed_low = conditions.lowest_feed if situation.store_level is None else conditions.base
    spare = ratio(most_supply(grid, conditions, store)[..., None], conditions.water_in[:, None])
    feed_high = np.clip(conditions.base + spare, conditions.lowest_feed, conditions.highest_feed)
    bounds = lemma_2(grid, situation, feed_low, feed_high)
    if tight and grid.is_monotone and np.isfinite(bounds.high).all():
        return _tightened(bounds, grid, situation, feed_low, feed_high)
    return bounds


def lemma_2(grid: Grid, situation: Situation, feed_low: Floats, feed_high: Floats) -> StateBounds:
    """No tank holds more S, or more X + y S, than some feed or the initial state, nor less X."""
    kinetics = situation.kinetics
    push = np.zeros((2, 1)) if situation.drift is None else situation.drift * grid.edges[-1]
    if grid.has_start and situation.state is not None:
        feed_low, feed_high = (np.vstack([f, situation.state[None]]) for f in (feed_low, feed_high))
    feed_high = feed_high + np.maximum(push, 0.0).max(axis=1, keepdims=True)
    held, most_yield = (
        kinetics.fixed_biomass[kinetics.constant_biomass],
        kinetics.biomass_yield.max(),
    )

    most_substrate = feed_high[:, SUBSTRATE].max()
    most_biomass = (feed_high[:, BIOMASS] + most_yield * feed_high[:, SUBSTRATE]).max()
    if len(held):
        most_biomass = max(most_biomass, held.max() + most_yield * most_substrate)
    least_biomass = min(feed_low[:, BIOMASS].min(), held.min(initial=np.inf))
    if kinetics.decay.any() or push[BIOMASS].min() < 0 or not grid.is_monotone:
        least_biomass = 0.0

    shape = (grid.points, 2, len(kinetics.laws))
    low, high = np.zeros(shape), np.empty(shape)
    low[:, BIOMASS] = least_biomass
    # Other schemes than implicit Euler can overshoot what the plant itself could reach.
    high[:] = np.array([[most_substrate], [most_biomass]]) * (1.0 if grid.is_monotone else 2.0)
    high[high == 0] = 1e-9
    low[:, BIOMASS, kinetics.constant_biomass] = high[:, BIOMASS, kinetics.constant_biomass] = held
    return StateBounds(low, high)


def _tightened(
    bounds: StateBounds, grid: Grid, situation: Situation, feed_low: Floats, feed_high: Floats
) -> StateBounds:
    """Compare each species with linear plants that convert as fast, and as slowly, as it could."""
    conditions, kinetics = situation.conditions, situation.kinetics
    volume, yields = conditions.network.volume, kinetics.biomass_yield
    water = conditions.water_in[:, None]
    least_in, most_in = carried(water, feed_low), carried(water, feed_high)
    if situation.drift is not None:
        least_in = np.maximum(least_in + volume * np.minimum(situation.drift, 0.0), 0.0)
        most_in = most_in + volume * np.maximum(situation.drift, 0.0)
    if grid.has_start and situation.state is not None:
        for inflow in (least_in, most_in):
            inflow[0] += volume * situation.state / grid.durations[0]
    try:
        response = _LinearPlant(grid, conditions)
        # Z = X + y S is carried along unchanged by growth, and only decay lowers it.
        z_low = response(
            least_in[:, BIOMASS] + yields.min() * least_in[:, SUBSTRATE], kinetics.decay
        )
        z_high = response(most_in[:, BIOMASS] + yields.max() * most_in[:, SUBSTRATE], 0.0)
        (s_low, x_low), (s_high, x_high) = bounds.low.swapaxes(0, 1), bounds.high.swapaxes(0, 1)
        for _ in range(_ROUNDS):
            slowest = kinetics.uptake(s_high, x_low) / yields
            s_high = np.minimum(s_high, response(most_in[:, SUBSTRATE], slowest))
            if not kinetics.constant_biomass.any():
                grown = volume * kinetics.growth(s_high, x_high)
                x_high = np.minimum(x_high, response(most_in[:, BIOMASS] + grown, kinetics.decay))
                x_high = np.maximum(np.minimum(x_high, z_high - yields.max() * s_low), x_low)
            fastest = kinetics.uptake(s_low, x_high) / yields
            s_low = np.maximum(s_low, response(least_in[:, SUBSTRATE], fastest))
            if not kinetics.constant_biomass.any():
                grown = volume * kinetics.growth(s_low, x_low)
                x_low = np.maximum(x_low, response(least_in[:, BIOMASS] + grown, kinetics.decay))
                x_low = np.maximum(x_low, z_low - yields.min() * s_high)
    except RuntimeError:
        return bounds  # Some tank is never flushed, so the linear plant has no steady state.
    low, high = np.stack([s_low, x_low], axis=1), np.stack([s_high, x_high], axis=1)
    return StateBounds(
        np.maximum(low * (1 - _PADDING), bounds.low),
        np.minimum(high * (1 + _PADDING) + 1e-2 * _PADDING * bounds.high, bounds.high),
    )


class _LinearPlant:
    """Solves V D_t c = (M + L) c − rate · V c + inflow over the whole grid at once."""

    def __init__(self, grid: Grid, conditions: Conditions) -> None:
        from scipy import sparse

        network = conditions.network
        self._volume = network.volume
        cells = np.arange(grid.points * network.size).reshape(grid.points, network.size)
        memory = network.volume / grid.durations[:, None] * (grid.horizon is not None)
        linked = memory.copy()
        linked[0] *= not grid.has_start
        source, target = cells[:, network.source], cells[:, network.target]
        rows, columns, entries = (
            np.concatenate([block.ravel() for block in part])
            for part in zip(
                (cells, cells, conditions.turnover + memory),
                (cells, np.roll(cells, 1, axis=0), -linked),
                (target, source, -conditions.flow - conditions.diffusion),
                (source, target, -conditions.diffusion),
                strict=True,
            )
        )
        self._matrix = sparse.csc_array((entries, (rows, columns)), shape=(cells.size, cells.size))
        self._diagonal = self._matrix.diagonal()

    def __call__(self, inflow: Floats, rate: Floats | float) -> Floats:
        from scipy.sparse.linalg import splu

        loss = np.broadcast_to(rate * self._volume, inflow.shape).ravel()
        self._matrix.setdiag(self._diagonal + loss)
        # In this order the matrix is block triangular, so it fills in only within a step.
        solution = splu(self._matrix, permc_spec="NATURAL").solve(inflow.ravel())
        return np.maximum(solution, 0.0).reshape(inflow.shape)
