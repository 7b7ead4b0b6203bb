"""How `plan`, `steady` and `design` show their result."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpc.cli import common
from mpc.config.load import Config
from mpc.optimize.planner import EXACT
from mpc.reports.pages.numbers import number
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
    if error <= EXACT and summary["gap"] <= EXACT:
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

    when = "" if "tanks" in summary else " in the first period"
    details = [
        *((feed, f"{number(round(x, 7))} kg/m3{when}") for feed, x in summary["feeds"].items()),
        *((pump, f"{'on' if on else 'off'}{when}") for pump, on in summary["pumps"].items()),
        *(
            (
                name,
                f"substrate {number(tank['substrate'])}, biomass {number(tank['biomass'])} kg/m3",
            )
            for name, tank in summary.get("tanks", {}).items()
        ),
    ]
    yield from details[:_MOST_LISTED]
    if len(details) > _MOST_LISTED:
        yield "…", f"{len(details) - _MOST_LISTED} more with --json or --out"


def _design_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def listed(key: str) -> str:
        return ", ".join(f"{source} → {target}" for source, target in summary[key]) or "nothing"

    yield "Build", listed("pipes")
    yield "Cost", number(summary["cost"])
    if summary["relaxed_pipes"] != summary["pipes"]:
        yield "Relaxed choice", listed("relaxed_pipes")
    if not summary["complete"]:
        yield "Search", "stopped early, with the best design so far"
