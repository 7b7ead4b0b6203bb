"""How long an explicit Euler step may be."""

import numpy as np

from mpc.model.arrays import ratio
from mpc.model.gradostat import Gradostat

_LARGEST_DENSE = 400
_ROWS_EXAMINED = 8


def largest_explicit_step(model: Gradostat) -> float:
    """The largest h with |1 + hλ| ≤ 1 for the transport, and for the growth at the initial state.

    The transport's eigenvalues are taken with the pumps running, in the rows of the series that
    flush a tank fastest. A large plant gets Gershgorin's bound instead, which errs on the safe side.
    """
    network, kinetics = model.network, model.kinetics
    by_substrate, by_biomass = kinetics.growth_gradient(*np.nan_to_num(model.initial))
    step = float(ratio(2.0, by_substrate / kinetics.biomass_yield - by_biomass, np.inf).min())
    for _, chunk in model.schedule.chunks():
        conditions = chunk.with_open(network.pumps, np.array(True))
        dilution = conditions.turnover / network.volume
        if network.size > _LARGEST_DENSE:
            step = min(step, float(ratio(2.0, 2 * dilution + kinetics.decay, np.inf).min()))
            continue
        fastest_first = dilution.argmax(axis=0)[np.argsort(-dilution.max(axis=0))]
        for row in list(dict.fromkeys(fastest_first.tolist()))[:_ROWS_EXAMINED]:
            rates = conditions.transport_matrix(row) / network.volume[:, None]
            eigenvalues = np.linalg.eigvals(rates - np.diag(kinetics.decay))
            steps = ratio(-2 * eigenvalues.real, np.abs(eigenvalues) ** 2)
            step = min(step, float(steps[eigenvalues.real < -1e-12].min(initial=np.inf)))
    return step
