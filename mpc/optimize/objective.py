"""What the biogas earns, and what missing a set point costs. All of it is linear."""

import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats, Indices
from mpc.optimize.draft import Draft, Unknowns


def objective(draft: Draft, unknowns: Unknowns) -> None:
    builder, grid, aims = draft.builder, draft.grid, draft.model.objective
    situation = draft.situation
    conditions = situation.conditions
    # A step's mean biogas a day is the sum of gas · growth, plus the bias.
    growth = grid.by_step(unknowns.growth)
    gas = grid.shares[:, None] * draft.gas_per_growth
    bias = 0.0 if situation.gas_bias is None else float(situation.gas_bias @ aims.counted)
    earned = draft.worth * conditions.price

    if aims.tiers or draft.model.caps_biogas:
        rows = builder.rows((grid.steps,), low=-max(bias, 0.0))
        builder.add(rows[:, None, None], gas, growth)
        builder.add(rows, -1.0, _sales(draft, earned, shortfall=max(-bias, 0.0)))
    else:
        builder.reward(earned[:, None, None] * gas, growth)
        builder.reward_constant(bias * float(earned.sum()))

    if len(draft.model.pumps.cost):
        _pumping(draft)

    for target, setpoint in zip(aims.targets, conditions.setpoints.T, strict=True):
        if target.tank is None:
            rows = _tracking(draft, setpoint - bias, target.weight, draft.gas_scale)
            builder.add(rows[:, None, None], gas, growth)
        else:
            scale = draft.scales.state[SUBSTRATE, target.tank]
            rows = _tracking(draft, setpoint, target.weight, scale)
            substrate = grid.by_step(unknowns.states[:, SUBSTRATE, target.tank])
            builder.add(rows[:, None], grid.shares, substrate)


def _pumping(draft: Draft) -> None:
    cost = draft.worth[:, None] * draft.model.pumps.cost
    if draft.switches:
        draft.builder.reward(-cost, draft.switches.on[:, draft.switches.switchable.candidates :])
    else:
        running = draft.situation.conditions.open[..., draft.model.network.pumps]
        draft.builder.reward_constant(-float((cost * running).sum()))


def _sales(draft: Draft, earned: Floats, shortfall: float) -> Indices:
    """(tiers + 1, steps): the gas sold in each tier. The dearest fills first; the rest is flared.

    The first `shortfall` of the modelled gas is not really made, and earns nothing.
    """
    tiers = draft.model.objective.tiers
    tops = np.array([*(tier.above for tier in tiers), np.inf])[:, None]
    tops = np.minimum(
        np.minimum(tops, draft.situation.conditions.biogas_cap), 1e6 * draft.gas_scale
    )
    widths = np.diff(tops + shortfall, axis=0, prepend=0.0)
    sold = draft.builder.variables(widths.shape, draft.gas_scale, 0.0, widths)
    price = np.maximum(earned, 0.0)
    draft.builder.reward(np.outer([1.0, *(tier.worth for tier in tiers)], price), sold)
    draft.builder.reward_constant(-shortfall * float(price.sum()))
    return sold


def _tracking(draft: Draft, setpoint: Floats, weight: float, scale: float) -> Indices:
    """Rows (steps,) that, once given a signal, charge for |signal − setpoint|."""
    builder = draft.builder
    rows = builder.equations(setpoint.shape, setpoint)
    misses = builder.variables((2, len(setpoint)), scale)
    builder.add(rows, np.array([[-1.0], [1.0]]), misses)
    builder.reward(-weight * draft.worth, misses)
    return rows
