"""The products of the binaries with the states, which make the balances linear again."""

from dataclasses import dataclass

import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.optimize.switching.bounds import SwitchBounds
from mpc.optimize.switching.rules import Binaries


@dataclass(frozen=True, eq=False)
class Switches(Binaries):
    bounds: SwitchBounds

    def products(self, states: Indices, scale: Floats) -> Indices:
        """(points, species, 2, switches): λ times the states at each end; exact for a whole λ."""
        return self._multiply(states, scale, self.bounds.normals, self.bounds.levels)

    def unreacted_products(self, states: Indices, scale: Floats) -> Indices:
        """The same for the states there would be if nothing grew, which only the feeds bound."""
        species = states.shape[1]
        levels, each = np.zeros((2 * species, *states[:, 0].shape)), np.eye(species)
        levels[species:] = -self.bounds.feed_high.max(axis=(0, 2))[:, None, None]
        return self._multiply(states, np.tile(scale, (species, 1)), np.r_[each, -each], levels)

    def _multiply(self, states: Indices, scale: Floats, normals: Floats, levels: Floats) -> Indices:
        """Products by linear rows.

        Each face that bounds the `states` is multiplied by whatever is known not to be negative:
        each λ, one less the λ of opposed switches, and the tank's derived water. The first two
        are McCormick's inequalities, with the bounds as the least big-M that is valid.
        """
        builder, switchable, at = self.builder, self.switchable, self.grid.step_of_point
        ends, (group, group_tank) = switchable.ends, switchable.links
        on = self.on[at][:, None]
        products = builder.variables((*states.shape[:2], *ends.shape), scale[:, ends])
        water, gain = switchable.closed.derived_water[at], switchable.water_gain[at]
        for normal, level in zip(normals, levels, strict=True):
            when_open = builder.rows((len(states), *ends.shape), low=0.0)
            when_closed = builder.rows((len(states), len(group_tank)), low=level[:, group_tank])
            by_water = builder.rows(level.shape, low=water * level)
            places = (when_open, 1.0), (when_closed[:, group], -1.0), (by_water[:, ends], gain)
            for rows, factor in places:
                builder.add(rows, -factor * level[:, ends], on)
            for species in np.flatnonzero(normal):
                builder.add(when_closed, normal[species], states[:, species, group_tank])
                builder.add(by_water, normal[species] * water, states[:, species])
                for rows, factor in places:
                    builder.add(rows, factor * normal[species], products[:, species])
        return products
