"""The default solver: Newton's method on the cones, each step a QP through `casadi.conic`.

Write θ = a / (a + b) for a point's share. For any θ, exactly,

    a b / (a + b) = (1 − θ)² a + θ² b − w² / (a + b),    with w = (1 − θ) a − θ b.

A step keeps the linear part, the cone's tangent, as a constraint. It moves the last term into the
objective, weighted by the cone's dual and with a + b frozen. Once w vanishes the QP's optimality
conditions are the cone program's own, and since that is convex the point is its optimum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpc.model.arrays import Floats
from mpc.solvers.conic_call import ConicCall, SparseLayout
from mpc.solvers.program import ConeProgram, Guess, Solution, Status, Structure, harmonic

_MAX_STEPS = 40
_LEAN_STEPS = 3
_CONE_TOLERANCE = 5e-7
_GAP_TOLERANCE = 1e-8
# The share of a cone's size that the tolerance still refers to as its point nears the apex.
_APEX = 1e-3
_LEAST_DUAL = 1e-6
_PIQP = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-10,
    "max_iter": 60,
}
# For stiff networks, whose duals are large: less regularisation, shorter steps and more of them.
_CAREFUL_PIQP = {
    "eps_abs": 1e-8,
    "eps_rel": 1e-9,
    "eps_duality_gap_abs": 1e-8,
    "eps_duality_gap_rel": 1e-9,
    "reg_lower_limit": 1e-13,
    "reg_finetune_lower_limit": 1e-15,
    "tau": 0.95,
    "max_iter": 250,
}


@dataclass(frozen=True, eq=False)
class _Linearisation:
    """`shares` is (2, cones), θ and 1 − θ; `sizes` is a + b."""

    shares: Floats
    sizes: Floats
    duals: Floats

    @classmethod
    def at(cls, terms: Floats, duals: Floats, toward: Floats | float = 0.5) -> "_Linearisation":
        """At the apex, where there is no share, it stays near the one in `toward`."""
        sides = np.maximum(terms[:2], 0.0) + 1e-7 * toward
        sizes = sides[0] + sides[1]
        return cls(sides / sizes, np.maximum(sizes, 1e-5), duals)


class _Subproblem:
    """The QP of one step. With `cuts` it also has t <= a and t <= b, which hold on every cone."""

    def __init__(self, structure: Structure, cuts: bool, options: dict[str, Any] = _PIQP) -> None:
        (self._rows, size), (a, b, t) = structure.shape, structure.cones
        self._count, self._cuts = len(t), cuts
        row = self._rows + np.arange(self._count)
        rows, columns = [structure.rows, row, row, row], [structure.columns, a, b, t]
        if cuts:
            rows += [row + self._count] * 2 + [row + 2 * self._count] * 2
            columns += [a, t, b, t]
        height = self._rows + self._count * (3 if cuts else 1)
        self._matrix = SparseLayout((height, size), np.concatenate(rows), np.concatenate(columns))
        self._hessian = SparseLayout((size, size), np.r_[a, a, b, b], np.r_[a, b, a, b])
        self._call = ConicCall(
            "piqp", {"a": self._matrix.sparsity, "h": self._hessian.sparsity}, {"piqp": options}
        )
        self._call.inputs["lba"][:] = -np.inf
        self._ones = np.ones(self._count)

    def solve(self, program: ConeProgram, point: _Linearisation) -> Solution:
        inputs, rows, factors = self._call.inputs, self._rows, program.cone_factors
        # w = by_a · x_a − by_b · x_b, and the tangent has the same factors once more.
        by_a, by_b = by_both = point.shares[::-1] * factors
        entries = [program.entries, (-by_both * point.shares[::-1]).ravel(), self._ones]
        if self._cuts:
            entries += [-factors[0], self._ones, -factors[1], self._ones]
        curvature = 2 * point.duals / point.sizes
        mixed = -curvature * by_a * by_b
        inputs["a"][:] = self._matrix.store(np.concatenate(entries))
        inputs["h"][:] = self._hessian.store(
            np.concatenate([curvature * by_a**2, mixed, mixed, curvature * by_b**2])
        )
        inputs["g"][:] = -program.gain
        inputs["lbx"][:], inputs["ubx"][:] = program.low, program.high
        inputs["lba"][:rows], inputs["uba"][:rows] = program.row_low, program.row_high
        if not self._call():
            return Solution(
                Status.FAILED, self._call.outputs["x"].copy(), detail="a QP was not solved"
            )
        duals = self._call.outputs["lam_a"]
        cone_duals = duals[rows:].reshape(3 if self._cuts else 1, self._count).sum(axis=0)
        return Solution(
            Status.OPTIMAL, self._call.outputs["x"].copy(), duals[:rows].copy(), cone_duals
        )


class Newton:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    @cached_property
    def _lean(self) -> _Subproblem:
        return _Subproblem(self._structure, cuts=False)

    @cached_property
    def _guarded(self) -> _Subproblem:
        return _Subproblem(self._structure, cuts=True)

    @cached_property
    def _careful(self) -> _Subproblem:
        return _Subproblem(self._structure, cuts=True, options=_CAREFUL_PIQP)

    def solve(self, program: ConeProgram, guess: Guess) -> Solution:
        terms = program.cone_terms(guess.x)
        if guess.cone_duals is not None:
            # Near the answer the cuts do nothing but cost time.
            start = _Linearisation.at(terms, np.maximum(guess.cone_duals, _LEAST_DUAL))
            solution = self._iterate(self._lean, program, start, _LEAN_STEPS)
            if solution.status is Status.OPTIMAL:
                return solution
        else:
            start = _Linearisation.at(terms, np.full(terms.shape[1], 0.1))
        return self._iterate(self._guarded, program, start, _MAX_STEPS)

    def _iterate(
        self, subproblem: _Subproblem, program: ConeProgram, point: _Linearisation, steps: int
    ) -> Solution:
        for step in range(1, steps + 1):
            solution = subproblem.solve(program, point)
            if solution.status is not Status.OPTIMAL and subproblem is self._guarded:
                subproblem = self._careful
                solution = subproblem.solve(program, point)
            if solution.status is not Status.OPTIMAL or solution.cone_duals is None:
                return solution
            a, b, t = terms = program.cone_terms(solution.x)
            broken = (t - harmonic(a, b)) / np.maximum(t, _APEX)
            w = point.shares[1] * a - point.shares[0] * b
            unearned = point.duals @ (w * w / point.sizes)
            if (
                broken.max(initial=0.0) <= _CONE_TOLERANCE
                and terms.min(initial=0.0) >= -_CONE_TOLERANCE
                and unearned <= _GAP_TOLERANCE * max(abs(program.objective(solution.x)), 1e-2)
            ):
                return replace(solution, iterations=step)
            duals = np.maximum(solution.cone_duals, np.maximum(0.1 * point.duals, _LEAST_DUAL))
            point = _Linearisation.at(terms, duals, point.shares)
        return Solution(Status.FAILED, solution.x, detail=f"no convergence in {steps} steps")
