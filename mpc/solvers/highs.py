"""A small program of binaries with no cones, by SciPy's HiGHS, which sets up in a millisecond."""

from scipy.optimize import Bounds, LinearConstraint, milp

from mpc.model.arrays import Floats
from mpc.solvers.program import ConeProgram
from mpc.solvers.standard_form import row_matrix

# A limit on work and not on time, so that a run can be repeated.
_NODES = 50


def best_choice(program: ConeProgram, seconds: float) -> Floats | None:
    """The best point that was found, or None if none was."""
    result = milp(
        -program.gain,
        integrality=program.structure.binary,
        bounds=Bounds(program.low, program.high),
        constraints=LinearConstraint(row_matrix(program), program.row_low, program.row_high),
        options={"node_limit": _NODES, "time_limit": max(seconds, 0.0)},
    )
    point: Floats | None = result.x
    return point
