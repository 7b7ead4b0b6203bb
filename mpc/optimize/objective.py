"""What the biogas earns, and what missing a set point costs. All of it is linear."""

import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats, Indices
from mpc.optimize.frame import Frame, Unknowns


def objective(frame: Frame, unknowns: Unknowns) -> None:
    builder, grid, aims = frame.builder, frame.grid, frame.model.objective
    situation = frame.situation
    conditions = situation.conditions
    # A step's mean biogas a day is the sum of gas · growth, plus the bias.
    growth = grid.by_step(unknowns.growth)
    gas = grid.shares[:, None] * frame.gas_per_growth
    bias = 0.0 if situation.gas_bias is None else float(situation.gas_bias @ aims.counted)
    earned = frame.worth * conditions.price

    if aims.tiers or frame.model.caps_biogas:
        rows = builder.rows((grid.steps,), low=-max(bias, 0.0))
        builder.add(rows[:, None, None], gas, growth)
        builder.add(rows, -1.0, _sales(frame, earned, shortfall=max(-bias, 0.0)))
    else:
        builder.reward(earned[:, None, None] * gas, growth)
        builder.reward_constant(bias * float(earned.sum()))

    if len(frame.model.pumps.cost):
        _pumping(frame)

    for target, setpoint in zip(aims.targets, conditions.setpoints.T, strict=True):
        if target.tank is None:
            rows = _tracking(frame, setpoint - bias, target.weight, frame.gas_scale)
            builder.add(rows[:, None, None], gas, growth)
        else:
            scale = frame.scales.state[SUBSTRATE, target.tank]
            rows = _tracking(frame, setpoint, target.weight, scale)
            substrate = grid.by_step(unknowns.states[:, SUBSTRATE, target.tank])
            builder.add(rows[:, None], grid.shares, substrate)


def _pumping(frame: Frame) -> None:
    cost = frame.worth[:, None] * frame.model.pumps.cost
    if frame.switches:
        frame.builder.reward(-cost, frame.switches.on[:, frame.switches.switchable.candidates :])
    else:
        running = frame.situation.conditions.open[..., frame.model.network.pumps]
        frame.builder.reward_constant(-float((cost * running).sum()))


def _sales(frame: Frame, earned: Floats, shortfall: float) -> Indices:
    """(tiers + 1, steps): the gas sold in each tier. The dearest fills first; the rest is flared.

    The first `shortfall` of the modelled gas is not really made, and earns nothing.
    """
    tiers = frame.model.objective.tiers
    tops = np.array([*(tier.above for tier in tiers), np.inf])[:, None]
    tops = np.minimum(
        np.minimum(tops, frame.situation.conditions.biogas_cap), 1e6 * frame.gas_scale
    )
    widths = np.diff(tops + shortfall, axis=0, prepend=0.0)
    sold = frame.builder.variables(widths.shape, frame.gas_scale, 0.0, widths)
    price = np.maximum(earned, 0.0)
    frame.builder.reward(np.outer([1.0, *(tier.worth for tier in tiers)], price), sold)
    frame.builder.reward_constant(-shortfall * float(price.sum()))
    return sold


def _tracking(frame: Frame, setpoint: Floats, weight: float, scale: float) -> Indices:
    """Rows (steps,) that, once given a signal, charge for |signal − setpoint|."""
    builder = frame.builder
    rows = builder.equations(setpoint.shape, setpoint)
    misses = builder.variables((2, len(setpoint)), scale)
    builder.add(rows, np.array([[-1.0], [1.0]]), misses)
    builder.reward(-weight * frame.worth, misses)
    return rows
