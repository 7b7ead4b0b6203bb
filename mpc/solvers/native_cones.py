"""CasADi's plugins that take cones as they are: SuperSCS, and the licensed ones.

`casadi.conic` takes ‖y‖ <= z as the matrix inequality [[z·I, y], [yᵀ, z]] ⪰ 0, block by block
along a diagonal, whose entries are Q x + P.
"""

from typing import Any

import casadi
import numpy as np
from scipy import sparse

from mpc.solvers.conic_call import ConicCall
from mpc.solvers.program import ConeProgram, Guess, Solution, Status
from mpc.solvers.standard_form import cone_matrix, hessian_matrix, row_matrix

# Each entry of a block: its row and column there, and which of (z, y₁, y₂) it holds.
_ARROW = np.array([(0, 0, 0), (1, 1, 0), (2, 2, 0), (0, 2, 1), (2, 0, 1), (1, 2, 2), (2, 1, 2)])
_OPTIONS: dict[str, dict[str, Any]] = {
    # Its quasi-Newton acceleration is slower on these programs than plain splitting. They come
    # scaled, and with its own scaling on top it stalls on many of them.
    "superscs": {
        "superscs": {
            "do_super_scs": 0,
            "normalize": 0,
            "verbose": 0,
            "eps": 1e-8,
            "max_iters": 200_000,
        },
    },
}


class NativeCones:
    def __init__(self, plugin: str) -> None:
        self._plugin = plugin
        self._call: ConicCall | None = None

    def solve(self, program: ConeProgram, guess: Guess) -> Solution:
        rows, cones = row_matrix(program), cone_matrix(program).tocoo()
        (side, size), hessian = cones.shape, hessian_matrix(program)
        cone, part = np.divmod(cones.row.astype(np.intp), 3)
        entry, arrow = np.nonzero(part[:, None] == _ARROW[:, 2])
        places = (3 * cone[entry] + _ARROW[arrow, 1]) * side + 3 * cone[entry] + _ARROW[arrow, 0]
        blocks = sparse.csc_array((cones.data[entry], (places, cones.col[entry])), (side**2, size))
        blocks.sort_indices()

        if self._call is None:
            column, row = np.divmod(np.unique(places), side)
            sparsities = {
                "a": _sparsity(rows),
                "h": _sparsity(hessian),
                "q": _sparsity(blocks),
                "p": casadi.Sparsity.triplet(side, side, row.tolist(), column.tolist()),
            }
            self._call = ConicCall(self._plugin, sparsities, _OPTIONS.get(self._plugin, {}))
        for name, values in (
            ("a", rows.data),
            ("h", hessian.data),
            ("q", blocks.data),
            ("g", -program.gain),
            ("lbx", program.low),
            ("ubx", program.high),
            ("lba", program.row_low),
            ("uba", program.row_high),
        ):
            self._call.inputs[name][:] = values
        if not self._call():
            return Solution.failure(f"{self._plugin} did not converge")
        return Solution(Status.OPTIMAL, self._call.outputs["x"].copy())


def _sparsity(matrix: sparse.csc_array) -> Any:
    return casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
