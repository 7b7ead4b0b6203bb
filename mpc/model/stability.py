"""Eigenvalues: whether an equilibrium is stable, and how long an explicit Euler step may be."""

import numpy as np

from mpc.model.arrays import Floats, ratio
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Gradostat
from mpc.model.reactions import Reactions

_LARGEST_DENSE = 400
_ROWS_EXAMINED = 8


def largest_explicit_step(model: Gradostat) -> float:
    """The largest h with |1 + hλ| ≤ 1 for the transport, and for the growth at the initial state.

    The transport's eigenvalues are taken with the pumps running, in the rows of the series that
    flush a tank fastest. A large plant gets Gershgorin's bound, which errs on the safe side.
    """
    network, reactions = model.network, model.reactions
    by_s, by_x = reactions.slopes(np.nan_to_num(model.initial))
    step = float(ratio(2.0, (by_s / reactions["yield"] - by_x), np.inf).min())
    decay = reactions.decay.max(axis=0)
    for _, chunk in model.schedule.chunks():
        conditions = chunk.with_open(network.pumps, np.array(True))
        dilution = conditions.turnover / network.volume
        if network.size > _LARGEST_DENSE:
            step = min(step, float(ratio(2.0, 2 * dilution + decay, np.inf).min()))
            continue
        fastest_first = dilution.argmax(axis=0)[np.argsort(-dilution.max(axis=0))]
        for row in list(dict.fromkeys(fastest_first.tolist()))[:_ROWS_EXAMINED]:
            rates = conditions.transport_matrix(row) / network.volume[:, None]
            eigenvalues = np.linalg.eigvals(rates - np.diag(decay))
            steps = ratio(-2 * eigenvalues.real, np.abs(eigenvalues) ** 2)
            step = min(step, float(steps[eigenvalues.real < -1e-12].min(initial=np.inf)))
    return step


def decay_rate(conditions: Conditions, reactions: Reactions, state: Floats) -> float:
    """How fast an equilibrium's slowest disturbance dies out; negative if one grows."""
    (species, size), tanks = state.shape, np.arange(state.shape[1])
    transport = conditions.transport_matrix() / conditions.network.volume[:, None]
    jacobian = np.kron(np.eye(species), transport)
    jacobian.reshape(species, size, species, size)[:, tanks, :, tanks] += reactions.jacobian(state)
    free = ~reactions.held.ravel()
    return float(-np.linalg.eigvals(jacobian[np.ix_(free, free)]).real.max())
