"""Array types and the axis convention shared by every layer.

A state or a set of feeds has shape (species, tanks), and rates are (reactions, tanks). Whatever
varies along a horizon has one more axis in front.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def ratio(numerator: Floats | float, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """numerator / denominator, and `otherwise` where the denominator is not positive."""
    positive = denominator > 0
    if np.count_nonzero(positive) == positive.size:
        return numerator / denominator
    return np.where(positive, numerator / np.where(positive, denominator, 1.0), otherwise)


def totals(bins: Indices, amounts: Floats, count: int = 0) -> Floats:
    """The sum of the amounts in each of at least `count` bins."""
    return cast(Floats, np.bincount(bins, amounts, count))


def carried(water: Floats, concentration: Floats) -> Floats:
    """The mass flow water · concentration, where no water carries nothing even under no limit."""
    if np.count_nonzero(water) == water.size:
        return water * concentration
    return water * np.where(water > 0, concentration, 0.0)
