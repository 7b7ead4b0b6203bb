"""Tell a sample that is wrong from a plant that has jumped."""

import numpy as np

from mpc.model.arrays import Flags, Floats

_FAR_DEVIATIONS = 4.5
_MEMORY = 20


def screen(
    strikes: Floats, scatter: Floats, deviations: Floats, exact: Flags, wary: Flags
) -> tuple[Floats, Floats, Flags, Flags]:
    """The belief's new strikes and scatter, the samples to reject, and those that show a jump.

    `deviations` are the errors in standard deviations, NaN where there is no sample. One sample
    far off is an outlier. A second on the same side, or any third, is the plant. The gate widens
    for a sensor that scatters more than it was said to, and an exact sensor is always believed.
    A `wary` signal is too rare and too grave to wait for: it is believed at once if it is high,
    and so is the next sample, which may take it back.
    """
    squares, gate = (
        deviations**2,
        _FAR_DEVIATIONS**2 * np.where(wary, 1.0, np.maximum(scatter, 1.0)),
    )
    far, absent = squares > gate, np.isnan(deviations)
    scatter = np.where(
        absent, scatter, scatter + (np.minimum(squares, gate / 2) - scatter) / _MEMORY
    )
    if not far.any():
        return strikes * absent, scatter, far, far
    count = np.abs(strikes)
    at_once = exact | (wary & ((deviations > 0) | (count > 0)))
    jumped = far & (at_once | (strikes * deviations > 0) | (count >= 2))
    strikes = np.where(far, np.copysign(count + 1, deviations), strikes * absent)
    return strikes, scatter, far & ~jumped, jumped
