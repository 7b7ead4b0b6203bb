"""The cone program that every back end solves, and the check that every answer must pass.

    maximise    gain · x + offset − Σ (u + v)²,   with u and v multiples of one variable each
    subject to  row_low <= A x <= row_high,    low <= x <= high,
                t <= a b / (a + b)   for each cone, with t, a and b multiples of one variable each.

With a, b, t >= 0 that last constraint is the second-order cone ‖(a − b, 2t)‖ <= a + b − 2t. It is
the only kind needed: Contois growth, Monod growth at constant biomass and the hyperbolas of the
Monod envelope all take this form.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Protocol

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices

# On a program whose variables and rows are scaled to about one.
FEASIBILITY_TOLERANCE = 1e-6
# A point outside the cones overstates the optimum, which does a bound no harm.
BOUND_TOLERANCE = 1e-2
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True, eq=False)
class Structure:
    """What stays the same from solve to solve.

    `rows` and `columns` place the entries of A, sorted by column and then by row. `cones` is
    (3, cones): the variables behind a, b and t. `links` is (3, links): the entries that join two
    of the problem's natural parts, and the numbers of those parts. `squares` is (2, squares): the
    variables behind u and v.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    cones: Indices
    binary: Flags
    links: Indices
    squares: Indices

    @cached_property
    def column_starts(self) -> Indices:
        return self.columns.searchsorted(np.arange(self.shape[1] + 1))

    @cached_property
    def hessian_places(self) -> tuple[Indices, Indices]:
        return pair_places(self.squares)


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """`cone_factors` is (2, cones): a and b are these multiples of their variables.

    So are u and v by `square_factors`.
    """

    structure: Structure
    entries: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    gain: Floats
    offset: float
    cone_factors: Floats
    square_factors: Floats

    def objective(self, x: Floats) -> float:
        if not self.square_factors.size:
            return float(self.gain @ x) + self.offset
        roots = (self.square_factors * x[self.structure.squares]).sum(axis=0)
        return float(self.gain @ x - roots @ roots) + self.offset

    @property
    def hessian(self) -> Floats:
        """The entries of the squares' Hessian, at the structure's `hessian_places`."""
        return pair_hessian(self.square_factors, 1.0)

    def cone_terms(self, x: Floats) -> Floats:
        """(3, cones): a, b and t."""
        terms = x[self.structure.cones]
        terms[:2] *= self.cone_factors
        return terms

    def violation(self, x: Floats, cone_leeway: float = 0.0) -> float:
        """The most by which `x` breaks a constraint, relative to the size of its terms."""
        if not np.isfinite(x).all():
            return np.inf
        structure = self.structure
        products = self.entries * x[structure.columns]
        activity = np.bincount(structure.rows, products, structure.shape[0])
        size = np.bincount(structure.rows, np.abs(products), structure.shape[0])
        a, b, t = self.cone_terms(x)
        rows = np.maximum(self.row_low - activity, activity - self.row_high) / np.maximum(size, 1.0)
        bounds = np.maximum(self.low - x, x - self.high) / np.maximum(np.abs(x), 1.0)
        cones = (t - harmonic(a, b)) / np.maximum(t, 1.0) - cone_leeway
        return float(np.concatenate([rows, bounds, cones]).max(initial=0.0))


def pair_places(pairs: Indices) -> tuple[Indices, Indices]:
    """The rows and columns of the 2 × 2 block of each of the (2, pairs) variables."""
    u, v = pairs
    return np.r_[u, v, u, v], np.r_[u, v, v, u]


def pair_hessian(factors: Floats, weights: Floats | float) -> Floats:
    """The Hessian of weights · (u + v)² at those places."""
    weighted = 2 * weights * factors
    mixed = weighted[0] * factors[1]
    return np.concatenate([(weighted * factors).ravel(), mixed, mixed])


def harmonic(a: Floats, b: Floats) -> Floats:
    """a b / (a + b), and 0 where either is not positive."""
    a, b = np.maximum(a, 0.0), np.maximum(b, 0.0)
    return a * b / (a + b + _TINY)


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"
    """The back end gave up, or its answer did not pass the check."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A row's dual is the objective's gain for each unit by which its binding limit is raised.

    After a failure `x` is the last iterate, or empty. Where only a bound was wanted, `x` may be
    slightly outside the cones, and the optimum is at most `left_to_gain` above its objective.
    """

    status: Status
    x: Floats
    row_duals: Floats | None = None
    cone_duals: Floats | None = None
    iterations: int = 0
    detail: str = ""
    left_to_gain: float | None = None

    @classmethod
    def failure(cls, detail: str, status: Status = Status.FAILED) -> "Solution":
        return cls(status, np.zeros(0), detail=detail)


class Wanted(Enum):
    """What a solve is for. A solver may always give the optimum."""

    OPTIMUM = auto()
    BOUND = auto()
    """The optimum's value alone, if the optimum is well inside some cone."""
    STEP = auto()
    """A step of an outer iteration, which needs fewer digits."""
    CORRECTION = auto()
    """The same from a guess that was nearly optimal, so that what binds there may stay binding."""


@dataclass(frozen=True, eq=False)
class Guess:
    """A point near the answer, and the cones' duals there if they are known."""

    x: Floats
    cone_duals: Floats | None = None
    wanted: Wanted = Wanted.OPTIMUM


class Solver(Protocol):
    """Built once for a `Structure`."""

    def solve(self, program: ConeProgram, guess: Guess) -> Solution: ...
