"""The files that a plan leaves behind, and the table that it shares with a simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpc.config.load import Config
from mpc.inputs.units import SECONDS_PER_DAY
from mpc.model.arrays import Floats, ratio
from mpc.optimize.situation import Plan
from mpc.reports.figures import SOLVER, Figures
from mpc.reports.pages.clock import Clock
from mpc.reports.pages.numbers import (
    amount,
    change,
    duration,
    energy,
    money,
    number,
    spoken_signal,
    time_unit,
)
from mpc.reports.pages.page import Fact, Notice, Page, Part, Section, Table
from mpc.reports.plant_drawing import draw_plant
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


def run_figures(
    outline: PlantOutline,
    trace: Trace,
    label: str,
    solver: Sequence[Fact] = (),
    rival: str = "baseline",
) -> dict[str, Section]:
    """By title, the plots of a trace in days: on the series' calendar, if it has one."""
    name, size = time_unit(trace.ends[-1] - trace.starts[0])
    figures = Figures(
        outline, trace.scaled(1 / size), None, f"time ({name})", None, label, label, rival
    )
    if outline.origin is not None:
        figures = replace(
            figures,
            past=trace.scaled(SECONDS_PER_DAY, outline.origin),
            x_label=outline.timezone or "date",
            clock=Clock.of_series(outline.origin, outline.timezone),
        )
    sections = {section.title: section for section in figures.sections()}
    return sections | {SOLVER: replace(sections[SOLVER], facts=solver)}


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
    solver, days = _solver_facts(plan, summary), np.diff(plan.edges)
    plots = [Section(SOLVER, facts=solver)]
    if not is_steady:
        plots = [*run_figures(outline, trace, "plan", solver).values()]
    means = {
        name: float(np.average(trace.history.column(name), weights=days))
        for name in [x.signal for x in outline.draws] + [x.signal for x in outline.stores]
        if name in trace.history
    }
    drawing = draw_plant(outline, means, "Means of the plan.", chosen, meaning)
    Page(
        outline.name,
        f"{'The best steady state' if is_steady else span}.",
        [
            *design_facts(summary, config.currency),
            *_plan_facts(outline, plan, summary, float(biogas.sum() / days.sum())),
        ],
        [Section("Plant", [drawing, *tables]), *sections, *plots],
        [
            Notice(f"{name} cannot be kept.", f"It is exceeded by up to {number(excess)}.")
            for name, excess in plan.violations.items()
        ],
    ).write(folder / "report.html")


def design_facts(summary: Mapping[str, Any], currency: str | None) -> Iterator[Fact]:
    if "pipes" not in summary:
        return
    built = ", ".join(f"{source} → {target}" for source, target in summary["pipes"])
    count = len(summary["pipes"])
    yield Fact("Build", f"{count} pipe{'s' * (count != 1)}" if count else "nothing", built)
    yield Fact("Cost", f"{number(summary['cost'])} {currency or ''}".strip())
    if (without := summary.get("baseline_objective")) is not None:
        ours = summary["objective"]
        detail = f"the objective is {number(ours, 6)}, and {number(without, 6)} with nothing built"
        yield Fact(
            "Gain",
            change(ours, without) or number(ours - without),
            detail,
            "good" if ours > without else "",
        )
    elif "baseline_objective" in summary:
        yield Fact("Gain", "–", "with nothing built the plant cannot keep its limits")


def _plan_facts(
    outline: PlantOutline, plan: Plan, summary: Mapping[str, Any], biogas_rate: float
) -> Iterator[Fact]:
    """Each as a mean over the plan."""
    conditions, draws = plan.conditions, plan.conditions.network.draws

    def daily(rates: Floats) -> float:
        return float(np.average(rates, weights=np.diff(plan.edges)))

    if outline.users:
        earned = daily((plan.draws * conditions.draw_price) @ draws.billed_per_unit)
        yield Fact(
            "Earned a day", money(earned, outline.currency), "before starts, and stock used up"
        )
    if draws.energy.any():
        yield Fact("Energy a day", energy(24 * daily(plan.draws @ (draws.energy > 0))))
    yield Fact("Mean biogas", amount(biogas_rate, outline.unit("biogas"), digits=5))
    if outline.holder and plan.spills.size:
        yield Fact(
            "Flared a day",
            f"{daily(plan.spills[:, outline.stores.index(outline.holder)]):z,.0f} m³",
        )
    if np.isfinite(conditions.max_state).any():
        shares = ratio(plan.states[1:], conditions.max_state)
        step, species, tank = np.unravel_index(shares.argmax(), shares.shape)
        state = f"{outline.tanks[tank].name}.{outline.species[species]}"
        most, limit = (
            plan.states[1 + step, species, tank],
            conditions.max_state[step, species, tank],
        )
        unit = outline.unit(state)
        yield Fact(
            spoken_signal(state), amount(most, unit), f"at most; the limit is {amount(limit, unit)}"
        )
    if (stable := summary.get("stable")) is not None:
        yield Fact(
            "Equilibrium", "stable" if stable else "not stable", tone="good" if stable else "bad"
        )


def _solver_facts(plan: Plan, summary: Mapping[str, Any]) -> list[Fact]:
    """A design's summary speaks for the whole search, so it goes before the plan's own figures."""

    def figure(key: str, digits: int) -> str:
        return number(summary.get(key, getattr(plan, key)), digits)

    how = "repaired by a local solve" if plan.repaired else "under the true kinetics"
    bound = "relaxed optimum" if plan.proven else "not proven; linearised optimum"
    return [
        Fact("Objective", figure("objective", 6), how),
        Fact("Gap", figure("gap", 2), f"{bound} {figure('relaxed_objective', 6)}"),
        Fact(
            "Exactness error",
            figure("exactness_error", 2),
            f"{summary.get('solver', plan.solver)}, {figure('solve_seconds', 2)} s",
        ),
    ]
