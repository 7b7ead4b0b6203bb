"""The files that a plan leaves behind, and the table that it shares with a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpc.config.load import Config
from mpc.optimize.situation import Plan
from mpc.reports.figures import Figures
from mpc.reports.network_drawing import draw_network
from mpc.reports.pages.numbers import duration, number, time_unit, unit_text
from mpc.reports.pages.page import Fact, Notice, Page, Part, Section, Table
from mpc.reports.tables import tanks_table
from mpc.telemetry.files import write_csv, write_json
from mpc.telemetry.outline import PlantOutline
from mpc.telemetry.trace import Trace, plan_trace


def write_trajectory(path: Path, outline: PlantOutline, trace: Trace, biogas: np.ndarray) -> None:
    """A row for each step: its start, the states then, the feeds during it and the biogas made."""
    history = trace.history
    keys = (*outline.species, *(f"{species}_in" for species in outline.species))
    names = [f"{tank.name}.{key}" for tank in outline.tanks for key in keys]
    others = [f"{pipe.name}.on" for pipe in outline.pipes if pipe.kind == "pump"]
    others += [draw.signal for draw in outline.draws]
    others += [store.signal for store in outline.stores if store.signal in history]
    table = np.column_stack(
        [trace.starts, *map(history.column, names), biogas, *map(history.column, others)]
    )
    write_csv(path, ["time", *names, "biogas", *others], (row.tolist() for row in table))


def run_figures(outline: PlantOutline, trace: Trace, label: str = "controller") -> list[Section]:
    """The plots of a trace in days, on the time unit that suits its length."""
    name, size = time_unit(trace.ends[-1] - trace.starts[0])
    figures = Figures(
        outline, trace.scaled(1 / size), x_label=f"time ({name})", label=label, feed_label=label
    )
    return figures.sections()


def write_plan_report(
    config: Config,
    plan: Plan,
    summary: Mapping[str, Any],
    folder: Path,
    sections: Sequence[Section] = (),
) -> None:
    """Write plan.csv, summary.json and report.html. `sections` go after the network."""
    outline = PlantOutline.of(config, plan.conditions)
    is_steady = len(plan.feeds) == 1 and np.allclose(*plan.states)
    trace = plan_trace(outline, replace(plan, levels=plan.levels[:0]) if is_steady else plan)
    biogas = trace.history.column("biogas_rate") * np.diff(plan.edges)
    write_trajectory(folder / "plan.csv", outline, trace, biogas)
    write_json(folder / "summary.json", summary)

    is_open = np.atleast_2d(plan.conditions.open).any(axis=0)
    chosen = np.flatnonzero(is_open & ~config.model.network.fixed).tolist()
    meaning = "built" if config.settings.design else "pump in use"
    tables: list[Part] = [
        tanks_table(outline, trace.history, "By tank" if is_steady else "Means of the steps")
    ]
    if plan.supply_values:
        header = ("Limit", "Objective gained for one more unit")
        tables.append(Table("What the supplies are worth", header, [*plan.supply_values.items()]))
    span = f"A plan of {len(plan.feeds):,} steps over {duration(plan.edges[-1])}"
    Page(
        outline.name,
        f"{'The best steady state' if is_steady else span}.",
        _plan_facts(outline, plan, summary, float(biogas.sum() / plan.edges[-1])),
        [
            Section("Plant", [draw_network(outline, chosen, meaning=meaning), *tables]),
            *sections,
            *([] if is_steady else run_figures(outline, trace, "plan")),
        ],
        [
            Notice(f"{name} cannot be kept.", f"It is exceeded by up to {number(excess)}.")
            for name, excess in plan.violations.items()
        ],
    ).write(folder / "report.html")


def _plan_facts(
    outline: PlantOutline, plan: Plan, summary: Mapping[str, Any], biogas_rate: float
) -> list[Fact]:
    """A design's summary speaks for the whole search, so it goes before the plan's own figures."""

    def figure(key: str, digits: int) -> str:
        return number(summary.get(key, getattr(plan, key)), digits)

    how = "repaired by a local solve" if plan.repaired else "under the true kinetics"
    facts = [
        Fact("Objective", figure("objective", 6), how),
        Fact("Mean biogas", f"{number(biogas_rate)} {unit_text(outline.biogas_unit)}/d"),
        Fact("Gap", figure("gap", 2), f"relaxed optimum {figure('relaxed_objective', 6)}"),
        Fact(
            "Exactness error",
            figure("exactness_error", 2),
            f"{summary.get('solver', plan.solver)}, {figure('solve_seconds', 2)} s",
        ),
    ]
    if (stable := summary.get("stable")) is not None:
        verdict = "stable" if stable else "not stable"
        facts.append(Fact("Equilibrium", verdict, tone="good" if stable else "bad"))
    return facts
