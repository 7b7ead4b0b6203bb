"""The benchmark's plant as plain numbers, so that a peer needs nothing of ours."""

from dataclasses import dataclass

import numpy as np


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

    def forecast(self, step: int) -> np.ndarray:
        """(steps, tanks): the substrate fed over the horizon that starts at `step`."""
        return self.substrate_in[step : step + self.steps]
