"""The Newton step of a large plant, solved in blocks of a few tanks.

Steps × tanks form a grid, and factorising a grid costs more than linearly in its size. Here
whatever crosses a block's border is taken from the step before. Two sets of borders take turns,
each halfway between the other's, so that what one gets wrong the next has deep inside a block.
"""

from itertools import cycle

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mpc.model.arrays import Floats, totals
from mpc.solvers.program import ConeProgram
from mpc.solvers.subproblems import EqualityQp, Linearisation

_BLOCK = 16
# How far the balances, and the optimality conditions, may be out at a border in the end.
_BORDER_TOLERANCES = (4e-7, 1e-4)


class BlockQp(EqualityQp):
    def __init__(self, program: ConeProgram) -> None:
        super().__init__(program)
        entry, *parts = program.structure.links
        count = np.max(parts) + 1
        graph = sparse.csr_array((np.ones(len(entry)), parts), shape=(count, count))
        position = np.argsort(reverse_cuthill_mckee(graph))[np.array(parts)]
        turns = []
        for offset in (0, _BLOCK // 2):
            here, there = (position + offset) // _BLOCK
            kept = np.ones(len(self._rows), dtype=bool)
            kept[entry[here != there]] = False
            turns.append((kept, *self._connect_directly(kept)))
        self._turns = cycle(turns)
        self._x, self._duals = np.zeros(self._shape[1]), np.zeros(self._shape[0])

    def assume(self, program: ConeProgram, point: Linearisation, x: Floats) -> None:
        super().assume(program, point, x)
        self._x, self._duals = x, np.zeros_like(self._duals)

    def _solve(
        self, program: ConeProgram, point: Linearisation, entries: Floats, targets: Floats
    ) -> tuple[bool, bool, Floats, Floats]:
        kept, call, matrix = next(self._turns)
        rows, columns, crossing = self._rows[~kept], self._columns[~kept], entries[~kept]
        carried, priced = crossing * self._x[columns], crossing * self._duals[rows]
        self._set_objective(call, program, point)
        call.inputs["g"] += totals(columns, priced, len(self._x))
        targets = targets - totals(rows, carried, len(targets))
        solved, self._x, self._duals = self._solve_equations(
            call, matrix.store(entries[kept]), targets
        )
        missed = np.abs(
            [crossing * self._x[columns] - carried, crossing * self._duals[rows] - priced]
        )
        agreed = bool((missed.max(axis=1, initial=0.0) <= _BORDER_TOLERANCES).all())
        return agreed, solved, self._x, self._duals
