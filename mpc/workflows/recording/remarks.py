"""What was skipped, assumed or doubted while reading a log."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from mpc.config.columns import unit_doubts
from mpc.config.load import Config
from mpc.config.references import columns_used
from mpc.config.section import Column
from mpc.inputs.tables import Table
from mpc.model.arrays import Floats
from mpc.plants.recorded import Log
from mpc.reports.pages.numbers import duration
from mpc.workflows.recording.sources import shift


def remarks(
    config: Config, table: Table, found: dict[str, Column], log: Log, gas: str
) -> list[str]:
    references = [reference for column in found.values() for reference in column.references]
    notes = [*config.notes, *table.notes(references)]
    notes += (f"log.columns.{name}: {x}" for name in found for x in unit_doubts(found[name], table))
    if config.table is not table and config.table is not None:
        times = log.times + shift(table, config.table)
        notes += _borrowed(config, table, config.table, times)
        notes += _series_gaps(config, config.table, times)
    logged = {name.removesuffix(".actual") for name in log.acting}
    if missing := [feed for feed in config.model.feed_signals if feed not in logged]:
        notes.append(f"{table.path} has no column for {', '.join(missing[:8])}: taken as not dosed")
    feeders = compress(config.model.draws.signals, config.model.draws.is_feeder)
    if missing := [feeder for feeder in feeders if feeder not in logged]:
        notes.append(
            f"{table.path} has no column for {', '.join(missing[:8])}: taken to pass on steadily "
            "what arrives, which hides how the gas follows the feed; map it under log.columns"
        )
    notes += _unlikely_feeds(config, log)
    if gas != "rate" and not config.settings.log.biogas:
        what = "the amount made during" if gas == "amount" else "the mean rate over"
        notes.append(f"a row's biogas is taken as {what} that row; log.biogas says otherwise")
    return notes


def _borrowed(config: Config, table: Table, series: Table, times: Floats) -> Iterator[str]:
    """The series' columns that stand in for the log's, unless they are dated and of its days."""
    for reference in dict.fromkeys(x for _, x in columns_used(config.document.data)):
        first, last = series.span(reference)
        is_of_its_days = first <= times[0] + 1 and times[-1] - 1 <= last
        if not (table.has(reference) or (table.origin and series.origin and is_of_its_days)):
            path, name = series.heading(reference)
            yield f"{table.path} has no column {name!r}, so that of {path} stands in for those days"


def _series_gaps(config: Config, series: Table, times: Floats) -> Iterator[str]:
    """Of each of the series' files that covers under half of the log."""
    if config.settings.series and all(config.settings.series.repeats):
        return
    used = {series.heading(x)[0]: x for _, x in columns_used(config.document.data)}
    for path, reference in used.items():
        first, last = series.span(reference)
        if (shared := min(last, times[-1]) - max(first, times[0])) < (times[-1] - times[0]) / 2:
            apart = f"ends {duration(times[0] - last)} before the log begins"
            if first > times[0]:
                apart = f"begins {duration(first - times[0])} after the log does"
            elif shared > 0:
                apart = f"ends {duration(times[-1] - last)} before the log does"
            yield f"{path} {apart}, so its nearest row holds meanwhile; export the same span"


def _unlikely_feeds(config: Config, log: Log) -> Iterator[str]:
    """A column without a unit that is mapped to a concentration may be a pump's flow."""
    model, usual = config.model, config.model.schedule.mean()
    ranges = usual.base[0][model.decided], usual.highest_feed[0][model.decided]
    for name, base, most in zip(model.feed_signals, *ranges, strict=True):
        values = log.acting.get(f"{name}.actual", log.acting.get(name, np.zeros(0)))
        if ((values < base / 2) | (values > 2 * most)).sum() > len(values) / 2:
            yield (
                f"{name} is the concentration at the inlet, {base:.3g} to {most:.3g} kg/m3, and "
                f"its column is mostly near {np.median(values):.3g}; if that is a pump's flow, "
                "describe the pump under `feeders`"
            )
