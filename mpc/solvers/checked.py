"""The named solver, its answer checked, with Clarabel standing by."""

import logging

from mpc.errors import InputError
from mpc.solvers.program import (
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
_LICENSED = ("gurobi", "mosek", "cplex", "xpress")


def require_installed(name: str) -> None:
    if name in _LICENSED:
        import casadi

        if not casadi.has_conic(name):
            raise InputError(
                f"the solver {name} is not installed where CasADi can load it; install it with its "
                "licence, or choose casadi, clarabel or superscs"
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


class CheckedSolver:
    def __init__(self, name: str, structure: Structure) -> None:
        self._name, self._structure = name, structure
        self._solver = make_solver(name, structure)

    def attempt(self, program: ConeProgram, guess: Guess) -> Solution:
        """The named solver's answer, marked as failed unless it meets the constraints."""
        try:
            solution = self._solver.solve(program, guess)
        except RuntimeError as error:
            return Solution.failure(str(error).strip().splitlines()[-1])
        if solution.status is Status.OPTIMAL:
            violation = program.violation(solution.x)
            if not violation <= FEASIBILITY_TOLERANCE:
                return Solution.failure(f"its answer breaks a constraint by {violation:.1e}")
        return solution

    def solve(self, program: ConeProgram, guess: Guess) -> tuple[Solution, str]:
        """The answer, and the name of the solver that gave it."""
        first = self.attempt(program, guess)
        if first.status is Status.OPTIMAL or self._name == FALLBACK:
            return first, self._name
        second = CheckedSolver(FALLBACK, self._structure).attempt(program, guess)
        if second.status is Status.OPTIMAL:
            log.warning("solver %s failed (%s); %s took over", self._name, first.detail, FALLBACK)
        return second, FALLBACK
