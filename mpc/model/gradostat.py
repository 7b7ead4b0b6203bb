"""A whole plant with its aims: the one object that the optimiser and the loop are built from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.model.arrays import SPECIES, Flags, Floats
from mpc.model.kinetics import Kinetics
from mpc.model.network import Network
from mpc.model.schedule import Schedule


@dataclass(frozen=True)
class Target:
    """A set point to track: a tank's substrate, or the counted biogas if `tank` is None."""

    tank: int | None
    weight: float


@dataclass(frozen=True)
class Tier:
    """Biogas beyond `above` (a day) fetches only the share `worth` of its price."""

    above: float
    worth: float


@dataclass(frozen=True, eq=False)
class Objective:
    """`counted` (tanks,) marks whose biogas counts. Prices and set points are channels."""

    counted: Flags
    discount: float = 1.0
    tiers: tuple[Tier, ...] = ()
    targets: tuple[Target, ...] = ()
    limit_priority: Floats | float = 1.0
    """(tanks,): how many times the usual price it costs to exceed a soft substrate limit."""


@dataclass(frozen=True)
class Store:
    """The store that all substrate doses are drawn from. What does not fit is turned away."""

    capacity: float
    initial: float

    def after(self, level: float, net_inflow: float, duration: float) -> float:
        return min(max(level + net_inflow * duration, 0.0), self.capacity)


@dataclass(frozen=True, eq=False)
class Pumps:
    """Arrays are (pumps,), in the order of the network's `pumps`. `cost` is per day of running."""

    names: tuple[str, ...]
    min_run: Floats
    cost: Floats

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(f"{name}.on" for name in self.names)


@dataclass(frozen=True, eq=False)
class Candidates:
    """`cost` is (candidates,), in the order of the network's `candidates`."""

    cost: Floats
    budget: float


@dataclass(frozen=True, eq=False)
class Gradostat:
    """`decided`, `initial` and `fallback` are (2, tanks); the last two are NaN where not given."""

    network: Network
    kinetics: Kinetics
    schedule: Schedule
    decided: Flags
    initial: Floats
    fallback: Floats
    objective: Objective
    pumps: Pumps
    candidates: Candidates
    store: Store | None = None
    biogas_unit: str = "m3"

    @cached_property
    def state_signals(self) -> tuple[str, ...]:
        """`<tank>.substrate` and `<tank>.biomass`, in the order of a flattened state."""
        return tuple(f"{tank}.{species}" for species in SPECIES for tank in self.network.tanks)

    @cached_property
    def feed_signals(self) -> tuple[str, ...]:
        """The names of the decided feeds, in the order of `feeds[decided]`."""
        return tuple(f"{self.state_signals[at]}_in" for at in np.flatnonzero(self.decided))

    @cached_property
    def gas_signals(self) -> tuple[str, ...]:
        """`<tank>.biogas`. The signal `biogas` is their sum over all tanks."""
        return tuple(f"{tank}.biogas" for tank in self.network.tanks)

    # Which limits and costs the config has at all. That shapes the problem; their values do not.

    @cached_property
    def limited_supplies(self) -> Flags:
        """(3,), in the order of SUPPLIES."""
        is_set = self.schedule.is_set
        return is_set("supply_min", -np.inf) | is_set("supply_max", np.inf)

    @cached_property
    def limited_tanks(self) -> Flags:
        is_set = self.schedule.is_set
        return is_set("max_substrate", np.inf) | is_set("max_substrate_out", np.inf)

    @cached_property
    def damped_feeds(self) -> Flags:
        """(2, tanks): the feeds whose moves are limited or charged for."""
        is_set = self.schedule.is_set
        return (is_set("max_move", np.inf) | is_set("move_cost", 0.0)).reshape(2, -1)

    @cached_property
    def diffusing_pipes(self) -> Flags:
        return self.schedule.is_set("rated_diffusion", 0.0)

    @cached_property
    def caps_biogas(self) -> bool:
        return bool(self.schedule.is_set("biogas_cap", np.inf)[0])

    @cached_property
    def guards_washout(self) -> bool:
        return bool(self.schedule.is_set("washout_margin", -np.inf)[0])
