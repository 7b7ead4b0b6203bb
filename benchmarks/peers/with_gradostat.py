"""Our whole loop: reading, validation, estimator, forecast, solve, check and writing."""

import numpy as np

import mpc.optimize.planner
import mpc.solvers.newton  # noqa: F401  Like the peers' imports, these are not part of the set-up.
from benchmarks.peers.problem import Problem
from mpc.config.load import Config
from mpc.control.loop import Loop
from mpc.plants.protocol import Reading


class Controller:
    """It is also the loop's plant: a set of tags."""

    def __init__(self, plant: Problem, config: Config) -> None:
        self._period, self._states = plant.period, config.model.state_signals
        self._tags: dict[str, Reading] = {}
        self._loop = Loop(config, self, active=True)

    def move(self, step: int, state: np.ndarray) -> np.ndarray:
        self.write(dict(zip(self._states, state.ravel().tolist(), strict=True)))
        record = self._loop.step(step * self._period)
        if record.outcome != "ok":
            raise RuntimeError(record.reason)
        return record.feeds[1]

    def read(self) -> dict[str, Reading]:
        return dict(self._tags)

    def write(self, values: dict[str, float]) -> dict[str, str]:
        self._tags |= {name: Reading(value) for name, value in values.items()}
        return {}
