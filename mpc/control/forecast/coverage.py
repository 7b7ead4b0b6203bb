"""A series with timestamps that does not repeat says nothing of the times outside it."""

from datetime import timedelta

import numpy as np

from mpc.config.load import Config
from mpc.model.arrays import Floats
from mpc.model.schedule import SAME_TIME


def series_problem(config: Config, time: float) -> str | None:
    """Why the series does not cover `time`, if it does not."""
    if (span := _span(config)) is None or config.origin is None or config.table is None:
        return None
    first, end = span
    if first - SAME_TIME <= time < end - SAME_TIME:
        return None
    date = f"{config.origin + timedelta(days=first if time < first else end):%Y-%m-%d %H:%M} UTC"
    if time < first:
        fault = f"begins only at {date}, so its first row holds"
    else:
        fault = f"ended at {date}, so its last row holds"
    return (
        f"{config.table.path}: the series {fault} and no delivery from it is assumed; "
        "check the clock, then renew the file and reload, or set series.repeat"
    )


def drop_unknown_deliveries(config: Config, values: Floats, edges: Floats) -> None:
    """Take what would be delivered outside the series from its means `values` (steps, channels)."""
    series = config.model.schedule
    if (span := _span(config)) is None or (span[0] <= edges[0] and edges[-1] <= span[1]):
        return
    channel = np.arange(len(series.constants))[series.channels.groups["deliveries"]]
    channel = channel[~config.model.stores.must_take]  # Sludge keeps coming.
    columns = np.flatnonzero(np.isin(series.varying, channel))
    before = np.diff(np.minimum(edges, span[0])) / np.diff(edges)
    after = np.diff(np.maximum(edges, span[1])) / np.diff(edges)
    held = np.outer(before, series.table[0, columns]) + np.outer(after, series.table[-1, columns])
    at = series.varying[columns]
    values[:, at] = np.maximum(values[:, at] - held, 0.0) * (before + after < 1)[:, None]


def _span(config: Config) -> tuple[float, float] | None:
    series = config.model.schedule
    if config.origin is None or series.repeat or not len(series.varying):
        return None
    return float(series.times[0]), float(series.times[0]) + series.span
