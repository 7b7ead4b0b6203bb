"""A local solve, by CasADi's IPOPT, of a program with equations added that are not convex."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.solvers.program import FEASIBILITY_TOLERANCE, ConeProgram, Solution, Status, Structure

# IPOPT may step this far past a bound, so the denominators are kept clear of zero by more.
_RELAXATION = 1e-10
SMOOTHING = 1e-8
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
class Curves:
    """The equations t = function(a, b, numbers), in the program's scaling.

    `variables` is (3, equations): a, b and t. `numbers` is (any, equations), and is all that may
    change from solve to solve. The function must serve NumPy and CasADi alike.
    """

    variables: Indices
    function: Callable[[Any, Any, Any], Any]
    numbers: Floats

    def missed(self, x: Floats) -> float:
        a, b, t = x[self.variables]
        error = np.abs(t - self.function(a, b, self.numbers)) / np.maximum(t, 1.0)
        return float(error.max(initial=0.0))


class Ipopt:
    def __init__(self, structure: Structure, curves: list[Curves]) -> None:
        pattern = casadi.Sparsity(
            *structure.shape, structure.column_starts.tolist(), structure.rows.tolist()
        )
        point, parameters = casadi.MX.sym("x", structure.shape[1]), []

        def parameter(size: int) -> Any:
            parameters.append(casadi.MX.sym("p", size))
            return parameters[-1]

        def multiples(variables: Indices) -> list[Any]:
            return [parameter(len(each)) * point[each.tolist()] for each in variables]

        constraints = [casadi.MX(pattern, parameter(pattern.nnz())) @ point]
        cost = -casadi.dot(parameter(structure.shape[1]), point)
        if structure.squares.size:
            cost += casadi.sumsqr(sum(multiples(structure.squares)))
        if structure.cones.size:
            (a, b), t = multiples(structure.cones[:2]), point[structure.cones[2].tolist()]
            constraints.append(t - a * b / (a + b + SMOOTHING))
        for each in curves:
            a, b, t = (point[part.tolist()] for part in each.variables)
            constraints.append(t - each.function(a, b, [parameter(len(n)) for n in each.numbers]))
        problem = {
            "x": point,
            "p": casadi.vertcat(*parameters),
            "f": cost,
            "g": casadi.densify(casadi.vertcat(*constraints)),
        }
        self._solver = casadi.nlpsol("true_kinetics", "ipopt", problem, _OPTIONS)

    def solve(self, program: ConeProgram, curves: list[Curves], start: Floats) -> Solution:
        equal = np.zeros(sum(each.variables.shape[1] for each in curves))
        cones = np.zeros(program.cone_factors.shape[1])
        parameters = [program.entries, program.gain, program.square_factors, program.cone_factors]
        parameters += [each.numbers for each in curves]
        result = self._solver(
            x0=start,
            p=np.concatenate([each.ravel() for each in parameters]),
            lbx=program.low,
            ubx=program.high,
            lbg=np.r_[program.row_low, cones - np.inf, equal],
            ubg=np.r_[program.row_high, cones, equal],
        )
        point, verdict = result["x"].full().ravel(), self._solver.stats()["return_status"]
        # Any point that meets the constraints is a real plan, and its gap says how good it is.
        missed = [program.violation(point), *(each.missed(point) for each in curves)]
        if np.max(missed) <= FEASIBILITY_TOLERANCE:
            duals = result["lam_g"].full().ravel()[: len(program.row_low)]
            return Solution(Status.OPTIMAL, point, duals if "Solve" in verdict else None)
        status = Status.INFEASIBLE if verdict == "Infeasible_Problem_Detected" else Status.FAILED
        return Solution.failure(f"IPOPT ended with {verdict}", status)
