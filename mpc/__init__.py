"""Receding-horizon control of a gradostat by second-order cone programming.

The public API is `__all__`: load a config, then pass it to a function named like a command, or
to `Controller`. A function's result has a `summary`, which is what that command prints with
`--json`. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpc.errors import GradostatError, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from mpc.config.load import load_config
    from mpc.control.controller import Controller
    from mpc.workflows.design import design
    from mpc.workflows.planning import plan, steady
    from mpc.workflows.public import fit, replay, study
    from mpc.workflows.simulation import simulate

__all__ = [
    "Controller",
    "GradostatError",
    "InfeasibleError",
    "InputError",
    "SolverError",
    "design",
    "fit",
    "load_config",
    "plan",
    "replay",
    "simulate",
    "steady",
    "study",
]

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "Controller": "mpc.control.controller",
    "design": "mpc.workflows.design",
    "fit": "mpc.workflows.public",
    "load_config": "mpc.config.load",
    "plan": "mpc.workflows.planning",
    "replay": "mpc.workflows.public",
    "simulate": "mpc.workflows.simulation",
    "steady": "mpc.workflows.planning",
    "study": "mpc.workflows.public",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
