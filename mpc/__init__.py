"""Receding-horizon control of a gradostat by second-order cone programming.

The public API is `__all__`: load a config, then pass it to a function named like a command. Each
result's `summary` is what that command prints with `--json`. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpc.errors import GradostatError, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from mpc.config.load import load_config
    from mpc.workflows.design import design
    from mpc.workflows.planning import plan, steady
    from mpc.workflows.simulation import simulate

__all__ = [
    "GradostatError",
    "InfeasibleError",
    "InputError",
    "SolverError",
    "design",
    "load_config",
    "plan",
    "simulate",
    "steady",
]

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "design": "mpc.workflows.design",
    "load_config": "mpc.config.load",
    "plan": "mpc.workflows.planning",
    "simulate": "mpc.workflows.simulation",
    "steady": "mpc.workflows.planning",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
