"""The tanks, the stores, and what carries water between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices, totals
from mpc.model.draws import NOWHERE, Draws
from mpc.model.stores import Stores


@dataclass(frozen=True, eq=False)
class Network:
    """What never changes while the plant runs.

    The pipes are the fixed ones, the `transfers` (feeders from a tank), the `overflows`, the
    `candidates` of a design, and the `pumps`. `inflow_given` (tanks,) tells whether a tank's
    water_in is given and its water_out follows, or the reverse.
    """

    tanks: tuple[str, ...]
    volume: Floats
    inflow_given: Flags
    pipes: tuple[str, ...]
    source: Indices
    target: Indices
    transfers: slice
    overflows: slice
    candidates: slice
    pumps: slice
    species: tuple[str, ...]
    stores: Stores
    draws: Draws

    @property
    def size(self) -> int:
        return len(self.tanks)

    @cached_property
    def fixed(self) -> Flags:
        """(pipes,): true for a pipe that is always open."""
        return np.arange(len(self.pipes)) < self.candidates.start

    @cached_property
    def drawn_from(self) -> Floats:
        """(draws, stores): the m3 a day that a unit of each draw takes from each store."""
        draws = self.draws
        return (draws.store[:, None] == np.arange(len(self.stores))) * draws.volume_per_unit[
            :, None
        ]

    @cached_property
    def fed_by(self) -> Floats:
        """(draws, tanks): 1 where a draw brings a store's contents to a tank."""
        draws = self.draws
        return 1.0 * (draws.target[:, None] == np.arange(self.size)) * (draws.store >= 0)[:, None]

    @cached_property
    def drains_through(self) -> Floats:
        """(tanks, overflows): 1 where what a tank gains leaves by way of that overflow."""
        sources, targets = self.source[self.overflows], self.target[self.overflows]
        overflow_of = {tank: at for at, tank in enumerate(sources.tolist())}
        passes = np.zeros((self.size, len(sources)))
        for tank, first in overflow_of.items():
            at: int | None = first
            while at is not None and not passes[tank, at]:
                passes[tank, at] = 1.0
                at = overflow_of.get(int(targets[at]))
        return passes

    @cached_property
    def flow_per_draw(self) -> Floats:
        """(draws, pipes): what a unit of each draw adds to each pipe's flow."""
        flow = np.zeros((len(self.draws), len(self.pipes)))
        transferring = np.flatnonzero(self.draws.source != NOWHERE)
        flow[transferring, np.arange(len(self.pipes))[self.transfers]] = 1.0
        gained = self.fed_by + self.entering(flow) - self.leaving(flow)
        flow[:, self.overflows] = gained @ self.drains_through
        return flow

    @cached_property
    def through_per_draw(self) -> Floats:
        """(draws, tanks): what a unit of each draw adds to the water that passes each tank."""
        entering = self.fed_by + self.entering(self.flow_per_draw)
        return np.where(self.inflow_given, entering, self.leaving(self.flow_per_draw))

    @cached_property
    def water_in_per_draw(self) -> Floats:
        """(draws, tanks): the same for a water_in, which gives way where water_out is given."""
        return self.through_per_draw - self.fed_by - self.entering(self.flow_per_draw)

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
