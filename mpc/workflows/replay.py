"""The real loop in advisory mode over a log: what it would have predicted, and advised."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpc.control.estimator.tuning import lab_delays
from mpc.control.forecast import knowledge_of_future
from mpc.control.loop import Loop
from mpc.errors import InputError
from mpc.model.arrays import Flags, Floats
from mpc.plants.recorded import RecordedPlant
from mpc.reports.pages.charts import Chart, Series
from mpc.reports.pages.numbers import number
from mpc.reports.pages.page import Fact, Notice, Page, Section
from mpc.telemetry.files import write_csv, write_json
from mpc.workflows.recording import scores as scoring
from mpc.workflows.recording.columns import JITTER
from mpc.workflows.recording.recording import Recording

_MOST_FEEDS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Replay:
    """Each array has a value for each of the log's times. Figures count from `start` on."""

    recording: Recording
    start: float
    predicted: dict[str, Floats]
    """Each sample as it was predicted before it was seen."""
    advised: dict[str, Floats]
    logged: dict[str, Floats]
    """The decided feeds and pumps as they really were."""
    outcomes: list[str]
    outliers: Counter[str]
    distrusted: Counter[str]

    @property
    def counted(self) -> Flags:
        """The log's periods from `start` on, once the controller has a state to start from."""
        log = self.recording.log
        start = self.start
        if np.isnan(self.recording.config.model.initial).any():
            start = max(start, log.times[log.sampled.argmax()])
        return (log.times >= start - JITTER * log.period) & (log.times < log.times[-1])

    def summary(self) -> dict[str, Any]:
        scores = scoring.scores_of(self.recording.log, self.predicted, self.start)
        outcomes = Counter(np.array(self.outcomes)[self.counted].tolist())
        advice = {}
        for name, advised in self.advised.items():
            if (steps := self.counted & np.isfinite(advised)).any():
                logged = self.logged[name][steps].mean()
                advice[name] = {"advised": advised[steps].mean(), "logged": logged}
        return {
            "steps": outcomes.total(),
            "failed_steps": outcomes.total() - outcomes["ok"],
            "errors": scoring.scores_json(scores),
            "outliers": dict(self.outliers),
            "distrusted": dict(self.distrusted),
            "advice": advice,
            "knew_future": False,
        }

    def facts(self) -> Iterator[tuple[str, str]]:
        recording, summary = self.recording, self.summary()
        yield "log", f"{recording.span()}, scored from {recording.label(self.start)}"
        yield "steps", f"{summary['steps']:,}, of which {summary['failed_steps']:,} failed"
        scores = scoring.scores_of(recording.log, self.predicted, self.start)
        yield from scoring.score_facts(recording, scores)
        for label, counts in (("outliers", self.outliers), ("distrusted", self.distrusted)):
            if counts:
                yield label, ", ".join(f"{n:,} of {name}" for name, n in counts.most_common(8))
        for name, means in list(summary["advice"].items())[:_MOST_FEEDS_SHOWN]:
            unit = scoring.unit_of(recording, name) or "of the time"
            advised, logged = number(means["advised"]), number(means["logged"])
            yield f"advice for {name}", f"{advised} {unit} on average; the log has {logged}"
        if not self.advised:
            yield "advice", "none, since the config decides no feed"
        yield "future", knowledge_of_future(recording.config, simulated=False)[1]

    def write(self, folder: Path) -> None:
        """`report.html`, `summary.json` and `replay.csv`."""
        write_json(folder / "summary.json", self.summary())
        self._write_csv(folder / "replay.csv")
        self._page().write(folder / "report.html")

    def _write_csv(self, path: Path) -> None:
        recording, log = self.recording, self.recording.log
        times = log.times[:-1]
        columns: dict[str, Any] = {"time": times.tolist()}
        if recording.table.origin:
            columns["time"] = [recording.label(time) for time in times]
        for name, values in log.measured.items():
            rows = slice(1, None) if log.dates(name)[0] < times[0] else slice(-1)
            columns[name] = values[rows].tolist()
            columns[f"{name}.predicted"] = self.predicted[name][rows].tolist()
        for name, advised in self.advised.items():
            columns[name] = self.logged[name][:-1].tolist()
            columns[f"{name}.advised"] = advised[:-1].tolist()
        columns["outcome"] = self.outcomes[:-1]
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def _page(self) -> Page:
        recording, summary = self.recording, self.summary()
        scores = scoring.scores_of(recording.log, self.predicted, self.start)
        split = self.start if self.start > recording.log.times[0] else None
        predictions = scoring.prediction_charts(recording, {"predicted": self.predicted}, split)
        x, options = recording.axis(recording.log.times)
        advice = [
            Chart(
                name,
                scoring.unit_of(recording, name),
                [
                    Series("advised", x, advised),
                    Series("logged", x, self.logged[name], "reference"),
                ],
                **options,
            )
            for name, advised in list(self.advised.items())[:_MOST_FEEDS_SHOWN]
        ]
        facts = [Fact("Steps", f"{summary['steps']:,}", f"{summary['failed_steps']:,} failed")]
        facts += [
            Fact(f"Error of {name}", number(score.ratio, 3), "of “same as yesterday”")
            for name, score in list(scores.items())[:3]
        ]
        table = scoring.score_table(recording, scores, f"From {recording.label(self.start)} on")
        not_followed = "The plant did not follow the advice, so each starts from the logged state."
        return Page(
            f"Replay of {recording.table.path.name}",
            f"{recording.config.path.name}, {recording.span()}",
            facts,
            [
                Section("Predictions", [table, *predictions]),
                Section("Advice", advice, not_followed * bool(advice)),
            ],
            [Notice(knowledge_of_future(recording.config, simulated=False)[1], tone="")],
        )


def replay(
    recording: Recording, start: float | None = None, on_step: Callable[[], object] | None = None
) -> Replay:
    """Run through the whole log, so that the estimator has settled by `start`."""
    config, log = recording.config, recording.log
    model = config.model
    start = float(log.times[0]) if start is None else start
    if start > recording.table.times[-1]:
        raise InputError(f"--from lies after the log, which runs from {recording.span()}")
    plant = RecordedPlant(log, lab_delays(config))
    loop = Loop(config, plant, active=False)
    predicted = {name: np.full(len(log.times), np.nan) for name in log.measured}
    decisions = (*model.feed_signals, *model.pumps.signals)
    advised, logged = np.full((2, len(decisions), len(log.times)), np.nan)
    feeds = len(model.feed_signals)
    outcomes: list[str] = []
    outliers: Counter[str] = Counter()
    distrusted: Counter[str] = Counter()

    for plant.step, time in enumerate(log.times.tolist()):
        record = loop.step(time)
        outcomes.append(record.outcome)
        if estimate := record.estimate:
            for name, error in estimate.prediction_errors.items():
                expected = record.readings[name].value - error
                predicted[name][plant.sampled_at(name)] = max(expected, 0.0)
        if time >= start:
            outliers.update(estimate.outliers if estimate else ())
            distrusted.update(record.doubts.keys())
        if record.feeds is not None:
            advised[:feeds, plant.step] = record.feeds[model.decided]
        if record.pumps is not None:
            advised[feeds:, plant.step] = record.pumps
        if record.acting is not None:
            logged[:feeds, plant.step] = record.acting[model.decided]
        if on_step:
            on_step()
    for at, pump in enumerate(model.pumps.signals, feeds):
        logged[at] = log.acting.get(pump, 0.0)
    by_name = (dict(zip(decisions, each, strict=True)) for each in (advised, logged))
    return Replay(
        recording, start, predicted, next(by_name), next(by_name), outcomes, outliers, distrusted
    )
