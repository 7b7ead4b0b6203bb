"""How large each disturbance is: what is tracked less what the config says, over the larger."""

import numpy as np

from mpc.control.estimator.belief import Belief
from mpc.control.estimator.layout import Layout
from mpc.model.arrays import Floats, ratio
from mpc.model.gradostat import Gradostat

_DAYS_OF_SWELLING = 1.0
# An inflow beyond so many times the usual is a delivery, and so much of the store's capacity
# renews it: the level is not known here, and a store that is nearly empty changes most.
_DELIVERY_FROM, _RENEWING = 3.0, 0.25


class Yardstick:
    def __init__(self, model: Gradostat, layout: Layout, usual_inputs: Floats) -> None:
        self._layout, self._reactions = layout, model.reactions.names
        self._base, self._pumped = layout.base_load(usual_inputs), layout.pumped_load(usual_inputs)
        self._all_pumped = self._pumped.sum(axis=2)
        self._steady = _DELIVERY_FROM * usual_inputs[layout.inputs["inflow"]]
        self._renewing = _RENEWING * model.stores.capacity[layout.stores]
        self._inflow = usual_inputs[layout.inputs["inflow"]] * model.stores.must_take[layout.stores]
        supplied = layout.supplied.astype(float)
        self._copies = supplied / supplied.sum(axis=1, keepdims=True)
        tanks = model.network.tanks
        fed = tuple(f"{tank}.{model.species[at]}" for at in layout.fed for tank in tanks)
        self.places = dict.fromkeys((*self._reactions, "biogas"), tanks) | {
            "feed": tanks if len(layout.fed) == 1 else fed,
            "strength": tuple(model.stores.names[at] for at in layout.stores),
        }
        self.undisturbed = {kind: np.zeros(len(each)) for kind, each in self.places.items()}

    def shares(self, belief: Belief, gas: Floats) -> dict[str, Floats]:
        """By kind, at each of its `places`. `gas` is the belief's."""
        layout, point, usual = self._layout, belief.point, belief.usual
        more, bias, of_stores = point[layout.feed], point[layout.bias], self.undisturbed["strength"]
        if layout.stores.size:
            # Rain swells what a works must take and thins it as much, which explains itself.
            strength = self.strength(point)
            strength = np.maximum(strength, np.minimum(strength * belief.swelling, 1.0))
            # A tank's feeds are judged together too: gas tells their sum far better than each.
            more, of_stores = more + self._pumped @ (strength - 1), _share(strength - 1, 1.0)
        # A pause in the feed or the gas must not make a small disturbance look large.
        load = np.maximum(usual[layout.feed], self._base) + self._all_pumped
        explained = np.maximum(gas - bias, usual[layout.bias] - np.maximum(bias, 0))
        activity = _share(np.expm1(point[layout.activity]), 1.0)
        return dict(zip(self._reactions, activity, strict=True)) | {
            "feed": _share(more, load).ravel(),
            "strength": of_stores,
            "biogas": _share(bias, explained),
        }

    def strength(self, point: Floats) -> Floats:
        """The factor on the contents of each of the layout's stores."""
        return np.exp((point[self._layout.strength] * self._copies).sum(axis=1))

    def renewed(self, inputs: Floats, duration: float) -> Floats:
        """The share of each store that deliveries replace."""
        delivered = np.maximum(inputs[self._layout.inputs["inflow"]] - self._steady, 0.0) * duration
        return np.minimum(delivered / self._renewing, 1.0)

    def swelling(self, before: Floats, inputs: Floats, duration: float) -> Floats:
        """A belief's `swelling` after `duration`."""
        if not before.size:
            return before
        now = ratio(inputs[self._layout.inputs["inflow"]], self._inflow, 1.0)
        return now + (before - now) * np.exp(-duration / _DAYS_OF_SWELLING)


def _share(change: Floats, size: Floats | float) -> Floats:
    return np.maximum(ratio(change, size + np.maximum(change, 0.0)), -1.0)
