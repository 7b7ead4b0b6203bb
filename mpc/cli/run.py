"""`gradostat run`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpc.cli import common

if TYPE_CHECKING:
    from mpc.config.load import Config


def _is_a_speed(speed: float) -> float:
    if not 1e-6 <= speed <= 1e12:
        raise typer.BadParameter("give a positive number, from 1e-6 to 1e12")
    return speed


SpeedOption = Annotated[
    float,
    typer.Option(
        "--speed",
        metavar="X",
        callback=_is_a_speed,
        help="Run the plant's clock X times faster than the wall's.",
    ),
]


def run(
    config: common.OptionalConfig = None,
    speed: SpeedOption = 1.0,
    steps: common.StepsOption = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            "--state-dir",
            metavar="DIR",
            help="Where to keep the journal and resume from. Default: a folder for this config "
            "in ~/.local/state/gradostat, or with --speed a temporary one.",
        ),
    ] = None,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Control the plant: over OPC UA if the config has `opcua`, else the bundled simulator."""
    from mpc.daemon.lifecycle import Lifecycle
    from mpc.telemetry.logs import log_as_a_service

    def load() -> "Config":
        from mpc.config.examples import DEFAULT_EXAMPLE, example_path
        from mpc.config.load import load_config

        return load_config(config or example_path(DEFAULT_EXAMPLE)).with_solver(solver)

    lifecycle, daemon = Lifecycle(), None
    with lifecycle.handling_signals():
        log_as_a_service()
        from mpc.daemon.service import Daemon

        daemon = Daemon(load, speed, lifecycle)
        daemon.run(state_dir, steps)
    summary = daemon.summary() if daemon else {"steps": 0, "failed_steps": 0}
    if as_json:
        common.print_json(summary)
    else:
        print(f"Stopped after {summary['steps']} steps, of which {summary['failed_steps']} failed.")
