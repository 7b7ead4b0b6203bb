"""The default solver: Newton's method on the cones, each step a QP through `casadi.conic`.

Once a step keeps to the cones and its quadratic term vanishes, the QP's optimality conditions are
the cone program's own. Since that program is convex, the point is then its optimum.
"""

from functools import cached_property

import numpy as np

from mpc.model.arrays import Floats
from mpc.solvers.program import (
    FEASIBILITY_TOLERANCE,
    ConeProgram,
    Guess,
    Solution,
    Status,
    Structure,
    harmonic,
)
from mpc.solvers.subproblems import EqualityQp, InequalityQp, Linearisation, Step

_MAX_STEPS = 40
_WARM_STEPS = 6
_LONGEST_PAUSE = 32
_CONE_TOLERANCE = 5e-7
_GAP_TOLERANCE = 1e-8
# The share of a cone's size that the tolerance still refers to as its point nears the apex.
_APEX = 1e-3
_COLD_DUAL = 0.1
# Some curvature always stays, or a cone that does not bind could let its point wander.
_LEAST_DUAL = 1e-6


class Newton:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._quick = InequalityQp(structure)
        self._held: EqualityQp | None = None
        self._lesson: tuple[ConeProgram, Linearisation, Step, Floats] | None = None
        self._pause = self._paused = 0

    @cached_property
    def _careful(self) -> InequalityQp:
        return InequalityQp(self._structure, careful=True)

    def solve(self, program: ConeProgram, guess: Guess) -> Solution:
        terms = program.cone_terms(guess.x)
        if guess.cone_duals is None:
            return self._from_afar(
                program, Linearisation.at(terms, np.full_like(terms[0], _COLD_DUAL))
            )
        point = Linearisation.at(terms, np.maximum(guess.cone_duals, _LEAST_DUAL))
        if self._paused:
            self._paused -= 1
        elif solution := self._from_nearby(program, point):
            self._pause = 0
            return solution
        else:
            # Where the binding limits keep changing or are not unique, try less and less often.
            self._paused, self._pause = self._pause, min(2 * self._pause + 1, _LONGEST_PAUSE)
        return self._from_afar(program, point)

    def _from_nearby(self, program: ConeProgram, point: Linearisation) -> Solution | None:
        self._held = self._held or EqualityQp(program)
        if self._lesson:
            self._held.learn(*self._lesson)
            self._lesson = None
        for count in range(1, _WARM_STEPS + 1):
            step = self._held.solve(program, point)
            if not step.solved:
                break
            terms = program.cone_terms(step.x)
            if step.settled and _has_converged(program, point, step, terms):
                inside = np.minimum(step.x - program.low, program.high - step.x).min()
                return _solution(step, count) if inside >= -FEASIBILITY_TOLERANCE else None
            point = _next_point(point, step, terms)
        return None

    def _from_afar(self, program: ConeProgram, point: Linearisation) -> Solution:
        qp = self._quick
        for count in range(1, _MAX_STEPS + 1):
            step = qp.solve(program, point)
            if not step.solved and qp is self._quick:
                qp = self._careful
                step = qp.solve(program, point)
            if not step.solved:
                return Solution(Status.FAILED, step.x, detail="a QP was not solved")
            terms = program.cone_terms(step.x)
            if _has_converged(program, point, step, terms):
                self._lesson = program, point, step, qp.bound_duals.copy()
                return _solution(step, count)
            point = _next_point(point, step, terms)
        return Solution(Status.FAILED, step.x, detail=f"no convergence in {_MAX_STEPS} steps")


def _has_converged(program: ConeProgram, point: Linearisation, step: Step, terms: Floats) -> bool:
    a, b, t = terms
    broken = (t - harmonic(a, b)) / np.maximum(t, _APEX)
    if not (broken.max(initial=0.0) <= _CONE_TOLERANCE >= -terms.min(initial=0.0)):
        return False
    w = point.shares[0] * a - point.shares[1] * b
    return bool(point.curvature @ (w * w) <= _GAP_TOLERANCE * max(abs(program.gain @ step.x), 1e-2))


def _next_point(point: Linearisation, step: Step, terms: Floats) -> Linearisation:
    duals = np.maximum(step.cone_duals, np.maximum(0.1 * point.duals, _LEAST_DUAL))
    return Linearisation.at(terms, duals, point.shares)


def _solution(step: Step, iterations: int) -> Solution:
    return Solution(Status.OPTIMAL, step.x, step.row_duals, step.cone_duals, iterations)
