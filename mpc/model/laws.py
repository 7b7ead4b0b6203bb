"""The laws of reaction. Each is written once, in arithmetic that NumPy and CasADi share.

A law gives the *uptake* r / S, where r is the rate, S what is consumed and X the biomass. The
uptake must not rise with S, nor fall with X: the optimiser's bounds rest on that.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

NUMBERS = {
    "mu_max": "1/d",
    "half_saturation": "kg/m3",
    "inhibition": "kg/m3",
    "rate": "1/d",
    "yield": "",
    "decay": "1/d",
    "gas_yield": "m3/kg",
}
"""Every number that a reaction may have, by its key in the config, with its unit."""

SPEEDS = ("mu_max", "rate")
"""The numbers that a rate is proportional to, and that an activity therefore multiplies."""

Numbers = Mapping[str, Any]


class Shape(Enum):
    """What the optimiser may assume of r(S, X)."""

    LINEAR = auto()
    """It is in proportion to S, and no biomass takes part."""
    CONE = auto()
    """It is a b / (a + b), with a in proportion to S and b = mu_max X."""
    MONOD = auto()
    BELOW_MONOD = auto()
    """It is Monod's times a factor of at most 1 that falls with S, and has no second peak."""


@dataclass(frozen=True)
class Law:
    """`needs` are the numbers that must be given. `uptake` takes S, X and those numbers."""

    shape: Shape
    needs: tuple[str, ...]
    uptake: Callable[[Any, Any, Numbers], Any]
    saturates_by_ratio: bool = False
    """Whether `half_saturation` is a ratio S / X, and not a concentration."""
    holds_biomass: bool = False

    @property
    def has_biomass(self) -> bool:
        return self.shape is not Shape.LINEAR


def contois(s: Any, x: Any, n: Numbers) -> Any:
    return n["mu_max"] * x / (n["half_saturation"] * x + s)


def monod(s: Any, x: Any, n: Numbers) -> Any:
    return n["mu_max"] * x / (n["half_saturation"] + s)


def haldane(s: Any, x: Any, n: Numbers) -> Any:
    return n["mu_max"] * x / (n["half_saturation"] + s + s * s / n["inhibition"])


def first_order(s: Any, x: Any, n: Numbers) -> Any:
    return n["rate"] + 0 * s


_GROWTH = ("mu_max", "half_saturation", "yield")

LAWS = {
    "contois": Law(Shape.CONE, _GROWTH, contois, saturates_by_ratio=True),
    "monod": Law(Shape.MONOD, _GROWTH, monod),
    "haldane": Law(Shape.BELOW_MONOD, (*_GROWTH, "inhibition"), haldane),
    "first-order": Law(Shape.LINEAR, ("rate",), first_order),
    "monod-constant-biomass": Law(Shape.CONE, _GROWTH, monod, holds_biomass=True),
}
