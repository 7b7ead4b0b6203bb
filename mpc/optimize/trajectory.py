"""Trajectories found without a solver, from which solves take starting points and scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Flags, Floats, carried, ratio
from mpc.model.conditions import WATER, Conditions
from mpc.model.kinetics import Kinetics
from mpc.optimize.collocation import Grid
from mpc.optimize.situation import Situation

_SWEEPS = 12
_MOST_SWEEPS = 1000
_OUTGROWN = 10.0
# A tank's scale is at least this share of the plant's: a plan may well fill an empty tank.
_SMALLEST_SHARE = 1e-3
# Scales that followed an empty plant's rounding errors below this would end by underflowing.
_NOTHING = 1e-40


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`states` is (points, 2, tanks) and `growth` is (points, tanks)."""

    states: Floats
    growth: Floats


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical sizes: `state` is (2, tanks) and `growth` is (tanks,)."""

    state: Floats
    growth: Floats

    @classmethod
    def of(cls, trajectory: Trajectory, situation: Situation) -> Self:
        kinetics, volume = situation.kinetics, situation.conditions.network.volume
        state = trajectory.states.max(axis=0)
        if situation.state is not None:
            state = np.maximum(state, situation.state)
        largest = state.max(axis=1, keepdims=True)
        largest[largest < _NOTHING] = 0.0
        floor = _SMALLEST_SHARE * np.where(largest > 0, largest, largest.max() or 1.0)
        state = np.maximum(state, floor)
        grown = trajectory.growth.max(axis=0) * volume
        # Where next to nothing grows, what could grow sets the scale.
        potential = kinetics.growth(*state) * volume
        floor = _SMALLEST_SHARE * np.minimum(potential, max(grown.max(), 1e-3 * potential.max()))
        return cls(state, np.maximum(grown, floor) / volume)

    def updated(self, trajectory: Trajectory, situation: Situation) -> Self:
        """These very scales while they still suit `trajectory`, and otherwise its own."""
        drift = np.concatenate(
            [
                trajectory.states.max(axis=0) / self.state,
                trajectory.growth.max(axis=0, keepdims=True) / self.growth,
            ]
        )
        return self if drift.min() > 1 / 3 and drift.max() < 3 else self.of(trajectory, situation)

    def resembles(self, other: "Scales") -> bool:
        ratios = np.concatenate([(self.state / other.state).ravel(), self.growth / other.growth])
        return bool(ratios.max() < _OUTGROWN and ratios.min() > 1 / _OUTGROWN**2)


def rough_trajectory(grid: Grid, situation: Situation, decided: Flags) -> Trajectory:
    """For each step, the state that its conditions lead to with the supplies spread evenly.

    That is one implicit step from the initial state over all the time gone by, or the steady
    state if there is none.
    """
    conditions = situation.conditions
    inflow = carried(conditions.water_in[:, None], _even_feeds(conditions, decided))
    memory = np.zeros_like(conditions.water_in)
    if situation.state is not None and grid.has_start:
        memory = conditions.network.volume / grid.edges[1:, None]
        inflow = inflow + memory[:, None] * situation.state
    entering = (conditions.water_in + memory).sum(axis=1)[:, None, None]
    states = np.broadcast_to(ratio(inflow.sum(axis=2, keepdims=True), entering), inflow.shape)
    for _ in range(_SWEEPS):
        states, growth = _sweep(situation, states, inflow, memory)
    return Trajectory(states[grid.step_of_point], growth[grid.step_of_point])


def rollout(grid: Grid, situation: Situation, doses: Floats, start: Trajectory) -> Trajectory:
    """What the true kinetics make of `doses` (steps, 2, tanks), by implicit Euler."""
    conditions = situation.conditions
    inflow = conditions.water_in[:, None] * conditions.base + doses
    memory = conditions.network.volume / grid.durations[:, None] * (grid.horizon is not None)
    states = grid.by_step(start.states)[:, -1]
    for _ in range(_MOST_SWEEPS):
        before, last = np.roll(states, 1, axis=0), states
        if situation.state is not None and grid.has_start:
            before[0] = situation.state
        states, growth = _sweep(situation, states, inflow + memory[:, None] * before, memory)
        if np.allclose(states, last, rtol=1e-9, atol=0.0):
            break
    return Trajectory(states[grid.step_of_point], growth[grid.step_of_point])


def _sweep(
    situation: Situation, states: Floats, inflow: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """Solve each tank exactly, given its neighbours' `states`. `memory` is V over the step."""
    conditions, kinetics = situation.conditions, situation.kinetics
    network, forward = conditions.network, conditions.flow + conditions.diffusion
    substrate, biomass = (
        inflow[:, species]
        + network.entering(forward * states[:, species, network.source])
        + network.leaving(conditions.diffusion * states[:, species, network.target])
        for species in (SUBSTRATE, BIOMASS)
    )
    turnover = np.maximum(conditions.turnover + memory, 1e-9 * network.volume * kinetics.mu_max)
    return _settle(kinetics, network.volume, turnover, substrate, biomass)


def _even_feeds(conditions: Conditions, decided: Flags) -> Floats:
    """Half of each supply goes by water and half by tank, so that no tank's dose looks trifling."""
    water = conditions.water_in[:, None] * decided
    fed = (water > 0).sum(axis=2, keepdims=True)
    per_supply = ratio(0.5, water.sum(axis=2, keepdims=True)) + ratio(0.5, fed * water)
    spread = conditions.base + carried(per_supply, conditions.supply_max[:, :WATER, None])
    feeds = np.clip(spread, conditions.lowest_feed, conditions.highest_feed)
    # A feed that only its cost or its effect limits: take the strongest that is known.
    finite = np.isfinite(feeds)
    return np.where(finite, feeds, feeds[finite].max(initial=0.0) or 1.0)


def _settle(
    kinetics: Kinetics, volume: Floats, turnover: Floats, substrate_in: Floats, biomass_in: Floats
) -> tuple[Floats, Floats]:
    """The steady state of lone tanks that receive these masses a day, and its growth T.

    With S = s − p T and X = x + q T, the equation T = r(S, X) is a quadratic in T.
    """
    mu, half, fixed = kinetics.mu_max, kinetics.half_saturation, kinetics.constant_biomass
    loss = turnover + kinetics.decay * volume
    s, p = substrate_in / turnover, volume / (kinetics.biomass_yield * turnover)
    x, q = np.where(fixed, kinetics.fixed_biomass, biomass_in / loss), ~fixed * volume / loss
    square = kinetics.contois * half * q - p + mu * p * q
    linear = half * np.where(kinetics.contois, x, 1.0) + s - mu * (s * q - x * p)
    root = np.sqrt(np.maximum(linear**2 + 4 * square * mu * s * x, 0.0))
    growth = np.where(
        linear > 0, ratio(2 * mu * s * x, linear + root), ratio(root - linear, 2 * square)
    )
    return np.stack([np.maximum(s - p * growth, 0.0), x + q * growth], axis=1), growth
