"""Bounds on the disturbances under which the log's own plant is no standing alarm."""

from math import ceil

import numpy as np

from mpc.config.estimator import Bounds
from mpc.control.estimate import CALM_SHARE
from mpc.control.estimator.kalman import KalmanFilter
from mpc.workflows.fit.experiment import Experiment

# The rest of the log may hold typos and real upsets, which should alarm.
_USUAL_SHARE_OF_LOG = 0.98
# However rough the model, a gas meter that reads 0 must alarm.
_WIDEST = 0.9


def bounds_of(experiment: Experiment, kalman: KalmanFilter) -> dict[str, float]:
    """The config's `estimator.bounds`: the defaults, widened as far as the log needs."""
    tracked = [kalman.disturbances(step.belief) for _, step in experiment.corrections(kalman)]
    bounds = {}
    for kind, default in Bounds():
        largest = [np.abs(shares[kind]).max() for shares in tracked]
        needed = np.quantile(largest, _USUAL_SHARE_OF_LOG) / CALM_SHARE
        bounds[kind] = min(max(ceil(100 * needed) / 100, default), _WIDEST)
    return bounds
