"""What the filter's arrays hold.

A *point* has shape (rows, tanks). Under the state come the disturbances, which stand for what the
model gets wrong. The optimiser takes them in just this form, which is what leaves no offset.
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np

from mpc.model.arrays import Flags, Floats
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Gradostat
from mpc.model.laws import NUMBERS
from mpc.model.reactions import Reactions


class Layout:
    """The rows of a point, in order:

    - `state`: each species;
    - `activity`: the logarithm of a factor on each reaction's rate;
    - `feed`: for each of the species `fed`, what the feed brings a day beyond the config's;
    - `strength`: the logarithm of a factor on the contents of each of `stores`. Every tank has
      a copy, and the copies move as one;
    - `bias`: the biogas a day that the reactions do not explain;
    - `made`: the biogas made since the last update.
    """

    def __init__(self, model: Gradostat) -> None:
        self._network, reactions = model.network, model.reactions
        self.tanks, species = model.network.size, len(model.species)
        consumed = np.isin(np.arange(species), reactions.consumes)
        made = reactions.made.any(axis=(0, 2))
        brought = model.schedule.is_set("base", 0.0).reshape(species, -1).any(axis=1)
        self.fed = np.flatnonzero(consumed & (brought | ~made))
        drawn = self._network.drawn_from.any(axis=0)
        self.stores = np.flatnonzero(model.stores.is_liquid & drawn)
        self.state, self.activity, self.feed, self.strength = _slices(
            species, len(reactions), len(self.fed), len(self.stores)
        )
        self.bias, self.made = self.strength.stop, self.strength.stop + 1
        self.rows = self.made + 1
        self.disturbances = slice(self.activity.start, self.made)
        self.states = species * self.tanks
        """How many of the signals are states. Each tank's gas and the total follow."""

        tanks, pipes, stores = self.tanks, len(self._network.pipes), len(self.stores)
        sizes = {
            "water": tanks,
            "base": len(self.fed) * tanks,
            "feeds": species * tanks,
            "flow": pipes,
            "diffusion": pipes,
            "pumped": stores * tanks,
            "contents": species * stores,
            "inflow": stores,
        }
        self.inputs: Mapping[str, slice] = dict(zip(sizes, _slices(*sizes.values()), strict=True))
        self.input_count = sum(sizes.values())
        drawn_from = self._network.drawn_from[:, self.stores, None] > 0
        routes = drawn_from * self._network.fed_by[:, None]
        self._routes = routes.reshape(len(model.draws), stores * tanks)
        self.supplied = routes.any(axis=0)
        """(stores, tanks): where each store's feeders lead."""

    def column(self, **by_part: Floats | float) -> Floats:
        """(rows, 1), from a value for each named part, and 0 for the others."""
        column = np.zeros(self.rows)
        for part, value in by_part.items():
            column[getattr(self, part)] = value
        return column[:, None]

    def packed_inputs(self, conditions: Conditions, feeds: Floats) -> Floats:
        """(steps, input_count): all that acts on the tanks, with `feeds` and the draws."""
        parts = (
            *(conditions.water_in, conditions.base[:, self.fed], feeds),
            *(conditions.flow, conditions.diffusion),
            *(conditions.draws @ self._routes, conditions.contents[:, :, self.stores]),
            conditions.deliveries[:, self.stores],
        )
        return np.concatenate([part.reshape(len(conditions), -1) for part in parts], axis=1)

    def with_contents(self, inputs: Floats, factors: Floats) -> Floats:
        """`inputs`, with the contents times (species, all the plant's stores) `factors`."""
        inputs = inputs.copy()
        inputs[..., self.inputs["contents"]] *= factors[:, self.stores].ravel()
        return inputs

    def base_load(self, inputs: Floats) -> Floats:
        """(fed, tanks): the concentration a day that the feeds' bases bring."""
        water, base = inputs[self.inputs["water"]], inputs[self.inputs["base"]]
        return water * base.reshape(-1, self.tanks) / self._network.volume

    def pumped_load(self, inputs: Floats) -> Floats:
        """(fed, tanks, stores): likewise, from each store."""
        pumped = inputs[self.inputs["pumped"]].reshape(-1, self.tanks) / self._network.volume
        contents = inputs[self.inputs["contents"]].reshape(self.state.stop, len(self.stores))
        return contents[self.fed, None] * pumped.T


def intermediates(model: Gradostat) -> Flags:
    """(species,): those that one reaction produces and another consumes, such as acids."""
    reactions = model.reactions
    consumed = np.isin(np.arange(len(model.species)), reactions.consumes)
    return consumed & reactions.produces.any(axis=0)


def packed_numbers(reactions: Reactions) -> Floats:
    parts = *(reactions[key] for key in NUMBERS), reactions.produces
    return np.concatenate([part.ravel() for part in parts])


def _slices(*lengths: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
