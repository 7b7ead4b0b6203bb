"""A local solve, by CasADi's IPOPT, of a program with the true growth equations added."""

from dataclasses import dataclass

import casadi
import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.solvers.program import FEASIBILITY_TOLERANCE, ConeProgram, Solution, Status, Structure

# IPOPT may step this far past a bound, so the denominators are kept clear of zero by more.
_RELAXATION = 1e-10
_SMOOTHING = 1e-8
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "sb": "yes",
        "print_level": 0,
        "tol": 1e-9,
        "constr_viol_tol": 1e-8,
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": 1e-7,
        "bound_relax_factor": _RELAXATION,
        "mu_strategy": "adaptive",
        "bound_push": 1e-4,
        "max_iter": 300,
        "option_file_name": "",
    },
}


@dataclass(frozen=True, eq=False)
class Saturation:
    """The equations t = gain · s · x / (per_x · x + constant + s), in the program's scaling."""

    gain: Floats
    per_x: Floats
    constant: Floats


class Ipopt:
    """`variables` is (3, equations): s, x and t."""

    def __init__(self, structure: Structure, variables: Indices) -> None:
        self._variables = variables
        pattern = casadi.Sparsity(
            *structure.shape, structure.column_starts.tolist(), structure.rows.tolist()
        )
        point = casadi.MX.sym("x", structure.shape[1])
        entries, gain = casadi.MX.sym("a", pattern.nnz()), casadi.MX.sym("gain", point.shape)
        factors = casadi.MX.sym("factors", structure.cones.shape[1], 2)
        growth = casadi.MX.sym("growth", variables.shape[1], 3)

        s, x, t = (point[each.tolist()] for each in variables)
        constraints = [
            casadi.MX(pattern, entries) @ point,
            t - growth[:, 0] * s * x / (growth[:, 1] * x + growth[:, 2] + s + _SMOOTHING),
        ]
        if structure.cones.size:
            a, b, t = (point[each.tolist()] for each in structure.cones)
            a, b = factors[:, 0] * a, factors[:, 1] * b
            constraints.append(t - a * b / (a + b + _SMOOTHING))
        problem = {
            "x": point,
            "p": casadi.vertcat(entries, gain, casadi.vec(factors), casadi.vec(growth)),
            "f": -casadi.dot(gain, point),
            "g": casadi.densify(casadi.vertcat(*constraints)),
        }
        self._solver = casadi.nlpsol("true_kinetics", "ipopt", problem, _OPTIONS)

    def solve(self, program: ConeProgram, growth: Saturation, start: Floats) -> Solution:
        equal, cones = np.zeros(len(growth.gain)), np.zeros(program.cone_factors.shape[1])
        parameters = [program.entries, program.gain, program.cone_factors.ravel()]
        result = self._solver(
            x0=start,
            p=np.concatenate([*parameters, growth.gain, growth.per_x, growth.constant]),
            lbx=program.low,
            ubx=program.high,
            lbg=np.r_[program.row_low, equal, cones - np.inf],
            ubg=np.r_[program.row_high, equal, cones],
        )
        point, verdict = result["x"].full().ravel(), self._solver.stats()["return_status"]
        # Any point that meets the constraints is a real plan, and its gap says how good it is.
        s, x, t = point[self._variables]
        rate = growth.gain * s * x / (growth.per_x * x + growth.constant + s + _SMOOTHING)
        missed = (np.abs(t - rate) / np.maximum(t, 1.0)).max()
        if max(program.violation(point), missed) <= FEASIBILITY_TOLERANCE:
            duals = result["lam_g"].full().ravel()[: len(program.row_low)]
            return Solution(Status.OPTIMAL, point, duals if "Solve" in verdict else None)
        status = Status.INFEASIBLE if verdict == "Infeasible_Problem_Detected" else Status.FAILED
        return Solution.failure(f"IPOPT ended with {verdict}", status)
