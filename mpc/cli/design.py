"""`gradostat design`."""

import math
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from mpc.cli import common

if TYPE_CHECKING:
    from mpc.optimize.switching.search import Progress

_SECONDS_BETWEEN_LINES = 5.0


def design(
    path: common.ConfigArgument,
    trajectory: Annotated[
        bool,
        typer.Option("--trajectory", help="Design for the config's horizon, not its steady state."),
    ] = False,
    time_limit: Annotated[
        float,
        typer.Option("--time-limit", metavar="SECONDS", help="Then return the best so far."),
    ] = 600.0,
    out: common.OutOption = None,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Choose the best pipes to build. Ctrl-C returns the best so far."""
    from mpc.cli.plan_output import solve_and_show
    from mpc.config.load import Config
    from mpc.workflows import design as designing
    from mpc.workflows.planning import PlanResult

    def solve(config: Config) -> PlanResult:
        with common.stop_signals() as received, common.progress("Searching") as advance:
            show = _display(advance)

            def watcher(progress: "Progress") -> bool:
                show(progress)
                return not received

            return designing.design(
                config, trajectory=trajectory, time_limit=time_limit, watcher=watcher
            )

    solve_and_show(solve, common.load(path, solver), out, as_json)


def _display(advance: Callable[..., None]) -> Callable[["Progress"], None]:
    """Beside the bar on a terminal, and otherwise as a line now and then."""
    on_terminal, due = sys.stderr.isatty(), 0.0

    def show(progress: "Progress") -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + (0.1 if on_terminal else _SECONDS_BETWEEN_LINES)
        text = f"designs tried {progress.tried:,}, nodes {progress.nodes:,}"
        if progress.objective is not None:
            text += f", best {progress.objective:.7g}"
        if progress.bound < math.inf:
            text += f", bound {progress.bound:.7g}, gap {progress.gap:.3%}"
        if on_terminal:
            advance(0, text)
        else:
            common.note(f"Searching: {text}")

    return show
