"""The daemon's read-only page: mode, alarms, the recent past and the planned future."""

import threading
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from mpc.optimize.situation import Plan
from mpc.reports.figures import Figures
from mpc.reports.network_drawing import draw_network
from mpc.reports.pages.numbers import duration, number, time_unit, unit_text, utc
from mpc.reports.pages.page import Fact, Notice, Page, Section, Table, Tone
from mpc.reports.tables import events_table
from mpc.telemetry.history import History, PlantOutline, Row
from mpc.telemetry.trace import Trace, plan_trace

REFRESH_SECONDS = 5
_LEAST_PERIODS_AHEAD = 24
_MODE_TONES: dict[str, Tone] = {"active": "good", "advisory": ""}


class StatusPage:
    """Renders once for each step, however many threads ask."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._key: tuple[object, ...] = ()
        self._html = ""

    def render(
        self,
        outline: PlantOutline,
        history: History,
        plan: Plan | None,
        *,
        mode: str | None = None,
        alarms: Mapping[str, str] | None = None,
        written: Collection[str] = (),
    ) -> str:
        """`plan` starts at the last row. `mode` and `alarms` default to that row's."""
        standing = None if alarms is None else dict(alarms)
        with self._lock:
            key = (outline, history, history.appended, plan, mode, standing)
            if key != self._key:
                self._html = _page(outline, history.copy(), plan, mode, standing).html()
                self._key = key
            return self._html


render_status = StatusPage().render


def _page(
    outline: PlantOutline,
    history: History,
    plan: Plan | None,
    mode: str | None,
    alarms: Mapping[str, str] | None,
) -> Page:
    last = history[-1] if history else Row(0.0, mode="starting")
    mode = mode or last.mode
    alarms = last.alarms if alarms is None else alarms
    facts = [
        Fact("Mode", mode, last.reason, _MODE_TONES.get(mode, "warning")),
        Fact("Alarms", str(len(alarms) or "none"), tone="bad" if alarms else "good"),
    ]
    sections = [Section("Plant", [draw_network(outline)])]
    if history:
        failed = sum(outcome != "ok" for outcome in history.outcomes)
        detail = f"{failed} of the last {len(history):,} failed"
        biogas = last.values.get("biogas_rate.measured", last.values.get("biogas_rate"))
        source = "measured" if "biogas_rate.measured" in last.values else "estimated"
        facts += [
            Fact("Last step", last.outcome, detail, "" if last.outcome == "ok" else "bad"),
            Fact("Biogas", f"{number(biogas)} {unit_text(outline.biogas_unit)}/d", source),
        ]
        sections = [
            Section("Now", [_feeds_table(outline, last)] if outline.feeds else []),
            *_figures(outline, history, plan).sections(),
            Section("Events", [events_table(history, most=30)]),
            *sections,
        ]
    when = f"Last step at {utc(last.wall_time)}. " if last.wall_time else ""
    ahead = " Dotted lines on the shaded side are the plan." if plan else ""
    return Page(
        outline.name,
        f"{when}One step every {duration(outline.period)}.{ahead}",
        facts,
        sections,
        [Notice(kind, message, "bad") for kind, message in alarms.items()],
        REFRESH_SECONDS,
    )


def _figures(outline: PlantOutline, history: History, plan: Plan | None) -> Figures:
    """A horizon of weeks would squeeze the past to nothing, so both get about the same room."""
    past = Trace.periodic(history, history.times - history.times[-1], outline.period)
    ahead = max(-past.starts[0], _LEAST_PERIODS_AHEAD * outline.period)
    future = plan_trace(outline, plan, until=ahead) if plan else None
    if future:
        past = replace(past, ends=np.minimum(past.ends, past.starts[-1]))
    name, size = time_unit(ahead)
    return Figures(
        outline,
        past.scaled(1 / size),
        future.scaled(1 / size) if future else None,
        f"time from the last step ({name})",
    )


def _feeds_table(outline: PlantOutline, row: Row) -> Table:
    parts = ("", ".actual", ".min", ".max")
    return Table(
        "Feeds, in kg/m³",
        ("Feed", "This period", "Read back before it", "Lowest allowed", "Highest allowed"),
        [(feed, *(row.values.get(feed + part) for part in parts)) for feed in outline.feeds],
    )
