"""How `plan`, `steady` and `design` show their result."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpc.cli import common
from mpc.config.load import Config
from mpc.optimize.reading import EXACT
from mpc.reports.pages.numbers import change, number
from mpc.workflows.planning import PlanResult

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
        common.print_facts([*plan_facts(result.summary), *report])


def plan_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    error = summary["exactness_error"]
    yield "Objective", number(summary["objective"], 7)
    if "pipes" in summary:
        yield from _design_facts(summary)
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
    if "stable" in summary:
        yield "Equilibrium", "stable" if summary["stable"] else "not stable"
    for supply, value in summary["supply_values"].items():
        yield supply, f"one more kg is worth {number(round(value, 9))}"

    for limit, excess in summary["violations"].items():
        yield limit, f"cannot be kept, and is missed by {number(excess)}"

    when = "" if "tanks" in summary else " in the first period"
    details = [
        *((feed, f"{number(round(x, 7))} kg/m3{when}") for feed, x in summary["feeds"].items()),
        *((name, f"{_draw(name, x)}{when}") for name, x in summary["draws"].items()),
        *((pump, f"{'on' if on else 'off'}{when}") for pump, on in summary["pumps"].items()),
        *(
            (
                name,
                ", ".join(f"{x} {number(tank[x])}" for x in tank if f"{x}_in" in tank) + " kg/m3",
            )
            for name, tank in summary.get("tanks", {}).items()
        ),
    ]
    yield from details[:_MOST_LISTED]
    if len(details) > _MOST_LISTED:
        yield "…", f"{len(details) - _MOST_LISTED} more with --json or --out"


def _draw(signal: str, value: float) -> str:
    return f"{number(value)} kW" if signal.endswith(".power") else f"{number(value / 24)} m3/h"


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
