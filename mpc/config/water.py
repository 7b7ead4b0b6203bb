"""Faults of the water balance: a negative flow, or a tank that nothing can leave."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpc.config.faults import Fault
from mpc.config.references import WATER_KEYS, entries
from mpc.inputs.tables import Table
from mpc.model.schedule import Schedule


def hydraulics_of(data: dict[str, Any]) -> dict[str, Any]:
    """Only the water's part of a raw config, so that it can be checked whatever else is wrong."""

    def only(node: Any, *keys: str) -> Any:
        return {key: node[key] for key in keys if key in node} if isinstance(node, dict) else node

    return {
        "version": "1",
        "tanks": {
            location[-1]: {"volume": "1"} | only(tank, *WATER_KEYS)
            for location, tank in entries(data, "tanks")
            if isinstance(tank, dict)
        },
        "pipes": [
            only(pipe, "from", "to", "flow", "diffusion") for _, pipe in entries(data, "pipes")
        ],
    }


def water_faults(schedule: Schedule, table: Table | None) -> Iterator[Fault]:
    """With every pump off and no candidate built, which is how the plant may always end up."""
    network = schedule.network
    negative = np.zeros(network.size, dtype=bool)
    for first_row, conditions in schedule.chunks():
        # Series are written to a few digits, so a balance that closes may miss by that much.
        short = conditions.derived_water < -1e-6 * conditions.turnover
        for tank in np.flatnonzero(short.any(axis=0) & ~negative):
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
        negative |= short.any(axis=0)
    mean = schedule.mean()
    drained = network.upstream_of(
        (mean.water_out[0] > 0) | negative, mean.flow[0], mean.diffusion[0]
    )
    for tank in np.flatnonzero(~drained):
        yield Fault(
            ("tanks", network.tanks[tank]),
            "this tank has no path to an outflow; let water through it, or add a pipe to a tank "
            "that has an outflow",
        )
