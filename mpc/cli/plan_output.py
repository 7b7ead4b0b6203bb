"""How `plan`, `steady` and `design` show their result."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpc.cli import common
from mpc.config.load import Config
from mpc.optimize.reading import EXACT
from mpc.reports.pages.numbers import amount, change, number
from mpc.reports.plan_report import outcome_facts
from mpc.telemetry.outline import PlantOutline
from mpc.workflows.planning import PlanResult, plan_of

_MOST_LISTED = 24


def solve_and_show(
    solve: Callable[[Config], PlanResult], config: Config, out: Path | None, as_json: bool
) -> None:
    if out:
        common.writable_folder(out)
    result = solve(config)
    if out:
        result.write(out)
    if as_json:
        common.print_json(result.summary)
    else:
        report = [("Report", f"{out}/report.html")] if out else []
        common.print_facts([*_facts(config, result), *report])


def _facts(config: Config, result: PlanResult) -> Iterator[tuple[str, str]]:
    """What to do, what comes of it, and then how sure that is."""
    summary, outline = result.summary, PlantOutline.of(config)
    if "pipes" in summary:
        yield from _design_facts(summary)
    yield from _at_most(list(_decisions(summary, outline)))
    for fact in outcome_facts(outline, plan_of(result)):
        yield fact.label, fact.text
    for limit, excess in summary["violations"].items():
        missed = amount(excess, outline.limit_unit(limit))
        yield limit, f"cannot be kept, and is missed by {missed}"
    for supply, value in summary["supply_values"].items():
        yield supply, f"one more kg is worth {number(round(value, 9))}"
    if "stable" in summary:
        yield "Equilibrium", "stable" if summary["stable"] else "not stable"
        yield from _at_most(list(_steady_states(summary, outline)))
    yield from _solver_facts(summary)


def _decisions(summary: Mapping[str, Any], outline: PlantOutline) -> Iterator[tuple[str, str]]:
    when = "" if "tanks" in summary else " in the first period"
    for signal, value in (summary["feeds"] | summary["draws"]).items():
        yield signal, amount(round(value, 7), outline.unit(signal), digits=4) + when
    for pump, is_on in summary["pumps"].items():
        yield pump, ("on" if is_on else "off") + when


def _steady_states(summary: Mapping[str, Any], outline: PlantOutline) -> Iterator[tuple[str, str]]:
    for name, tank in summary["tanks"].items():
        each = (amount(tank[x], outline.unit(f"{name}.{x}"), digits=4) for x in outline.species)
        yield name, ", ".join(map("{} {}".format, outline.species, each))


def _at_most(lines: list[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    yield from lines[:_MOST_LISTED]
    if len(lines) > _MOST_LISTED:
        yield "…", f"{len(lines) - _MOST_LISTED} more with --json or --out"


def _solver_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    error = summary["exactness_error"]
    yield "Objective", number(summary["objective"], 7)
    if not summary["gap_proven"]:
        yield "Gap", f"about {summary['gap']:.3%}, by an estimate and not a proof"
    elif error <= EXACT and summary["gap"] <= EXACT:
        yield "Relaxation", f"exact (error {error:.1e}), so this is the optimum"
    else:
        verdict = "exact" if error <= EXACT else "not exact"
        bound = number(summary["relaxed_objective"], 7)
        yield "Relaxation", f"{verdict} (error {number(error, 3)}), with the bound {bound}"
        yield "Gap", f"this is proven to be within {summary['gap']:.3%} of the optimum"
    yield "Solver", f"{summary['solver']}, {summary['solve_seconds']:.2f} s"


def _design_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def listed(key: str) -> str:
        return ", ".join(f"{source} → {target}" for source, target in summary[key]) or "nothing"

    yield "Build", listed("pipes")
    yield "Cost", number(summary["cost"])
    if without := summary["baseline_objective"]:
        gain = change(summary["objective"], without)
        yield "Gain", f"{gain} on {number(without, 7)}, the objective with nothing built"
    if summary["relaxed_pipes"] != summary["pipes"]:
        yield "Relaxed choice", listed("relaxed_pipes")
    if not summary["complete"]:
        yield "Search", "stopped early, with the best design so far"
