"""The pipes that a search may open or close, and how the water answers them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Gradostat


@dataclass(frozen=True, eq=False)
class Switchable:
    """The pumps, and with `builds` the candidates before them.

    A *setting* is (steps, switches): which are open. Each switch has two *ends*, its source and
    its target, and what concerns an end is (..., 2, switches).
    """

    model: Gradostat
    given: Conditions
    builds: bool

    @cached_property
    def pipes(self) -> slice:
        network = self.model.network
        first = network.candidates.start if self.builds else network.pumps.start
        return slice(first, network.pumps.stop)

    @property
    def count(self) -> int:
        return int(self.pipes.stop - self.pipes.start)

    @property
    def candidates(self) -> int:
        """How many of the switches are set once and for all."""
        return self.count - len(self.model.pumps.names)

    def under(self, setting: Flags) -> Conditions:
        return self.given.with_open(self.pipes, setting)

    @cached_property
    def closed(self) -> Conditions:
        return self.under(np.array(False))

    @cached_property
    def ends(self) -> Indices:
        """The tank at each end."""
        network = self.model.network
        return np.array([network.source[self.pipes], network.target[self.pipes]])

    @cached_property
    def opposed(self) -> Indices:
        """(pairs, 2): two candidates, or two pumps, that join the same tanks in opposite ways."""
        between: dict[tuple[bool, frozenset[int]], list[int]] = {}
        for switch, tanks in enumerate(self.ends.T.tolist()):
            between.setdefault((switch < self.candidates, frozenset(tanks)), []).append(switch)
        pairs = [
            (one, other)
            for switches in between.values()
            for one, other in combinations(switches, 2)
            if self.ends[0, one] != self.ends[0, other]
        ]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2)

    @cached_property
    def links(self) -> tuple[Indices, Indices]:
        """The switches in groups of which at most one is open: each end's group, and its tank.

        A group is two opposed switches, or a lone one, as seen from one of their tanks.
        """
        leader = np.arange(self.count)
        paired: set[int] = set()
        for one, other in self.opposed.tolist():
            if not paired & {one, other}:
                leader[other] = one
                paired |= {one, other}
        keys, group = np.unique(self.ends * self.count + leader, return_inverse=True)
        return group.reshape(self.ends.shape), keys // self.count

    @cached_property
    def exchange(self) -> Floats:
        """(steps, 2, switches): the water a day that an open switch brings from the other end."""
        diffusion = self.given.rated_diffusion[:, self.pipes]
        return np.stack([diffusion, diffusion + self.given.rated_flow[:, self.pipes]], axis=1)

    @cached_property
    def water_gain(self) -> Floats:
        """(steps, 2, switches): what opening a switch adds to each end's derived water."""
        sign = np.where(self.model.network.inflow_given[self.ends], 1.0, -1.0) * [[-1.0], [1.0]]
        return sign * self.given.rated_flow[:, None, self.pipes]

    @cached_property
    def inflow_gain(self) -> Floats:
        """The part of `water_gain` that changes a water_in."""
        return self.water_gain * ~self.model.network.inflow_given[self.ends]

    @cached_property
    def outflow_gain(self) -> Floats:
        return self.water_gain - self.inflow_gain

    @cached_property
    def closed_inflow(self) -> Floats:
        """(steps, tanks): water_in with all closed. It is negative where some must be open."""
        closed = self.closed
        return np.where(self.model.network.inflow_given, closed.given_water, closed.derived_water)

    @cached_property
    def closed_outflow(self) -> Floats:
        return self.closed.given_water + self.closed.derived_water - self.closed_inflow

    @cached_property
    def least_outflow(self) -> Floats:
        """(steps, tanks)"""
        return self.closed_outflow + self.by_tank(np.minimum(self.outflow_gain, 0.0))

    @cached_property
    def most_inflow(self) -> Floats:
        """(steps, tanks)"""
        return self.closed_inflow + self.by_tank(np.maximum(self.inflow_gain, 0.0))

    @cached_property
    def closed_turnover(self) -> Floats:
        """(steps, tanks): the turnover that goes with `closed_inflow`."""
        return self.closed.turnover - self.closed.water_in + self.closed_inflow

    @cached_property
    def inflow_varies(self) -> Flags:
        """(tanks,)"""
        return self.by_tank(np.abs(self.inflow_gain)).max(axis=0) > 0

    def by_tank(self, per_end: Floats) -> Floats:
        """Sum (steps, 2, switches) over the ends at each tank, giving (steps, tanks)."""
        total = np.zeros((len(per_end), self.model.network.size))
        np.add.at(total.T, self.ends, np.moveaxis(per_end, 0, -1))
        return total
