"""Faults of the water balance: a negative flow, or a tank that nothing can leave."""

from collections.abc import Collection, Iterator

import numpy as np

from mpc.config.faults import Fault
from mpc.inputs.tables import Table
from mpc.model.schedule import Schedule


def water_faults(
    schedule: Schedule, table: Table | None, unknown: Collection[str] = ()
) -> Iterator[Fault]:
    """With every pump off and no candidate built, which is how the plant may always end up.

    The tanks whose water is `unknown` are taken to balance and to drain.
    """
    network = schedule.network
    passed = np.array([tank in unknown for tank in network.tanks])
    for first_row, conditions in schedule.chunks():
        # Series are written to a few digits, so a balance that closes may miss by that much.
        short = conditions.derived_water < -1e-6 * conditions.turnover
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
    mean = schedule.mean()
    drained = network.upstream_of((mean.water_out[0] > 0) | passed, mean.flow[0], mean.diffusion[0])
    for tank in np.flatnonzero(~drained):
        yield Fault(
            ("tanks", network.tanks[tank]),
            "this tank has no path to an outflow; let water through it, or add a pipe to a tank "
            "that has an outflow",
        )
