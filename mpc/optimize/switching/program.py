"""The mixed-integer cone program: the one statement, with the switches as unknowns."""

from dataclasses import replace

import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.optimize.builder import Builder
from mpc.optimize.frame import Frame
from mpc.optimize.grid import Grid
from mpc.optimize.situation import Situation
from mpc.optimize.sketch import Scales, Sketch, sketch
from mpc.optimize.statement import Growth, Statement, state_problem
from mpc.optimize.switching.bounds import switch_bounds
from mpc.optimize.switching.rules import state_binaries
from mpc.optimize.switching.switchable import Switchable
from mpc.optimize.switching.switches import Switches


def switched_program(
    switchable: Switchable, grid: Grid, situation: Situation, feed_high: Floats, tight: bool
) -> tuple[Statement, Indices]:
    """The statement, and its binaries (steps, switches)."""
    model, builder = switchable.model, Builder()
    situation, all_open = (
        replace(situation, conditions=switchable.under(np.array(is_open)))
        for is_open in (False, True)
    )
    sketches = [sketch(grid, each, model.decided) for each in (situation, all_open)]
    either = Sketch(
        np.vstack([s.states for s in sketches]), np.vstack([s.growth for s in sketches])
    )
    bounds = switch_bounds(switchable, grid, situation, feed_high, tight)
    binaries = state_binaries(builder, grid, switchable, situation.pump_run_time)
    switches = Switches(builder, grid, switchable, binaries.on, binaries.starts, bounds)
    frame = Frame(builder, model, grid, situation, Scales.of(either, situation), False, switches)
    return state_problem(frame, Growth.BOUNDED, bounds.states), binaries.on
