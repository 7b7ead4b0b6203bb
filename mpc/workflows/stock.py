"""What a plant holds that could still become gas, so that emptying it is no gain."""

import numpy as np

from mpc.model.arrays import Floats, ratio
from mpc.model.conditions import Conditions
from mpc.plants.twin import Twin


class Stock:
    """The change in a twin's tanks, stores and holder from when this was made."""

    def __init__(self, twin: Twin) -> None:
        self._twin, self._state, self._levels = twin, twin.state.copy(), twin.levels.copy()

    def feed_change(self, mean: Conditions) -> float:
        """The biogas that the change in the tanks and the feed stores could give."""
        twin, network = self._twin, self._twin.model.network
        potential = twin.model.reactions.gas_potential
        counted = network.volume * twin.model.objective.counted
        in_stores = (twin.levels - self._levels) @ self._gas_per_unit(mean)
        # Acids that pile up past their limit are a sickness, and no stock.
        after, before = np.minimum([twin.state, self._state], mean.max_state[0])
        return float(potential @ (after - before) @ counted + in_stores)

    def worth(self, mean: Conditions) -> float:
        """The whole change at the `mean` price of gas, less what feeding it would cost."""
        model, change = self._twin.model, self._twin.levels - self._levels
        price = gas_price(mean)
        value = price * (self.feed_change(mean) + change @ model.stores.is_holder)
        takes = model.network.drawn_from.T * model.draws.is_feeder
        cost = ratio(takes @ mean.draw_price[0], takes.sum(axis=1))
        for store in np.flatnonzero(model.stores.dosed >= 0):
            species = model.stores.dosed[store]
            costs = mean.dose_cost[0, species][model.decided[species]]
            cost[store] = costs.mean() if len(costs) else 0.0
        # Feed that costs more than it gives is worth nothing, and not less.
        return float(value - change @ np.minimum(cost, price * self._gas_per_unit(mean)))

    def _gas_per_unit(self, mean: Conditions) -> Floats:
        model = self._twin.model
        potential, dosed = model.reactions.gas_potential, model.stores.dosed
        return np.where(dosed >= 0, potential[dosed], potential @ mean.contents[0])


def gas_price(mean: Conditions) -> float:
    """What a unit of gas fetches: from the user that pays best, where there are users."""
    return float(mean.user_prices[0].max(initial=max(mean.price[0], 0.0)))
