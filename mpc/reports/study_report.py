"""A study's files, and its table as the page and the terminal both show it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpc.reports.pages.numbers import number, unit_text
from mpc.reports.pages.page import Fact, Page, Part, Section, Table
from mpc.reports.pages.spread import Spread
from mpc.telemetry.files import write_csv, write_json

Summary = Mapping[str, Any]

_CSV_KEYS = (
    "seed",
    "status",
    "steps",
    "failed_steps",
    "biogas",
    "baseline_biogas",
    "revenue",
    "baseline_revenue",
    "violation_steps",
    "baseline_violation_steps",
    "max_exactness_error",
    "max_gap",
    "error",
)


def write_study_report(name: str, summary: Summary, folder: Path) -> None:
    """Write runs.csv, summary.json and report.html."""
    results = summary["results"]
    varied = list(results[0]["values"])
    rows = ([*_texts(run["values"]), *map(run.get, _CSV_KEYS)] for run in results)
    write_csv(folder / "runs.csv", [*varied, *_CSV_KEYS], rows)
    write_json(folder / "summary.json", summary)

    by_group: dict[str, list[Summary]] = {}
    for run in results:
        by_group.setdefault(", ".join(_texts(run["values"])) or "all runs", []).append(run)
    plots: list[Part] = [
        Spread(
            title,
            unit,
            [
                (k, [factor * run[key] for run in runs if key in run])
                for k, runs in by_group.items()
            ],
        )
        for key, (title, unit, factor) in _measures(summary).items()
        if key != "failed_steps"
    ]
    failures = [(run_label(r["values"], r["seed"]), r["error"]) for r in results if r["error"]]
    done = sum(run["status"] == "ok" for run in results)
    forecasts = dict.fromkeys(run["forecast"] for run in results if "forecast" in run)
    reading = "A dot is a run and the bar is their mean."
    Page(
        name,
        " ".join(["A study of closed-loop runs on the simulator.", *forecasts]),
        [
            Fact("Runs finished", f"{done:,} of {len(results):,}"),
            Fact("Runs failed", f"{len(failures) or 'none'}", tone="bad" if failures else "good"),
            Fact("Combinations", f"{len(by_group):,}", ", ".join(varied)),
            Fact("Seeds for each", f"{len(results) // len(by_group):,}"),
        ],
        [
            Section("Spread", plots, reading + f" Rows are {', '.join(varied)}." * bool(varied)),
            Section("Figures", [study_table(summary)]),
            Section("Failed runs", [Table("", ("Run", "Why"), failures)] * bool(failures)),
        ],
    ).write(folder / "report.html")


def study_table(summary: Summary) -> Table:
    groups, measures = summary["groups"], _measures(summary)
    header = [*groups[0]["values"], "Runs"]
    header += [f"{title} ({unit})" if unit else title for title, unit, _ in measures.values()]
    rows = [
        [
            *_texts(group["values"]),
            f"{group['finished_runs']}/{group['runs']}",
            *(_cell(group.get(key), factor) for key, (_, _, factor) in measures.items()),
        ]
        for group in groups
    ]
    return Table("Mean ± standard deviation over the seeds", header, rows)


def run_label(values: Mapping[str, Any], seed: int) -> str:
    pairs = (f"{key}={text}" for key, text in zip(values, _texts(values), strict=True))
    return ", ".join([*pairs, f"seed {seed}"])


def _measures(summary: Summary) -> dict[str, tuple[str, str, float]]:
    """Those that any run has, each with its title, its unit and the factor to that unit."""
    unit = next((run["biogas_unit"] for run in summary["results"] if "biogas_unit" in run), "")
    measures = {
        "biogas": ("Biogas", unit_text(unit), 1.0),
        "biogas_gain": ("Biogas over baseline", "%", 100.0),
        "revenue": ("Revenue", "", 1.0),
        "revenue_gain": ("Revenue over baseline", "%", 100.0),
        "violation_steps": ("Steps over a limit", "", 1.0),
        "failed_steps": ("Failed steps", "", 1.0),
    }
    return {key: m for key, m in measures.items() if any(key in g for g in summary["groups"])}


def _texts(values: Mapping[str, Any]) -> list[str]:
    return [value if isinstance(value, str) else json.dumps(value) for value in values.values()]


def _cell(spread: Mapping[str, Any] | None, factor: float) -> str:
    if spread is None:
        return "–"
    mean = number(factor * spread["mean"], 3 if factor > 1 else 5)
    return f"{mean} ± {number(factor * spread['sd'], 2)}" if spread["sd"] else mean
