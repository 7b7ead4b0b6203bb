"""`fit`, `replay` and `study` as Python functions. docs/python.md is the reference."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from mpc.config.load import Config
from mpc.errors import InputError
from mpc.reports.study_report import write_study_report
from mpc.workflows import replay as replaying
from mpc.workflows.fit import calibration, output
from mpc.workflows.recording.recording import Recording, load_recording
from mpc.workflows.study.combinations import parse_variations, plan_runs
from mpc.workflows.study.run import complete, resume, summarize

Time = float | str | date
Logs = str | Path | Iterable[str | Path]


@dataclass(frozen=True, eq=False)
class FitResult:
    summary: dict[str, Any]
    notes: tuple[str, ...]
    """What was skipped or assumed while reading the log."""
    _calibration: calibration.Calibration = field(repr=False)

    def write(self, path: str | Path | None = None) -> Path:
        """Write the new config, by default beside the old, and its report. Returns its path."""
        config = self._calibration.recording.config.path
        target = output.new_config_path(config, None if path is None else Path(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        output.write(self._calibration, target)
        return target


@dataclass(frozen=True, eq=False)
class ReplayResult:
    summary: dict[str, Any]
    notes: tuple[str, ...]
    """What was skipped or assumed while reading the log."""
    _write: Callable[[Path], None] = field(repr=False)

    def write(self, folder: str | Path) -> None:
        """Write report.html, summary.json and replay.csv."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._write(Path(folder))


@dataclass(frozen=True, eq=False)
class StudyResult:
    summary: dict[str, Any]


def fit(
    config: Config | str | Path,
    data: Logs,
    until: Time | None = None,
    keep: Collection[str] = (),
) -> FitResult:
    """Calibrate on the log `data` before `until`, and score on the rest. Nothing is written."""
    recording = _recording(config, data)
    kept = [keep] if isinstance(keep, str) else keep
    result = calibration.fit(recording, _time(recording, until, "until"), kept)
    return FitResult(output.summary(result), recording.notes, result)


def replay(config: Config | str | Path, data: Logs, start: Time | None = None) -> ReplayResult:
    """Run the controller over the log `data`, and score it from `start` on."""
    recording = _recording(config, data)
    result = replaying.replay(recording, _time(recording, start, "start"))
    return ReplayResult(result.summary(), recording.notes, result.write)


def study(
    config: Config,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    steps: int | None = None,
    *,
    out: str | Path = "out/study",
    workers: int | None = None,
    scheduler: str | None = None,
) -> StudyResult:
    """Simulate every combination of the values in `vary`, by dotted key. `out` keeps the runs."""
    if seeds < 1 or (workers is not None and (workers < 1 or scheduler)):
        raise InputError("give at least 1 seed, and either a scheduler or at least 1 worker")
    options = (f"{key}={_listed(values)}" for key, values in (vary or {}).items())
    runs, blobs = plan_runs(config, parse_variations(options), seeds, steps)
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)
    resumed = resume(runs, folder)
    complete(runs, blobs, folder, workers=workers, scheduler=scheduler)
    summary = summarize(runs) | {"resumed_runs": resumed}
    write_study_report(config.path.stem, summary, folder)
    return StudyResult(summary)


def _recording(config: Config | str | Path, data: Logs) -> Recording:
    """A config that takes its columns from the log loads only with it, so a path will do."""
    paths = [Path(data)] if isinstance(data, str | Path) else [Path(each) for each in data]
    if not paths:
        raise InputError("give at least one log")
    if not isinstance(config, Config):
        return load_recording(Path(config), *paths)
    recording = load_recording(config.path, *paths)
    return replace(recording, config=recording.config.with_solver(config.settings.solver.name))


def _time(recording: Recording, time: Time | None, argument: str) -> float | None:
    return None if time is None else recording.time_of(str(time), argument)


def _listed(values: Iterable[Any]) -> str:
    """As the command takes them, so that both name a run alike and can resume each other."""
    each = [values] if isinstance(values, str) else values
    return ",".join(json.dumps(value, default=str, ensure_ascii=False) for value in each)
