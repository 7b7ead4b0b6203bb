"""What goes into a solve and what comes out. Both are plain data and can cross a process."""

from dataclasses import dataclass, field

import numpy as np

from mpc.model.arrays import Flags, Floats
from mpc.model.conditions import Conditions
from mpc.model.kinetics import Kinetics


@dataclass(frozen=True, eq=False)
class Situation:
    """All the data of one solve; the problem's structure is fixed by the `Gradostat`."""

    conditions: Conditions
    """One step of conditions for each step of the horizon."""
    kinetics: Kinetics
    state: Floats | None = None
    """(2, tanks). None for a steady state or a periodic boundary."""
    last_feeds: Floats | None = None
    """(2, tanks), NaN where unknown: where the first move starts from."""
    store_level: float | None = None
    gas_bias: Floats | None = None
    """(tanks,): biogas a day that the kinetics do not explain."""
    drift: Floats | None = None
    """(2, tanks): change of concentration a day that the balances do not explain."""
    pump_run_time: Floats | None = None
    """(pumps,): how long each pump has been running, 0 if it is off."""
    time_limit: float | None = None
    """Seconds after which a search over pumps or pipes returns its best so far."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Decisions that are feasible under the true kinetics, and how good they are proven to be."""

    conditions: Conditions
    """The conditions planned for, with the chosen pipes and pumps open."""
    edges: Floats
    """(steps + 1,): days from the start. A steady state is one step of one day."""
    states: Floats
    """(steps + 1, 2, tanks), at the edges."""
    feeds: Floats
    """(steps, 2, tanks), the given feeds included."""
    biogas: Floats
    """(steps, tanks): each tank's mean rate."""
    relaxed_objective: float
    """The cone program's optimum: no plan can do better."""
    objective: float
    """What the decisions achieve under the true kinetics."""
    gap: float
    exactness_error: float
    """The paper's E at the relaxed optimum."""
    solver: str
    """The solver that really answered."""
    solve_seconds: float
    fell_back: bool = False
    """Whether the configured solver failed and Clarabel took over."""
    repaired: bool = False
    """Whether the relaxation was inexact, so that the decisions come from a local solve."""
    violations: dict[str, float] = field(default_factory=dict)
    """For each soft limit that cannot be kept, by channel name, the most it is exceeded by."""
    supply_values: dict[str, float] = field(default_factory=dict)
    """What one more kg of each limited supply adds to the objective."""

    @property
    def pumps(self) -> Flags:
        """(steps, pumps): which pumps run."""
        conditions = self.conditions
        is_open = np.broadcast_to(conditions.open, conditions.rated_flow.shape)
        return is_open[:, conditions.network.pumps]
