"""Clarabel, an interior-point method on the cones themselves: the independent second solver."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from mpc.model.arrays import totals
from mpc.solvers.program import (
    FEASIBILITY_TOLERANCE,
    ConeProgram,
    Guess,
    Solution,
    Status,
)
from mpc.solvers.standard_form import cone_matrix, hessian_matrix, row_matrix

_VERDICTS = {
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
}
# Tight, because the exactness error reads the slack of each single cone. Where Clarabel stalls
# short of that it reports "almost solved", which is held to the reduced tolerances.
_SETTINGS = {
    "verbose": False,
    "max_threads": 1,
    "tol_gap_abs": 1e-11,
    "tol_gap_rel": 1e-11,
    "tol_feas": 1e-10,
    "reduced_tol_gap_abs": 1e-7,
    "reduced_tol_gap_rel": 1e-6,
    "reduced_tol_feas": 1e-7,
}
_GOOD_ENOUGH = 1e-9
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
    {"static_regularization_constant": 1e-11, "max_step_fraction": 0.8},
)


class Clarabel:
    def solve(self, program: ConeProgram, guess: Guess) -> Solution:
        rows, size = program.structure.shape
        linear = sparse.vstack([row_matrix(program), sparse.eye_array(size)], format="csr")
        low, high = np.r_[program.row_low, program.low], np.r_[program.row_high, program.high]
        equal = np.flatnonzero(low == high)
        upper = np.flatnonzero((low != high) & (high < np.inf))
        lower = np.flatnonzero((low != high) & (low > -np.inf))
        cones = cone_matrix(program)
        matrix = sparse.vstack([linear[equal], linear[upper], -linear[lower], -cones], format="csc")
        limits = np.r_[high[equal], high[upper], -low[lower], np.zeros(cones.shape[0])]
        kinds = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(upper) + len(lower))]
        kinds += [clarabel.SecondOrderConeT(3)] * (cones.shape[0] // 3)

        hessian = sparse.triu(hessian_matrix(program), format="csc")
        answers: list[Any] = []
        for attempt in _ATTEMPTS:
            settings = clarabel.DefaultSettings()
            for name, value in (_SETTINGS | attempt).items():
                setattr(settings, name, value)
            result = clarabel.DefaultSolver(
                hessian, -program.gain, matrix, limits, kinds, settings
            ).solve()
            verdict, x = str(result.status), np.array(result.x)
            if verdict in _VERDICTS and not answers:
                return Solution.failure(verdict, _VERDICTS[verdict])
            if verdict.endswith("Solved") and program.violation(x) <= FEASIBILITY_TOLERANCE:
                answers.append(result)
                if _residual(result) <= _GOOD_ENOUGH:
                    break
        if not answers:
            return Solution(Status.FAILED, x, detail=f"Clarabel ended with {verdict}")

        result = min(answers, key=_residual)
        binding = np.r_[equal, upper, lower]
        sign = np.where(np.arange(len(binding)) < len(equal) + len(upper), 1.0, -1.0)
        duals = totals(binding, sign * np.array(result.z)[: len(binding)], rows + size)
        return Solution(
            Status.OPTIMAL, np.array(result.x), duals[:rows], iterations=result.iterations
        )


def _residual(result: Any) -> float:
    gap = abs(result.obj_val - result.obj_val_dual) / max(abs(result.obj_val), 1.0)
    return float(max(result.r_prim, result.r_dual, gap))
