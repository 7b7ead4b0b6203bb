"""What gas is worth to a plant: at the most, and when it is left over at the horizon's end."""

import numpy as np

from mpc.model.arrays import Floats
from mpc.model.conditions import Conditions
from mpc.model.reactions import Reactions

# Even where the users have more gas than they can burn, stock is worth this share of their price.
_GLUT = 0.25


def top_gas_price(conditions: Conditions) -> float:
    top = float(np.abs(conditions.price).max())
    return top + float(np.abs(conditions.user_prices).max()) if conditions.draws.size else top


def leftover_gas_price(
    conditions: Conditions, reactions: Reactions, durations: Floats, capacity: Floats
) -> float:
    """The mean price of one more m3, were the gas of all that arrives burnt evenly.

    `capacity` (draws,) is each user's usual max. The dearest users fill first.
    """
    shares, draws = durations / durations.sum(), conditions.network.draws
    if draws.is_feeder.all():
        return float(shares @ np.maximum(conditions.price, 0.0))
    arriving = (conditions.contents * conditions.deliveries[:, None]).sum(axis=2)
    arriving += (conditions.water_in[:, None] * conditions.base).sum(axis=2)
    demanded = conditions.demand * draws.volume_per_unit
    gas = shares @ (arriving @ reactions.gas_potential - demanded.sum(axis=1))

    prices = np.maximum(conditions.user_prices, 0.0)
    room = np.maximum(capacity * draws.volume_per_unit - demanded, 0.0) * ~draws.is_feeder
    as_dear = prices[:, None, :] >= prices[:, :, None]
    marginal = (prices * ((as_dear * room[:, None]).sum(axis=2) >= gas)).max(axis=1)
    return float(max(shares @ marginal, _GLUT * shares @ prices.max(axis=1)))
