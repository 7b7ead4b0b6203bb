"""How far the filter trusts the sensors and the model. All is in shares, so units do not matter."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.config.load import Config
from mpc.config.sensing import measured_kinds
from mpc.model.arrays import Floats

REAL_SENSOR_NOISE = 0.03
# How far each wanders in 1 / mu_max, the time in which the plant itself can change.
_DEFAULT_DRIFT = {"substrate": 0.03, "biomass": 0.01, "growth": 0.01, "feed": 0.01, "biogas": 0.005}


@dataclass(frozen=True, eq=False)
class Tuning:
    noise: Floats
    """(signals,): each sensor's standard deviation, in the order of `measured_kinds`."""
    drift: dict[str, float]
    """By key of `estimator.drift`: the standard deviation of a day's random walk."""
    mean_gas: bool
    """Whether a biogas sample is the mean since the last update."""

    @classmethod
    def of(cls, config: Config) -> Self:
        settings = config.settings
        stated = settings.estimator.noise, settings.simulator.noise
        otherwise = REAL_SENSOR_NOISE if settings.opcua else 0.0
        noise = [
            next((part[key] for part in stated for key in keys if key in part), otherwise)
            for keys in measured_kinds(config.model).items()
        ]
        per_day = float(np.sqrt(np.median(config.model.kinetics.mu_max)))
        drift = {
            key: _DEFAULT_DRIFT[key] * per_day if given is None else given
            for key, given in settings.estimator.drift
        }
        return cls(np.array(noise), drift, settings.estimator.biogas == "mean")


def lab_delays(config: Config) -> dict[str, float]:
    """For each lab signal, how long before its value appears the sample was taken."""
    simulated = {name: lab.delay for name, lab in config.settings.simulator.lab.items()}
    return simulated | config.settings.estimator.lab
