"""Several tables, each with its own times, as one."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from mpc.errors import InputError
from mpc.inputs.tables.dates import DAY
from mpc.inputs.tables.table import Part, Table


def join_tables(tables: Sequence[Table]) -> Table:
    """A row for each time that any of them has. Its `path` is the first one's."""
    if len(tables) == 1:
        return tables[0]
    origins = [table.origin for table in tables if table.origin]
    if 0 < len(origins) < len(tables):
        dated, counted = (next(t for t in tables if bool(t.origin) is x) for x in (True, False))
        raise InputError(
            f"{counted.path}: its times count from a start, and those of {dated.path} are dates; "
            "give both dates, or both days from the same start"
        )
    origin = min(origins, default=None)
    shifts = [(each - min(origins)) / timedelta(milliseconds=1) for each in origins]
    # In whole milliseconds, so that one instant is one row.
    stamps = [
        np.round(table.times * DAY) + shift
        for table, shift in zip(tables, shifts or [0.0] * len(tables), strict=True)
    ]
    union = np.unique(np.concatenate(stamps))
    parts: list[Part] = []
    for table, own in zip(tables, stamps, strict=True):
        rows = np.full(len(union), -1)
        rows[np.searchsorted(union, own)] = np.arange(len(own))
        parts += (part.picked(rows) for part in table.parts)
    # Time 0 is the first row, wherever the files' own origins were.
    if origin:
        origin, union = origin + timedelta(milliseconds=union[0]), union - union[0]
    times = union / DAY
    times.flags.writeable = False
    return Table(tables[0].path, times, origin, tuple(parts))
