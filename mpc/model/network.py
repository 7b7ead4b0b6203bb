"""The tanks and the pipes between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices, totals


@dataclass(frozen=True, eq=False)
class Network:
    """What never changes while the plant runs.

    The pipes are the fixed ones, then the candidates of a design, then the pumps. `inflow_given`
    (tanks,) tells whether a tank's water_in is given and its water_out follows, or the reverse.
    """

    tanks: tuple[str, ...]
    volume: Floats
    inflow_given: Flags
    pipes: tuple[str, ...]
    source: Indices
    target: Indices
    candidates: slice
    pumps: slice

    @property
    def size(self) -> int:
        return len(self.tanks)

    @cached_property
    def fixed(self) -> Flags:
        """(pipes,): true for a pipe that is always open."""
        return np.arange(len(self.pipes)) < self.candidates.start

    def ends(self, pipe: int) -> tuple[str, str]:
        return self.tanks[self.source[pipe]], self.tanks[self.target[pipe]]

    def leaving(self, per_pipe: Floats) -> Floats:
        """Sum (steps, pipes) over the pipes that leave each tank, giving (steps, tanks)."""
        return self._total(per_pipe, self.source)

    def entering(self, per_pipe: Floats) -> Floats:
        """Sum (steps, pipes) over the pipes that enter each tank, giving (steps, tanks)."""
        return self._total(per_pipe, self.target)

    def upstream_of(self, tanks: Flags, flow: Floats, diffusion: Floats) -> Flags:
        """The tanks with a path to one of `tanks`, along flows or either way by diffusion."""
        feeders: list[list[int]] = [[] for _ in self.tanks]
        for source, target, moves, mixes in zip(
            self.source, self.target, flow > 0, diffusion > 0, strict=True
        ):
            if moves or mixes:
                feeders[target].append(source)
            if mixes:
                feeders[source].append(target)
        reached = tanks.copy()
        frontier = np.flatnonzero(tanks).tolist()
        while frontier:
            for feeder in feeders[frontier.pop()]:
                if not reached[feeder]:
                    reached[feeder] = True
                    frontier.append(feeder)
        return reached

    def downstream_of(self, tanks: Flags, flow: Floats, diffusion: Floats) -> Flags:
        backwards = replace(self, source=self.target, target=self.source)
        return backwards.upstream_of(tanks, flow, diffusion)

    def _total(self, per_pipe: Floats, tank_of_pipe: Indices) -> Floats:
        steps = len(per_pipe)
        cells = self.size * np.arange(steps)[:, None] + tank_of_pipe
        sums = totals(cells.ravel(), per_pipe.ravel(), steps * self.size)
        return sums.reshape(steps, self.size).astype(float, copy=False)
