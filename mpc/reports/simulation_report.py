"""A simulation's files, and its headline as the page and the terminal both show it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpc.reports.network_drawing import draw_network
from mpc.reports.pages.numbers import change, duration, number, unit_text
from mpc.reports.pages.page import Fact, Notice, Page, Part, Section, Table, Tone
from mpc.reports.report import run_figures, write_trajectory
from mpc.reports.tables import events_table, tanks_table
from mpc.telemetry.files import write_json
from mpc.telemetry.outline import PlantOutline
from mpc.telemetry.trace import Trace

Summary = Mapping[str, Any]


def write_simulation_report(
    outline: PlantOutline, trace: Trace, summary: Summary, folder: Path
) -> None:
    history = trace.history
    biogas = history.column("biogas_rate") * outline.period
    write_trajectory(folder / "trajectory.csv", outline, trace, biogas)
    write_json(folder / "summary.json", summary)

    notices = []
    if failed := summary["failed_steps"]:
        first = history[next(at for at, each in enumerate(history.outcomes) if each != "ok")]
        text = f"The first was on day {number(first.time)}: {first.reason}."
        notices.append(Notice(f"{failed:,} of {len(history):,} steps failed.", text, "bad"))
    tables: list[Part] = [_comparison(summary), tanks_table(outline, history)]
    if failed or any(history.alarms):
        tables.append(events_table(history))
    headline, *others = run_figures(outline, trace)
    Page(
        outline.name,
        f"Closed loop on the simulator for {duration(summary['days'])}, one step every "
        f"{duration(outline.period)}. {summary['forecast']}",
        simulation_facts(summary),
        [
            Section(headline.title, headline.parts, f"The baseline is {summary['baseline']}."),
            Section("Plant", [draw_network(outline)]),
            *others,
            Section("Figures", tables),
        ],
        notices,
    ).write(folder / "report.html")


def simulation_facts(summary: Summary) -> list[Fact]:
    """The aims that the config has, each against the baseline, then how the controller ran."""
    gas = unit_text(summary["biogas_unit"])
    biogas_is_the_aim = "revenue" not in summary and "tracking_error" not in summary
    facts = [_gain("Biogas", summary, "biogas", f" {gas}", biogas_is_the_aim)]
    if "revenue" in summary:
        facts.append(_gain("Revenue", summary, "revenue", "", True))
    for signal, error in list(summary.get("tracking_error", {}).items())[:4]:
        unit, baseline = _signal_unit(signal, summary), summary["baseline_tracking_error"][signal]
        detail = f"mean miss; the baseline's is {number(baseline, 3)}"
        facts.append(Fact(f"Set point of {signal}", f"{number(error, 3)} {unit}", detail))
    over, baseline_over = summary["violation_steps"], summary["baseline_violation_steps"]
    if over or baseline_over:
        detail = f"the baseline in {baseline_over:,}"
        facts.append(Fact("Over a soft limit", _steps(over), detail, "warning" if over else "good"))
    for limit, missed in summary["violations"].items():
        if limit.endswith((".min", ".max")):
            detail = f"by up to {number(missed['largest_excess'], 3)} {_limit_unit(limit)}"
            facts.append(Fact(f"Missed {limit}", _steps(missed["steps"]), detail, "warning"))

    failed = summary["failed_steps"]
    fallbacks = f", {summary['solver_fallbacks']:,} by the fallback" * bool(
        summary["solver_fallbacks"]
    )
    repairs = f"{_steps(summary['repairs'])} repaired, gap up to {number(summary['max_gap'], 2)}"
    return [
        *facts,
        Fact(
            "Steps", f"{summary['steps']:,}", f"{failed or 'none'} failed", "bad" if failed else ""
        ),
        Fact(
            "Largest exactness error",
            number(summary["max_exactness_error"], 2),
            repairs if summary["repairs"] else "no step needed repair",
        ),
        Fact(
            "Median step",
            f"{number(1000 * summary['median_step_seconds'], 3)} ms",
            f"on {summary['solver'] or 'no solver'}{fallbacks}",
        ),
    ]


def _steps(count: int) -> str:
    return f"{count:,} step{'s' * (count != 1)}"


def _signal_unit(signal: str, summary: Summary) -> str:
    return unit_text(f"{summary['biogas_unit']}/d" if signal == "biogas" else "kg/m3")


def _limit_unit(limit: str) -> str:
    if limit.rpartition(".")[2].startswith("max_") and not limit.endswith("_out"):
        return "kg/m³"
    return "m³/d" if limit in ("water_supply.min", "water_supply.max") else "kg/d"


def _gain(label: str, summary: Summary, key: str, unit: str, is_aim: bool) -> Fact:
    ours, baseline = summary[key], summary[f"baseline_{key}"]
    tone: Tone = "good" if is_aim and ours > baseline + 5e-5 * abs(baseline) else ""
    detail = f"{change(ours, baseline)} against the baseline's {number(baseline, 6)}{unit}"
    return Fact(label, f"{number(ours, 6)}{unit}", detail.strip(), tone)


def _comparison(summary: Summary) -> Table:
    def row(label: str, key: str, *inner: str) -> tuple[Any, ...]:
        pair = [summary[key], summary[f"baseline_{key}"]]
        for part in inner:
            pair = [side.get(part, 0) if side else 0 for side in pair]
        return label, *pair

    rows = [row(f"Biogas ({unit_text(summary['biogas_unit'])})", "biogas")]
    if "revenue" in summary:
        rows.append(row("Revenue, less the costs of dosing and pumping", "revenue"))
    rows += [row(f"Dosed {species} (kg)", "dosed", species) for species in summary["dosed"]]
    for signal in summary.get("tracking_error", ()):
        label = f"Mean miss of {signal} ({_signal_unit(signal, summary)})"
        rows.append(row(label, "tracking_error", signal))
    for limit in summary["violations"] | summary["baseline_violations"]:
        rows.append(row(f"Steps past {limit}", "violations", limit, "steps"))
        label = f"Furthest past {limit} ({_limit_unit(limit)})"
        rows.append(row(label, "violations", limit, "largest_excess"))
    return Table("Against the baseline", ("", "Controller", "Baseline"), rows)
