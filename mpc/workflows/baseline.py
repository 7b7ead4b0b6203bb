"""What a careful operator would do with no controller: hold the best steady dose."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.config.load import Config
from mpc.errors import InfeasibleError, SolverError
from mpc.model.arrays import Flags, Floats, ratio
from mpc.model.conditions import Conditions
from mpc.model.feed_limits import FeedLimits
from mpc.optimize.planner import Planner
from mpc.optimize.situation import Situation
from mpc.plants.twin import Twin

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SteadyDose:
    """`doses` (2, tanks) is the mass a day above the base, and `pumps` their fixed setting."""

    doses: Floats
    pumps: Flags
    description: str = "the best steady dose for the mean conditions, held within the limits"

    @classmethod
    def best(cls, config: Config, span: float) -> Self:
        """For the mean of the first `span` days, by the kinetics that the controller believes."""
        model, solver = config.model, config.settings.solver
        mean = model.schedule.average(np.array([0.0, span]))
        if model.store:
            available = mean.deliveries + model.store.initial / span
            mean = mean.with_channels({"store.deliveries": available})
        try:
            planner = Planner(model, None, solver.name, solver.bounds, soft=True)
            plan = planner.plan(Situation(mean, model.kinetics))
        except (InfeasibleError, SolverError) as error:
            logger.warning("The baseline doses the least, since no steady dose is best: %s", error)
            stopped = np.zeros(len(model.pumps.names), dtype=bool)
            return cls(np.zeros(model.decided.shape), stopped, "the least dose that is allowed")
        return cls(plan.conditions.doses(plan.feeds)[0] * model.decided, plan.pumps[0])


class Baseline:
    """A steady dose acting on a plant of its own."""

    def __init__(self, dose: SteadyDose, twin: Twin) -> None:
        self.twin, self._doses = twin, dose.doses
        twin.pumps = dose.pumps.copy()

    def act(self, conditions: Conditions) -> None:
        """Set the feeds for the period whose true mean is `conditions`."""
        twin = self.twin
        conditions = conditions.with_open(twin.model.network.pumps, twin.pumps)
        limits = FeedLimits.of_period(conditions, twin.period, twin.setpoints, twin.store_level)
        twin.set_feeds(limits.nearest(limits.base + ratio(self._doses, limits.water_in)))
