"""The cone program in CVXPY: vectorised, with parameters so that it is compiled once."""

import sys

import cvxpy as cp
import numpy as np
from scipy import sparse

from benchmarks.peers.problem import Problem


def cone_program(plant: Problem, substrate_in, start=None):
    """Implicit Euler from `start`, or with none explicit Euler round a cycle."""
    steps, tanks = plant.steps, len(plant.volume)
    substrate, biomass = cp.Variable((steps + 1, tanks)), cp.Variable((steps + 1, tanks))
    growth = cp.Variable((steps, tanks), nonneg=True)
    biomass_in = cp.Variable((steps, tanks), nonneg=True)
    at = slice(-1) if start is None else slice(1, None)
    transport = sparse.csc_array(plant.transport.T / plant.volume)
    dilution = sparse.diags_array(plant.water_in / plant.volume)

    def balance(state, feed, source):
        change = (state[1:] - state[:-1]) / plant.period
        return change == source + state[at] @ transport + feed @ dilution

    a = cp.vec(plant.mu_max / plant.half_saturation * substrate[at], order="F")
    b, t = cp.vec(plant.mu_max * biomass[at], order="F"), cp.vec(growth, order="F")
    first = (substrate[-1], biomass[-1]) if start is None else start
    constraints = [
        balance(substrate, substrate_in, -growth / plant.biomass_yield),
        balance(biomass, biomass_in, growth),
        cp.SOC(a + b - 2 * t, cp.vstack([a - b, 2 * t]), axis=0),
        biomass_in @ plant.water_in <= plant.supply,
        substrate[0] == first[0],
        biomass[0] == first[1],
    ]
    biogas = plant.period * cp.sum(growth @ plant.volume)
    return cp.Problem(cp.Maximize(biogas), constraints), biomass_in


class Controller:
    def __init__(self, config, periods: int) -> None:
        plant = self._plant = Problem.of(config, periods)
        self._model, tanks = config.model, len(plant.volume)
        self._start, self._forecast = cp.Parameter((2, tanks)), cp.Parameter((plant.steps, tanks))
        self._program, self._biomass_in = cone_program(plant, self._forecast, self._start)

    def move(self, step: int, readings: dict[str, float]) -> dict[str, float]:
        state = [readings[name] for name in self._model.state_signals]
        self._start.value = np.reshape(state, (2, -1))
        self._forecast.value = self._plant.forecast(step)
        self._program.solve(solver=cp.CLARABEL)
        feeds = np.maximum(self._biomass_in.value[0], 0.0)
        return dict(zip(self._model.feed_signals, feeds, strict=True))


if __name__ == "__main__":
    import pickle
    from pathlib import Path

    periodic = pickle.loads(Path(sys.argv[1]).read_bytes())
    print(cone_program(periodic, periodic.forecast(0))[0].solve(solver=cp.CLARABEL))
