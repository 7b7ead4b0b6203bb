"""The laws of reaction: from S, X and a reaction's numbers to its rate.

Each is odd in S, so that an overshoot below zero is pulled back with no jump in slope.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Numbers = Mapping[str, Floats]
Law = Callable[[Floats, Floats, Numbers], Floats]

# Gives r(0, 0) = 0 without a branch.
_TINY = np.finfo(float).tiny


def contois(s: Floats, x: Floats, n: Numbers) -> Floats:
    return n["mu_max"] * (s / (n["half_saturation"] * x + _TINY + np.abs(s))) * x


def monod(s: Floats, x: Floats, n: Numbers) -> Floats:
    return n["mu_max"] * (s / (n["half_saturation"] + _TINY + np.abs(s))) * x


def haldane(s: Floats, x: Floats, n: Numbers) -> Floats:
    return n["mu_max"] * (s / (n["half_saturation"] + np.abs(s) + s * s / n["inhibition"])) * x


def first_order(s: Floats, x: Floats, n: Numbers) -> Floats:
    return n["rate"] * s


LAWS: dict[str, Law] = {
    "contois": contois,
    "monod": monod,
    "haldane": haldane,
    "first-order": first_order,
    "monod-constant-biomass": monod,
}
HOLD_THEIR_BIOMASS = ("monod-constant-biomass",)
