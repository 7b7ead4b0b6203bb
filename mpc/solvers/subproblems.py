"""The QP behind one Newton step on the cones, in two forms, both through `casadi.conic`.

Write θ = a / (a + b) for a point's share. For any θ, exactly,

    a b / (a + b) = (1 − θ)² a + θ² b − w² / (a + b),    with w = (1 − θ) a − θ b.

The QP keeps the linear part, the cone's tangent, as a constraint. It moves the last term into the
objective, weighted by the cone's dual and with a + b frozen.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mpc.model.arrays import Floats, Indices, totals
from mpc.solvers.conic_call import ConicCall, SparseLayout
from mpc.solvers.program import ConeProgram, Structure, pair_hessian, pair_places

QUICK = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-10,
    "max_iter": 60,
}
# Where the last digits are not wanted: PIQP can stall on them, as its regularisation
# fades.
ROUGH = QUICK | {
    "eps_abs": 2e-7,
    "eps_rel": 1e-9,
    "eps_duality_gap_abs": 1e-6,
    "eps_duality_gap_rel": 1e-6,
    "preconditioner_iter": 0,
    "reg_lower_limit": 1e-9,
    "reg_finetune_lower_limit": 1e-10,
}
# Where a store holds next to nothing the duals are large, unless the cost is scaled too.
RESCALED = ROUGH | {"preconditioner_iter": 10, "preconditioner_scale_cost": True}
# For stiff networks, whose duals are large: less regularisation, shorter steps and more of them.
CAREFUL = {
    "eps_abs": 1e-8,
    "eps_rel": 1e-9,
    "eps_duality_gap_abs": 1e-8,
    "eps_duality_gap_rel": 1e-9,
    "reg_lower_limit": 1e-13,
    "reg_finetune_lower_limit": 1e-15,
    "tau": 0.95,
    "max_iter": 250,
}
# With equations alone the first factorisation gives the answer, if the regularisation is where its
# own error and the rounding's balance.
_DIRECT = {
    "eps_abs": 1e-7,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-8,
    "eps_duality_gap_rel": 3e-7,
    "rho_init": 1e-8,
    "delta_init": 1e-8,
    "preconditioner_iter": 0,
    "max_iter": 6,
}
# A limit changes sides only for a dual, or an overstep, that is more than the QP's own error.
_UNDECIDED = 1e-8
_OVERSTEP = 1e-7
_REACHED = 1e-5


@dataclass(frozen=True, eq=False)
class Linearisation:
    """`sides` is (2, cones), b and a, and `shares` 1 − θ and θ. `curvature` is dual / (a + b)."""

    sides: Floats
    shares: Floats
    duals: Floats
    curvature: Floats

    @classmethod
    def at(cls, sides: Floats, duals: Floats, toward: Floats | float = 0.5) -> Self:
        """At the apex, where there is no share, it stays near the shares in `toward`."""
        sides = sides + 1e-7 * toward
        sizes = sides[0] + sides[1]
        return cls(sides, sides / sizes, duals, duals / np.maximum(sizes, 1e-5))


@dataclass(frozen=True, eq=False)
class Step:
    """A QP's answer. It is `settled` unless the guess of the binding limits had to change."""

    solved: bool
    settled: bool
    x: Floats
    row_duals: Floats
    cone_duals: Floats


class _Form:
    """The program's rows, a tangent for each cone, and then `extra` rows at the given places."""

    def __init__(self, structure: Structure, extra: int, rows: Indices, columns: Indices) -> None:
        (self._first_cone, size), (a, b, t) = structure.shape, structure.cones
        self._first_extra = self._first_cone + len(t)
        self._shape = self._first_extra + extra, size
        tangents = np.tile(np.arange(self._first_cone, self._first_extra), 3)
        self._rows = np.r_[structure.rows, tangents, self._first_extra + rows]
        self._columns = np.r_[structure.columns, a, b, t, columns]
        places = np.hstack([pair_places(structure.cones[:2]), structure.hessian_places])
        self._hessian = SparseLayout((size, size), *places)
        self._ones = np.ones(len(t))

    def _connect(self, options: Any, kept: Any = slice(None)) -> tuple[ConicCall, SparseLayout]:
        matrix = SparseLayout(self._shape, self._rows[kept], self._columns[kept])
        sparsities = {"a": matrix.sparsity, "h": self._hessian.sparsity}
        return ConicCall("piqp", sparsities, {"piqp": options}), matrix

    def _entries(self, program: ConeProgram, point: Linearisation, *extra: Floats) -> Floats:
        tangents = -(point.shares**2) * program.cone_factors
        return np.concatenate([program.entries, tangents.ravel(), self._ones, *extra])

    def _set_objective(self, call: ConicCall, program: ConeProgram, point: Linearisation) -> None:
        of_w = point.shares * program.cone_factors
        of_w[1] *= -1.0
        hessian = pair_hessian(of_w, point.curvature)
        if program.square_factors.size:
            hessian = np.concatenate([hessian, program.hessian])
        call.inputs["h"][:] = self._hessian.store(hessian)
        np.negative(program.gain, out=call.inputs["g"])


class InequalityQp(_Form):
    """The QP as it stands, by PIQP's interior-point method. It works from any point.

    The standing cuts t <= a and t <= b, true of every cone, keep a poor tangent from going far.
    """

    def __init__(self, structure: Structure, options: dict[str, float]) -> None:
        a, b, t = structure.cones
        cuts = np.tile(np.arange(2 * len(t)), 2)
        super().__init__(structure, 2 * len(t), cuts, np.r_[a, b, t, t])
        self._call, self._matrix = self._connect(options)
        self._call.inputs["lba"][:] = -np.inf

    def solve(self, program: ConeProgram, point: Linearisation) -> Step:
        inputs, outputs, rows = self._call.inputs, self._call.outputs, self._first_cone
        self._set_objective(self._call, program, point)
        cuts = -program.cone_factors.ravel(), self._ones, self._ones
        entries = self._entries(program, point, *cuts)
        # PIQP prints a warning for a row with no limit, so such a row becomes 0 <= 1.
        free = np.isinf(program.row_low) & np.isinf(program.row_high)
        entries[: len(program.entries)][free[program.structure.rows]] = 0.0
        inputs["a"][:] = self._matrix.store(entries)
        inputs["lbx"][:], inputs["ubx"][:] = program.low, program.high
        inputs["lba"][:rows] = program.row_low
        inputs["uba"][:rows] = np.where(free, 1.0, program.row_high)
        solved, duals = self._call(), outputs["lam_a"].copy()
        cone_duals = duals[rows:].reshape(3, len(self._ones)).sum(axis=0)
        return Step(solved, True, outputs["x"].copy(), duals[:rows], cone_duals)


class EqualityQp(_Form):
    """The QP with every cone, and the limits thought to bind, held as equations.

    That is one linear system. If its answer keeps the other limits, and each held one pushes the
    right way, it solves the whole QP. If not, those limits swap sides for the next step.
    """

    def __init__(self, program: ConeProgram) -> None:
        is_bounded = np.isfinite(program.low) | np.isfinite(program.high)
        is_bounded[program.structure.cones[2]] = False  # Where t = 0 binds, this form gives up.
        bounded = self._bounded = np.flatnonzero(is_bounded)
        super().__init__(program.structure, len(bounded), np.arange(len(bounded)), bounded)
        self._bound_entries, self._zeros = np.ones(len(bounded)), 0.0 * self._ones
        self._at_low = self._at_high = np.zeros(self._first_extra + len(bounded), dtype=bool)

    def assume(self, program: ConeProgram, point: Linearisation, x: Floats) -> None:
        """Hold the limits that `x` reaches."""
        low, high = self._limits(program)
        levels = self._levels(self._entries(program, point, self._bound_entries), x)
        self._at_low, self._at_high = levels < low + _REACHED, levels > high - _REACHED
        self._at_high &= ~self._at_low

    def solve(self, program: ConeProgram, point: Linearisation, releases: bool = True) -> Step:
        low, high = self._limits(program)
        equation = low == high
        at_low, at_high = self._at_low & np.isfinite(low), self._at_high & np.isfinite(high)
        held = equation | at_low | at_high
        entries = self._entries(program, point, self._bound_entries)
        targets = np.where(held, np.where(at_high, high, low), 0.0)
        whole, solved, x, duals = self._solve(program, point, entries * held[self._rows], targets)

        levels = self._levels(entries, x)
        undecided = _UNDECIDED if releases else np.inf
        self._at_low = (at_low & (duals < undecided)) | (levels < low - _OVERSTEP)
        self._at_high = (at_high & (duals > -undecided)) | (levels > high + _OVERSTEP)
        swaps = np.count_nonzero(((self._at_low ^ at_low) | (self._at_high ^ at_high)) & ~equation)
        rows, extra = self._first_cone, self._first_extra
        return Step(solved, whole and not swaps, x, duals[:rows], duals[rows:extra])

    @cached_property
    def _whole(self) -> tuple[ConicCall, SparseLayout]:
        return self._connect_directly()

    def _solve(
        self, program: ConeProgram, point: Linearisation, entries: Floats, targets: Floats
    ) -> tuple[bool, bool, Floats, Floats]:
        """Whether nothing was left out, whether the rest was solved, then x and the duals."""
        call, matrix = self._whole
        self._set_objective(call, program, point)
        return True, *self._solve_equations(call, matrix.store(entries), targets)

    def _connect_directly(self, kept: Any = slice(None)) -> tuple[ConicCall, SparseLayout]:
        call, matrix = self._connect(_DIRECT, kept)
        call.inputs["lbx"][:], call.inputs["ubx"][:] = -np.inf, np.inf
        return call, matrix

    @staticmethod
    def _solve_equations(
        call: ConicCall, matrix: Floats, targets: Floats
    ) -> tuple[bool, Floats, Floats]:
        call.inputs["a"][:] = matrix
        call.inputs["lba"][:] = call.inputs["uba"][:] = targets
        return call(), call.outputs["x"].copy(), call.outputs["lam_a"].copy()

    def _limits(self, program: ConeProgram) -> tuple[Floats, Floats]:
        return (
            np.concatenate([program.row_low, self._zeros, program.low[self._bounded]]),
            np.concatenate([program.row_high, self._zeros, program.high[self._bounded]]),
        )

    def _levels(self, entries: Floats, x: Floats) -> Floats:
        return totals(self._rows, entries * x[self._columns], len(self._at_low))
