"""A rough trajectory, from which a cold solve takes its starting point and its scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Flags, Floats, carried, ratio
from mpc.model.conditions import WATER, Conditions
from mpc.model.kinetics import Kinetics
from mpc.optimize.grid import Grid
from mpc.optimize.situation import Situation

_SWEEPS = 12
_OUTGROWN = 10.0
# A tank's scale is at least this share of the plant's: a plan may well fill an empty tank.
_SMALLEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Sketch:
    """`states` is (points, 2, tanks) and `growth` is (points, tanks)."""

    states: Floats
    growth: Floats


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical sizes: `state` is (2, tanks) and `growth` is (tanks,)."""

    state: Floats
    growth: Floats

    @classmethod
    def of(cls, sketch: Sketch, situation: Situation) -> Self:
        kinetics, volume = situation.kinetics, situation.conditions.network.volume
        state = sketch.states.max(axis=0)
        if situation.state is not None:
            state = np.maximum(state, situation.state)
        largest = state.max(axis=1, keepdims=True)
        floor = _SMALLEST_SHARE * np.where(largest > 0, largest, largest.max() or 1.0)
        state = np.maximum(state, floor)
        grown = sketch.growth.max(axis=0) * volume
        # Where next to nothing grows, what could grow sets the scale.
        potential = kinetics.growth(*state) * volume
        floor = _SMALLEST_SHARE * np.minimum(potential, max(grown.max(), 1e-3 * potential.max()))
        return cls(state, np.maximum(grown, floor) / volume)

    def updated(self, sketch: Sketch, situation: Situation) -> Self:
        """These very scales while they still suit `sketch`, and otherwise its own."""
        drift = np.concatenate(
            [
                sketch.states.max(axis=0) / self.state,
                sketch.growth.max(axis=0, keepdims=True) / self.growth,
            ]
        )
        return self if drift.min() > 1 / 3 and drift.max() < 3 else self.of(sketch, situation)

    def resembles(self, other: "Scales") -> bool:
        ratios = np.concatenate([(self.state / other.state).ravel(), self.growth / other.growth])
        return bool(ratios.max() < _OUTGROWN and ratios.min() > 1 / _OUTGROWN**2)


def sketch(grid: Grid, situation: Situation, decided: Flags) -> Sketch:
    """For each step, the state that its conditions lead to with the supplies spread evenly.

    That is one implicit step from the initial state over all the time gone by, or the steady
    state if there is none. Each tank is solved exactly given its neighbours, a few times over.
    """
    conditions, kinetics = situation.conditions, situation.kinetics
    network = conditions.network
    inflow = carried(conditions.water_in[:, None], _even_feeds(conditions, decided))
    turnover, entering = conditions.turnover, conditions.water_in
    if situation.state is not None and grid.has_start:
        memory = network.volume / grid.edges[1:, None]
        inflow = inflow + memory[:, None] * situation.state
        turnover, entering = turnover + memory, entering + memory
    turnover = np.maximum(turnover, 1e-9 * network.volume * kinetics.mu_max)
    mixed = ratio(inflow.sum(axis=2, keepdims=True), entering.sum(axis=1)[:, None, None])
    states = np.broadcast_to(mixed, inflow.shape)
    forward = conditions.flow + conditions.diffusion
    for _ in range(_SWEEPS):
        substrate, biomass = (
            inflow[:, species]
            + network.entering(forward * states[:, species, network.source])
            + network.leaving(conditions.diffusion * states[:, species, network.target])
            for species in (SUBSTRATE, BIOMASS)
        )
        states, growth = _settle(kinetics, network.volume, turnover, substrate, biomass)
    return Sketch(states[grid.step_of_point], growth[grid.step_of_point])


def _even_feeds(conditions: Conditions, decided: Flags) -> Floats:
    water = (conditions.water_in[:, None] * decided).sum(axis=2)
    spread = conditions.base + ratio(conditions.supply_max[:, :WATER], water)[:, :, None]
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
