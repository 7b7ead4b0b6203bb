"""Our whole loop: reading, validation, estimator, forecast, solve, check and writing."""

import mpc.optimize.planner
import mpc.solvers.newton  # noqa: F401  Like the peers' imports, these are not part of the set-up.
from mpc.config.load import Config
from mpc.control.loop import Loop
from mpc.plants.protocol import Reading


class Controller:
    """It is also the loop's plant: a set of tags. `helped` counts steps on Clarabel or IPOPT."""

    def __init__(self, config: Config, _periods: int) -> None:
        self._period, self.helped = config.horizon().period, 0
        self._tags: dict[str, Reading] = {}
        self._loop = Loop(config, self, active=True)

    def move(self, step: int, readings: dict[str, float]) -> dict[str, float]:
        self._tags = {name: Reading(value) for name, value in readings.items()}
        record = self._loop.step(step * self._period)
        if record.outcome != "ok":
            raise RuntimeError(record.reason)
        self.helped += record.plan.fell_back or record.plan.needed_ipopt
        return dict(record.written)

    def read(self) -> dict[str, Reading]:
        return self._tags

    def write(self, _values: dict[str, float]) -> dict[str, str]:
        return {}
