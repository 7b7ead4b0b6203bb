"""Where along the horizon the balances hold, and the paper's D_t at each such point."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.model.horizon import Horizon, Scheme

# For each point of a step: h·D_t as weights on the step's start and its later nodes, and the
# point's share of the step. Radau IIA's weights are the inverse of its Butcher matrix.
_EULER = np.array([[-1.0, 1.0]]), np.array([1.0])
_RADAU = np.array([[-2.0, 1.5, 0.5], [2.0, -4.5, 2.5]]), np.array([0.75, 0.25])


class Shift(NamedTuple):
    """For each step and point of a grid, the one of an earlier grid that fell at the same time."""

    steps: Indices
    points: Indices
    stretch: Floats
    """(points,): how many times as long the step now is."""


@dataclass(frozen=True, eq=False)
class Grid:
    """States live on *nodes*. Balances and growth hold at *points*, one or two to a step."""

    horizon: Horizon | None
    edges: Floats
    """(steps + 1,)"""
    nodes: int
    node_of_point: slice
    node_of_edge: slice | Indices
    step_of_point: slice | Indices
    shares: Floats
    """(points in a step,): each point's share of its step."""
    derivative: tuple[tuple[Indices, Floats], ...]
    """D_t as a sum of terms, each a node and a weight for every point."""
    unaligned: "Grid | None" = None

    @classmethod
    def of(cls, horizon: Horizon | None) -> Self:
        """The grid of a horizon, or for None the steady state: one point with no derivative."""
        if horizon is None:
            only = slice(None)
            return cls(
                None, np.array([0.0, 1.0]), 1, only, np.zeros(2, np.intp), only, np.ones(1), ()
            )
        weights, shares = _RADAU if horizon.scheme is Scheme.RADAU else _EULER
        stages = len(shares)
        step = np.repeat(np.arange(horizon.steps), stages)
        return cls(
            horizon,
            horizon.edges,
            nodes=len(step) + 1,
            node_of_point=slice(-1) if horizon.scheme is Scheme.EXPLICIT_EULER else slice(1, None),
            node_of_edge=slice(None, None, stages),
            step_of_point=step if stages > 1 else slice(None),
            shares=shares,
            derivative=tuple(
                (stages * step + offset, np.tile(column, horizon.steps) / horizon.durations[step])
                for offset, column in enumerate(weights.T)
            ),
        )

    def at(self, time: float) -> Self:
        """The grid of a plan that starts at `time`."""
        if self.horizon is None or self.horizon.aligning is None:
            return self
        return replace(self.of(self.horizon.at(time)), unaligned=self)

    def later(self, before: "Grid", elapsed: float) -> Shift:
        """For a plan `elapsed` days after the one on `before`, whose last step is drawn out."""
        middles = self.edges[1:] - self.durations / 2 + elapsed
        steps = np.minimum(before.edges[1:].searchsorted(middles), before.steps - 1)
        points = before.by_step(np.arange(before.points))[steps].ravel()
        return Shift(steps, points, (self.durations / before.durations[steps])[self.step_of_point])

    @property
    def usual_edges(self) -> Floats:
        """The edges that do not depend on when the plan starts."""
        return (self.unaligned or self).edges

    @property
    def durations(self) -> Floats:
        return self.horizon.durations if self.horizon else self.edges[1:]

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def points(self) -> int:
        return self.steps * len(self.shares)

    @property
    def has_start(self) -> bool:
        """Whether the first node is a given state."""
        return self.horizon is not None and not self.horizon.periodic

    @property
    def is_monotone(self) -> bool:
        """Whether more in the feed can never give less in a tank, whatever the step's length."""
        return self.horizon is None or self.horizon.scheme is Scheme.IMPLICIT_EULER

    def mean_by_step(self, per_point: Floats) -> Floats:
        if len(self.shares) == 1:
            return per_point
        return np.tensordot(self.shares, self.by_step(per_point), (0, 1))

    def by_step(self, per_point: np.ndarray) -> np.ndarray:
        """(points, ...) as (steps, points in a step, ...)."""
        return per_point.reshape(self.steps, len(self.shares), *per_point.shape[1:])
