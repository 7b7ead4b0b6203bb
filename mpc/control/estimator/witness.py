"""How a gas bias is judged where every tank's substrate is measured too.

No limit then rests on the gas, and its bias also takes up what the activity has yet to learn.
That lingers when a tank's gas falls to a trickle, so it is judged against the tank's mean gas.
"""

import numpy as np

from mpc.control.estimate import Disturbance
from mpc.model.arrays import Floats, ratio

_BOUND = 0.4  # A meter that reads half is still past it.


class Witness:
    def __init__(self, substrates: int, tanks: int) -> None:
        self._seen = np.zeros((substrates, tanks), dtype=bool)
        self._total_gas, self._steps = np.zeros(tanks), 0

    def judged(
        self, disturbances: tuple[Disturbance, ...], measured: Floats, gas: Floats, missing: Floats
    ) -> tuple[Disturbance, ...]:
        """`measured` is (substrates, tanks), and `gas` what the reactions explain."""
        self._seen |= ~np.isnan(measured)
        self._total_gas += gas
        self._steps += 1
        if not (self._seen.size and self._seen.all()):
            return disturbances
        of_mean = np.clip(ratio(gas * self._steps, self._total_gas, 1.0), missing > 0, 1.0)
        return tuple(
            each._replace(shares=each.shares * of_mean, bound=_BOUND)
            if each.kind == "biogas"
            else each
            for each in disturbances
        )
