"""Solvers by name, and the check that stands between any of them and its user."""

import logging
import re
from contextlib import redirect_stderr
from functools import cache
from io import StringIO

from mpc.errors import InputError
from mpc.solvers.names import UNSAFE_SOLVERS
from mpc.solvers.program import (
    BOUND_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    ConeProgram,
    Guess,
    Solution,
    Solver,
    Status,
    Structure,
)

log = logging.getLogger(__name__)

FALLBACK = "clarabel"
_LICENSED = ("gurobi", "mosek", "xpress")


def usable_solver(name: str) -> str:
    """The solver to run for the one named. Raises InputError if it is not installed."""
    if warning := replacement_warning(name):
        _warn_once(warning)
        return FALLBACK
    require_installed(name)
    return name


def replacement_warning(name: str) -> str | None:
    if name not in UNSAFE_SOLVERS:
        return None
    return f"{FALLBACK} runs in place of {name}: {UNSAFE_SOLVERS[name]}; name another solver"


@cache
def _warn_once(warning: str) -> None:
    log.warning(warning)


def require_installed(name: str) -> None:
    if name in _LICENSED:
        import casadi

        # CasADi prints why a plugin did not load, which belongs in the message.
        with redirect_stderr(StringIO()) as printed:
            installed = casadi.has_conic(name)
        if not installed:
            reason = "".join(f" ({why})" for why in re.findall(r'"(.+?)\.*"', printed.getvalue()))
            raise InputError(
                f"the solver {name} is not installed where CasADi can load it{reason}; install it "
                "with its licence, or choose casadi, clarabel or superscs"
            )


def make_solver(name: str, structure: Structure) -> Solver:
    if name == "casadi":
        from mpc.solvers.newton import Newton

        return Newton(structure)
    if name == "clarabel":
        from mpc.solvers.clarabel import Clarabel

        return Clarabel()
    if name == "superscs" or name in _LICENSED:
        from mpc.solvers.native_cones import NativeCones

        return NativeCones(name)
    raise ValueError(f"{name!r} is not a cone solver that may be used")


def solve_checked(solver: Solver, program: ConeProgram, guess: Guess) -> Solution:
    """The solver's answer, marked as failed unless it meets the constraints."""
    try:
        solution = solver.solve(program, guess)
    except RuntimeError as error:
        return Solution.failure(str(error).strip().rpartition("\n")[2])
    if solution.status is Status.OPTIMAL:
        leeway = 0.0 if solution.left_to_gain is None else BOUND_TOLERANCE
        violation = program.violation(solution.x, leeway)
        if not violation <= FEASIBILITY_TOLERANCE:
            detail = f"its answer breaks a constraint by {violation:.1e}"
            return Solution(Status.FAILED, solution.x, detail=detail)
    return solution
