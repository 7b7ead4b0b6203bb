"""Branch and bound on SCIP over a cone program's binaries, with a referee at the leaves.

SCIP sees each cone as its tangents, t <= (1 − θ)² a + θ² b, which are added as they are needed.
So it only ever bounds. Each choice of the binaries that might beat the best so far goes to the
referee, who values it accurately, and is then cut off. When none is left, the best is proven.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Conshdlr, Eventhdlr, Model
from pyscipopt import quicksum as total

from mpc.errors import SolverError
from mpc.model.arrays import Flags, Floats, ratio
from mpc.solvers.program import ConeProgram, harmonic
from mpc.solvers.standard_form import row_matrix

_STANDING_TANGENTS = 5
# How far a cone may be broken at a leaf, and at a node that will be branched on anyway.
_AT_A_LEAF, _AT_A_NODE = 3e-7, 1e-4
_ROUNDS_AT_A_LEAF = 20
_NEGLIGIBLE = 1e-9
_PARAMETERS: dict[str, Any] = {
    "misc/catchctrlc": False,
    "numerics/feastol": 1e-7,
    # Choices that look alike in the program may differ to the referee.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "lp/pricing": "d",  # Devex halves the time of a long horizon's first LP.
    # These two take most of the time on the wheels, and save few nodes.
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
}


class Referee(Protocol):
    @property
    def to_beat(self) -> float:
        """The program's objective up to which a choice is of no interest."""

    def judge(self, x: Floats, bound: float | None) -> Flags:
        """Value the binaries in `x`. Returns those of which one must differ from now on.

        They are worth at most `bound`. With None they are only a heuristic's proposal.
        """

    def goes_on(self, nodes: int, bound: float) -> bool:
        """Told of the progress many times a second."""


@dataclass(frozen=True)
class Ending:
    """No choice that was not judged is above `bound`, unless it is also below `to_beat`."""

    complete: bool
    bound: float
    nodes: int


def branch_and_bound(program: ConeProgram, referee: Referee, seconds: float) -> Ending:
    model = Model()
    model.hideOutput()
    model.setParams(_PARAMETERS | {"limits/time": min(max(seconds, 0.0), 1e20)})
    tree = _Tree(model, program, referee)
    model.includeConshdlr(
        _Leaves(tree), "leaves", "", 1, -1, -9_999_999, sepafreq=1, needscons=False
    )
    model.includeEventhdlr(_Watch(tree), "watch", "")
    tree.raise_limit()
    model.optimize()
    status, bound, nodes = model.getStatus(), tree.bound, model.getNTotalNodes()
    model.freeProb()
    if tree.error:
        raise tree.error
    if status == "infeasible":
        return Ending(True, -np.inf, nodes)
    if status not in ("timelimit", "userinterrupt"):
        raise SolverError(f"SCIP ended with the status {status}")
    return Ending(False, bound, nodes)


class _Tree:
    """The program as SCIP holds it, and what the callbacks do to it."""

    def __init__(self, model: Model, program: ConeProgram, referee: Referee) -> None:
        self.model, self._program, self._referee = model, program, referee
        self.error: BaseException | None = None
        self.proposed: list[Floats] = []
        self._limit = -np.inf
        self._leaf, self._rounds = -1, 0
        structure = program.structure
        self.variables = [
            model.addVar("", "B" if binary else "C", _or_none(low), _or_none(high), gain)
            for binary, low, high, gain in zip(
                structure.binary, program.low, program.high, program.gain, strict=True
            )
        ]
        model.setMaximize()
        self.watched = np.union1d(np.flatnonzero(structure.binary), structure.cones).tolist()
        self._add_rows()
        self._add_standing_tangents()

    @property
    def bound(self) -> float:
        bound = self.model.getDualbound()
        return np.inf if self.model.isInfinity(bound) else bound + self._program.offset

    def guarded(self, work: Callable[[], Any], otherwise: Any = None) -> Any:
        """An exception cannot pass through SCIP, so it waits until SCIP has stopped."""
        try:
            return otherwise if self.error else work()
        except BaseException as error:
            self.error = error
            self.model.interruptSolve()
            return otherwise

    def point(self, solution: Any = None) -> Floats:
        """The binaries and the cones' variables of a solution, by default the node's."""
        x, value = np.zeros(len(self.variables)), self.model.getSolVal
        x[self.watched] = [value(solution, self.variables[at]) for at in self.watched]
        return x

    def separate(self, x: Floats, tolerance: float) -> bool:
        """Add the tangents that cut off `x`, if any do."""
        a, b, t = self._program.cone_terms(x)
        broken = np.flatnonzero(t - harmonic(a, b) > tolerance * np.maximum(t, 1.0))
        a, b = np.maximum(a[broken], 0.0), np.maximum(b[broken], 0.0)
        for cone, share in zip(broken.tolist(), ratio(a, a + b, 0.5), strict=True):
            row = self.model.createEmptyRowUnspec("", None, 0.0, local=False)
            for factor, variable in self._tangent(cone, share):
                self.model.addVarToRow(row, variable, factor)
            self.model.addCut(row, forcecut=True)
            self.model.releaseRow(row)
        return bool(len(broken))

    def enforce(self, has_lp: bool) -> int:
        x, leaf = self.point(), self.model.getCurrentNode().getNumber()
        self._leaf, self._rounds = leaf, self._rounds + 1 if leaf == self._leaf else 0
        if has_lp and self._rounds < _ROUNDS_AT_A_LEAF and self.separate(x, _AT_A_LEAF):
            return int(SCIP_RESULT.SEPARATED)
        self._rounds = 0
        bound = self.model.getSolObjVal(None) + self._program.offset
        at = np.flatnonzero(self._referee.judge(x, bound))
        changed = (1 - self.variables[i] if x[i] > 0.5 else self.variables[i] for i in at)
        self.model.addCons(total(changed) >= 1)
        # With none to change, that constraint has no terms, and nothing is left to search.
        return int(SCIP_RESULT.CONSADDED if len(at) else SCIP_RESULT.CUTOFF)

    def look_in(self) -> None:
        while self.proposed:
            self._referee.judge(self.proposed.pop(), None)
        self.raise_limit()
        if not self._referee.goes_on(self.model.getNTotalNodes(), self.bound):
            self.model.interruptSolve()

    def raise_limit(self) -> None:
        if (limit := self._referee.to_beat) > self._limit:
            self._limit = limit
            self.model.setObjlimit(limit - self._program.offset)

    def _tangent(self, cone: int, share: float) -> list[tuple[float, Any]]:
        factors = -self._program.cone_factors[:, cone] * [(1 - share) ** 2, share**2]
        variables = (self.variables[at] for at in self._program.structure.cones[:, cone])
        return list(zip([*factors.tolist(), 1.0], variables, strict=True))

    def _add_rows(self) -> None:
        program, matrix = self._program, row_matrix(self._program).tocsr()
        matrix.data[np.abs(matrix.data) < _NEGLIGIBLE] = 0.0
        matrix.eliminate_zeros()
        entries, columns, starts = (
            x.tolist() for x in (matrix.data, matrix.indices, matrix.indptr)
        )
        for row, (low, high) in enumerate(zip(program.row_low, program.row_high, strict=True)):
            terms = range(starts[row], starts[row + 1])
            expression = total(entries[at] * self.variables[columns[at]] for at in terms)
            if high < np.inf:
                bounded = expression <= high
                self.model.addCons(bounded >= low if low > -np.inf else bounded)
            elif low > -np.inf:
                self.model.addCons(expression >= low)

    def _add_standing_tangents(self) -> None:
        """Evenly over the shares that each cone's bounds allow."""
        program = self._program
        a_low, b_low, _ = np.maximum(program.cone_terms(program.low), 0.0)
        a_high, b_high, _ = np.minimum(program.cone_terms(program.high), 1e12)
        least, most = ratio(a_low, a_low + b_high), ratio(a_high, a_high + b_low, 1.0)
        for cone, shares in enumerate(np.linspace(least, most, _STANDING_TANGENTS, axis=1)):
            for share in shares:
                terms = self._tangent(cone, share)
                self.model.addCons(total(factor * variable for factor, variable in terms) <= 0)


class _Leaves(Conshdlr):
    """Accepts no solution, so that SCIP prunes by the referee's values alone."""

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        tree = self._tree
        found = tree.guarded(lambda: tree.separate(tree.point(), _AT_A_NODE))
        return {"result": SCIP_RESULT.SEPARATED if found else SCIP_RESULT.DIDNOTFIND}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self._tree.guarded(lambda: self._tree.enforce(True), SCIP_RESULT.CUTOFF)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": self._tree.guarded(lambda: self._tree.enforce(False), SCIP_RESULT.CUTOFF)}

    def conscheck(self, constraints: Any, solution: Any, *options: Any) -> dict[str, Any]:
        # Unless SCIP is checking completely, every other constraint has passed by now.
        tree, completely = self._tree, options[-1]
        if not completely:
            tree.guarded(lambda: tree.proposed.append(tree.point(solution)))
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, constraint: Any, kind: Any, down: int, up: int) -> None:
        for at in self._tree.watched:
            variable = self.model.getTransformedVar(self._tree.variables[at])
            self.model.addVarLocksType(variable, kind, down + up, down + up)


class _Watch(Eventhdlr):
    _EVENTS = SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODESOLVED

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree

    def eventinitsol(self) -> None:
        self.model.catchEvent(self._EVENTS, self)

    def eventexitsol(self) -> None:
        self.model.dropEvent(self._EVENTS, self)

    def eventexec(self, event: Any) -> None:
        self._tree.guarded(self._tree.look_in)


def _or_none(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None
