"""Faults of the water balance: a negative flow, or a tank that nothing can leave."""

from collections.abc import Collection, Iterator

import numpy as np

from mpc.config.faults import Fault
from mpc.inputs.tables import Table
from mpc.model.schedule import Schedule
from mpc.optimize.water import trapped_tanks, water_lacking


def water_faults(
    schedule: Schedule, table: Table | None, unknown: Collection[str] = ()
) -> Iterator[Fault]:
    """With every pump off and no candidate built, which is how the plant may always end up.

    The tanks whose water is `unknown` are taken to balance and to drain.
    """
    network = schedule.network
    passed = np.array([tank in unknown for tank in network.tanks])
    for first_row, conditions in schedule.chunks():
        short = water_lacking(conditions) > 0
        for tank in np.flatnonzero(short.any(axis=0) & ~passed):
            row = int(short[:, tank].argmax())
            given, derived, verb = (
                ("water_in", "water_out", "leave")
                if network.inflow_given[tank]
                else ("water_out", "water_in", "enter")
            )
            when = f" at {table.place(first_row + row)}" if table and len(schedule.varying) else ""
            yield Fault(
                ("tanks", network.tanks[tank], given),
                f"the water balance makes {derived} negative "
                f"({conditions.derived_water[row, tank]:.6g} m3/d){when}; "
                f"raise {given}, or lower the flow of the pipes that {verb} this tank",
            )
        passed |= short.any(axis=0)
    for tank in np.flatnonzero(trapped_tanks(schedule.mean(), taken_to_drain=passed)):
        yield Fault(
            ("tanks", network.tanks[tank]),
            "this tank has no path to an outflow; let water through it, or add a pipe to a tank "
            "that has an outflow",
        )
