"""The paper's plant as plain numbers, so that CVXPY's process needs nothing of ours."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mpc.config.load import Config


@dataclass(frozen=True)
class Problem:
    """Contois tanks with given substrate and decided biomass in the feed, and one supply.

    `transport` is the paper's M + L, and `substrate_in` has a row for each period.
    """

    volume: np.ndarray
    water_in: np.ndarray
    transport: np.ndarray
    substrate_in: np.ndarray
    mu_max: float
    half_saturation: float
    biomass_yield: float
    supply: float
    period: float
    steps: int

    @classmethod
    def of(cls, config: "Config", periods: int) -> "Problem":
        model, horizon = config.model, config.horizon()
        conditions = model.schedule.average(horizon.period * np.arange(periods + horizon.steps + 2))
        return cls(
            model.network.volume,
            conditions.water_in[0],
            conditions.transport_matrix(),
            conditions.base[:, 0],
            *(float(model.reactions[key][0, 0]) for key in ("mu_max", "half_saturation", "yield")),
            float(conditions.supply_max[0, 1]),
            horizon.period,
            horizon.steps,
        )

    def forecast(self, step: int) -> np.ndarray:
        """(steps, tanks): the substrate fed over the horizon that starts at `step`."""
        return self.substrate_in[step : step + self.steps]
