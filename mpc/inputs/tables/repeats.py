"""Rows of one time are merged, unless they clearly belong to different series."""

import numpy as np

from mpc.inputs.tables.signal import Signal
from mpc.inputs.tables.source import Floats, Indices

_FEWEST_REPEATS = 2
_FAR_APART = 5
_LABEL_COLUMNS = 15


def refuse_mixed_series(signal: Signal, rows: Indices, slots: Indices, values: Floats) -> None:
    """For each of the signal's valid `rows`, `slots` numbers its time."""
    if (np.diff(slots) > 0).all():
        return
    order = np.argsort(slots, kind="stable")
    again = np.diff(slots[order]) == 0
    earlier, later = order[:-1][again], order[1:][again]
    differing = later[values[earlier] != values[later]]
    if len(differing) < max(_FEWEST_REPEATS, len(rows) / 4):
        return
    firsts = values[order[np.r_[True, ~again]]]
    step = np.median(np.abs(np.diff(firsts))) if len(firsts) > 1 else np.inf
    if (column := _numbering_column(signal, rows[earlier], rows[later])) is not None:
        cause = f"column {signal.grid.name(column) or column + 1} tells them apart; head it `tag`"
    elif np.median(later - earlier) > 2:
        cause = "the times start again; add a column `tag` that names each"
    elif np.median(np.abs(values[later] - values[earlier])) > _FAR_APART * step > 0 or step == 0:
        cause = "their values are far apart; add a column `tag` that names each"
    else:
        return
    raise ValueError(
        f"{signal.place(rows[differing.min()])}: column {signal.name} has {len(differing):,} rows "
        f"that repeat a time with another value, so it holds several series: {cause}, "
        "or export one series a column"
    )


def _numbering_column(signal: Signal, earlier: Indices, later: Indices) -> int | None:
    """A column with a few labels, such as tanks 1 and 2, that always differ within one time."""
    for column in range(min(signal.grid.width, _LABEL_COLUMNS)):
        if column != signal.column and not (signal.flags and column == signal.flags.column):
            codes = signal.grid.codes(column)[1]
            labels = len(np.unique(codes[np.r_[earlier, later]]))
            if labels <= len(later) / 2 + 1 and (codes[earlier] != codes[later]).all():
                return column
    return None
