"""What is usual for a plant, from its config alone: the scales that the filter starts from."""

import numpy as np

from mpc.control.estimator.layout import intermediates
from mpc.model.arrays import Floats, ratio
from mpc.model.gradostat import Gradostat

# An intermediate is eaten about as fast as it is made, so little of what could be is ever there.
_SHARE_OF_INTERMEDIATE = 0.1


def typical_state(model: Gradostat) -> Floats:
    """(species, tanks): the order of magnitude of the concentrations."""
    first, usual = model.schedule.at(model.schedule.times[0]), model.schedule.mean()
    known = np.fmax(model.initial, first.lowest_feed[0])
    if usual.draws.any():
        known = np.maximum(known, ratio(usual.loads(usual.lowest_feed)[0], usual.entering[0]))
    known = known.max(axis=1)
    highest = np.where(np.isfinite(first.highest_feed[0]), first.highest_feed[0], 0.0)
    highest = np.maximum(highest.max(axis=1), usual.contents[0].max(axis=1, initial=0.0))
    is_raw = ~model.reactions.made.any(axis=(0, 2))
    raw = np.where(known > 0, known, np.where(highest > 0, highest, known.max() or 1.0))
    sources = np.where(is_raw, raw, 0.0 if is_raw.any() else raw)
    obtainable = (np.minimum(model.reactions.potentials, 1e6) * sources).max(axis=1)
    obtainable[intermediates(model)] *= _SHARE_OF_INTERMEDIATE
    typical = np.maximum(known, obtainable)
    return np.where(typical > 0, typical, raw)[:, None].repeat(model.network.size, axis=1)


def typical_gas(model: Gradostat, state: Floats) -> Floats:
    """(tanks,), and never 0."""
    made = (model.reactions.gas_per_rate * model.reactions.rates(state)).sum(axis=0)
    return model.network.volume * made + 1e-30
