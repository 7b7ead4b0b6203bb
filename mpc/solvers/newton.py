"""The default solver: Newton's method on the cones, each step a QP through `casadi.conic`.

Once a step keeps to the cones and its quadratic term vanishes, the QP's optimality conditions are
the cone program's own. Since that program is convex, the point is then its optimum.
"""

from dataclasses import replace

import numpy as np

from mpc.model.arrays import Floats
from mpc.solvers.program import (
    BOUND_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    ConeProgram,
    Guess,
    Solution,
    Status,
    Structure,
    Wanted,
    harmonic,
)
from mpc.solvers.subproblems import (
    CAREFUL,
    QUICK,
    RESCALED,
    ROUGH,
    EqualityQp,
    InequalityQp,
    Linearisation,
    Step,
)

_SETTINGS = {
    "quick": QUICK,
    "rough": ROUGH,
    "rescaled": RESCALED,
    "careful": CAREFUL,
    "refined": CAREFUL | {"iterative_refinement_always_enabled": True},
}
_MAX_STEPS = 40
_HELD_STEPS, _CORRECTIONS = 25, 3
_BLOCK_STEPS = 40
# Blocks pay from about this many tanks, and this many steps.
_MANY_PARTS, _MANY_STEPS = 100, 12
# With no cuts to stop it, a step may overshoot to a negative concentration.
_HELD_SHRINK = 0.3
_LONGEST_PAUSE = 32
_CONE_TOLERANCE = 5e-7
_GAP_TOLERANCE, _BOUND_GAP = 1e-8, 1e-4
# The share of a cone's size that the tolerance still refers to as its point nears the apex.
_APEX = 1e-3
_COLD_DUAL = 1.0
# Some curvature always stays, or a cone that does not bind could let its point wander.
_LEAST_DUAL = 1e-6


class Newton:
    """Tries the cheap steps first, which hold the binding limits as equations."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._held: EqualityQp | None = None
        self._example: tuple[ConeProgram, Linearisation, Floats] | None = None
        self._pause = self._paused = 0
        self._qps: dict[str, InequalityQp] = {}
        parts = len(np.unique(structure.links[1:]))
        self._in_blocks = parts >= _MANY_PARTS and structure.cones.shape[1] >= _MANY_STEPS * parts

    def solve(self, program: ConeProgram, guess: Guess) -> Solution:
        sides = np.maximum(program.cone_terms(guess.x)[1::-1], 0.0)
        duals = np.full_like(sides[0], _COLD_DUAL) if guess.cone_duals is None else guess.cone_duals
        point = Linearisation.at(sides, np.maximum(duals, _LEAST_DUAL))
        if guess.cone_duals is None:
            self._example = program, point, guess.x
        if self._paused:
            self._paused -= 1
        elif solution := self._by_equations(program, point, guess):
            self._pause = 0
            return solution
        else:
            # Where the binding limits keep changing or are not unique, try less and less often.
            self._paused, self._pause = self._pause, min(2 * self._pause + 1, _LONGEST_PAUSE)
        solution = self._by_interior_point(program, point, guess.wanted)
        if solution.status is Status.OPTIMAL:
            self._example = program, point, solution.x
        return solution

    def _qp(self, settings: str) -> InequalityQp:
        if settings not in self._qps:
            self._qps[settings] = InequalityQp(self._structure, _SETTINGS[settings])
        return self._qps[settings]

    def _by_equations(
        self, program: ConeProgram, point: Linearisation, guess: Guess
    ) -> Solution | None:
        if self._in_blocks:
            from mpc.solvers.blocks import BlockQp

            self._held = self._held or BlockQp(program)
            if solution := self._hold(self._held, program, point, _BLOCK_STEPS):
                return solution
            # This plant's tanks reach too far into one another.
            self._in_blocks, self._held, self._example = False, None, (program, point, guess.x)
        self._held = self._held or EqualityQp(program)
        if guess.wanted is Wanted.CORRECTION:
            return self._hold(self._held, program, point, _CORRECTIONS, releases=False)
        return self._hold(self._held, program, point, _HELD_STEPS)

    def _hold(
        self,
        qp: EqualityQp,
        program: ConeProgram,
        point: Linearisation,
        steps: int,
        releases: bool = True,
    ) -> Solution | None:
        if self._example:
            qp.assume(*self._example)
            self._example = None
        for count in range(1, steps + 1):
            step = qp.solve(program, point, releases)
            if not step.solved:
                break
            terms = program.cone_terms(step.x)
            if step.settled and _has_converged(program, point, step, terms):
                inside = np.minimum(step.x - program.low, program.high - step.x).min()
                # A cone with a negative dual should not have been held: the optimum is inside it.
                if inside < -FEASIBILITY_TOLERANCE or step.cone_duals.min(initial=0.0) < -1e-8:
                    break
                return _solution(step, count)
            point = _next_point(point, step, terms, _HELD_SHRINK)
        return None

    def _by_interior_point(
        self, program: ConeProgram, point: Linearisation, wanted: Wanted
    ) -> Solution:
        settings = (
            ["quick", "careful", "refined"]
            if wanted is Wanted.OPTIMUM
            else ["rough", "rescaled", "careful"]
        )
        for count in range(1, _MAX_STEPS + 1):
            step = self._qp(settings[0]).solve(program, point)
            while not step.solved and len(settings) > 1:
                del settings[0]
                step = self._qp(settings[0]).solve(program, point)
            if not step.solved:
                return Solution(Status.FAILED, step.x, detail="a QP was not solved")
            terms = program.cone_terms(step.x)
            if _has_converged(program, point, step, terms):
                return _solution(step, count)
            if wanted is Wanted.BOUND and _is_a_bound(program, point, step, terms):
                left_to_gain = _left_to_gain(point, step, terms)
                return replace(_solution(step, count), left_to_gain=left_to_gain)
            point = _next_point(point, step, terms)
        return Solution(Status.FAILED, step.x, detail=f"no convergence in {_MAX_STEPS} steps")


def _has_converged(program: ConeProgram, point: Linearisation, step: Step, terms: Floats) -> bool:
    a, b, t = terms
    broken = (t - harmonic(a, b)) / np.maximum(t, _APEX)
    if not (broken.max(initial=0.0) <= _CONE_TOLERANCE >= -terms.min(initial=0.0)):
        return False
    return _left_to_gain(point, step, terms) <= _GAP_TOLERANCE * _size(program, step)


def _is_a_bound(program: ConeProgram, point: Linearisation, step: Step, terms: Floats) -> bool:
    a, b, t = terms
    broken = (t - harmonic(a, b)) / np.maximum(t, 1.0)
    if not broken.max(initial=0.0) <= BOUND_TOLERANCE < -broken.min(initial=0.0):
        return False
    return _left_to_gain(point, step, terms) <= _BOUND_GAP * _size(program, step)


def _left_to_gain(point: Linearisation, step: Step, terms: Floats) -> float:
    w = point.shares[0] * terms[0] - point.shares[1] * terms[1]
    # Too much curvature makes a short step look like the end, so its excess counts against it.
    excess = np.maximum(point.duals / np.maximum(step.cone_duals, _LEAST_DUAL), 1.0)
    return float(point.curvature @ (excess * w * w))


def _size(program: ConeProgram, step: Step) -> float:
    return max(abs(float(program.gain @ step.x)), 1e-2)


def _next_point(
    point: Linearisation, step: Step, terms: Floats, shrink: float = 0.0
) -> Linearisation:
    """No side falls below `shrink` times what it was."""
    duals = np.maximum(step.cone_duals, np.maximum(0.1 * point.duals, _LEAST_DUAL))
    return Linearisation.at(np.maximum(terms[1::-1], shrink * point.sides), duals, point.shares)


def _solution(step: Step, iterations: int) -> Solution:
    return Solution(Status.OPTIMAL, step.x, step.row_duals, step.cone_duals, iterations)
