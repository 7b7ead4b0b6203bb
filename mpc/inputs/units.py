"""Quantities as people write them, converted to the base units: day, m3 and kg, with kW,
kWh and the one currency of a config.

Pint does the conversion, from a short registry of the units met on a plant. The text is split into
a number and powers of symbols here, because Pint's own parser evaluates arithmetic: it would read
`3 400 m3` as 1200 m3.
"""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from mpc.inputs.unit_names import MAX_LENGTH, UNITS, currency_of, one_currency, powers

SECONDS_PER_DAY = 86400.0


class Dimension(NamedTuple):
    """A kind of quantity, and its base unit as it is displayed.

    The unit of one that is `priced` leaves out the currency, as a user may: `0.03 / kg`.
    """

    name: str
    unit: str
    priced: bool = False


DIMENSIONLESS = Dimension("pure number", "")
TIME = Dimension("time", "d")
VOLUME = Dimension("volume", "m3")
MASS = Dimension("mass", "kg")
FLOW = Dimension("flow", "m3/d")
CONCENTRATION = Dimension("concentration", "kg/m3")
DENSITY = Dimension("density", "kg/m3")
RATE = Dimension("rate", "1/d")
MASS_FLOW = Dimension("mass flow", "kg/d")
VOLUME_PER_MASS = Dimension("volume per mass", "m3/kg")
LOADING = Dimension("loading", "kg/m3/d")
POWER = Dimension("power", "kW")
ENERGY = Dimension("quantity of energy", "kWh")
ENERGY_PER_VOLUME = Dimension("quantity of energy per volume", "kWh/m3")
MONEY = Dimension("sum of money", "", priced=True)
PER_ENERGY = Dimension("price per energy", "1/kWh", priced=True)
PER_VOLUME = Dimension("price per volume", "1/m3", priced=True)
PER_TIME = Dimension("price per time", "1/d", priced=True)
PER_MASS = Dimension("price per mass", "1/kg", priced=True)

_EXAMPLES = {
    DIMENSIONLESS: "%",
    TIME: "min, h, d or weeks",
    VOLUME: "m3, L or gal",
    MASS: "kg, t or lb",
    FLOW: "m3/d, m3/h, L/s or MGD",
    CONCENTRATION: "kg/m3, g/L or mg/L",
    DENSITY: "t/m3, kg/L or kg/m3",
    RATE: "1/d or 1/h",
    MASS_FLOW: "kg/d, t/d or lb/d",
    VOLUME_PER_MASS: "m3/kg or L/g",
    LOADING: "kg/m3/d or lb/ft3/d",
    POWER: "kW or MW",
    ENERGY: "kWh, MWh or GJ",
    ENERGY_PER_VOLUME: "kWh/m3, MJ/m3 or Btu/scf",
    MONEY: "EUR, USD or GBP",
    PER_ENERGY: "EUR/MWh, ct/kWh or $/MWh",
    PER_VOLUME: "EUR/m3 or 1/m3",
    PER_TIME: "EUR/h or 1/d",
    PER_MASS: "EUR/t or 1/kg",
}

# What a density, to this power, turns into each dimension.
_BY_MASS = {
    VOLUME: (MASS, -1),
    FLOW: (MASS_FLOW, -1),
    PER_VOLUME: (PER_MASS, 1),
}
_REMEDIES = {
    **{
        (by_mass, by_volume): "for a feed that is weighed, give its `density`, such as 1.02 t/m3"
        for by_volume, (by_mass, _) in _BY_MASS.items()
    },
    (PER_ENERGY, PER_VOLUME): (
        "this price is for each m3; to sell power, give an engine with its `energy` under "
        "gas.users, or convert a column with `scale:`, such as 0.002 MWh from a m3"
    ),
}

_SHARES = ("percent", "ppm", "ppb")
WATER_DENSITY = 1000.0

_NUMBER = re.compile(
    r"[+-]?(?:(?:[1-9]\d{0,2}(?:[ _']\d{3})+(?!\d)|\d+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII
)


def quantity(text: str | float, dimension: Dimension, density: float | None = None) -> float:
    """The value in base units. A bare number is in base units already."""
    number, unit = split_quantity(text)
    value = number * unit_factor(unit, dimension, density) if unit else number
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large; write a finite number")
    return value


def unit_factor(unit: str, dimension: Dimension, density: float | None = None) -> float:
    """What to multiply a number in `unit` by to get base units.

    With a `density`, a mass may stand for a volume, and a share by mass is of that density.
    """
    if unit.strip() == dimension.unit:
        return 1.0
    factor = _factor(unit, dimension)
    if density and factor is None and dimension in _BY_MASS:
        by_mass, power = _BY_MASS[dimension]
        if (factor := _factor(unit, by_mass)) is not None:
            return float(factor * density**power)
    if factor is None:
        raise _wrong_dimension(unit, [dimension])
    if density and dimension == CONCENTRATION and is_share(unit):
        return factor * density / WATER_DENSITY
    return factor


def dimension_of(text: str | float, among: Sequence[Dimension]) -> Dimension | None:
    """The first of `among` that the quantity's unit fits, or None for a bare number."""
    _, unit = split_quantity(text)
    if not unit:
        return None
    for dimension in among:
        if _factor(unit, dimension) is not None:
            return dimension
    raise _wrong_dimension(unit, among)


def usual_units(dimension: Dimension) -> str:
    return _EXAMPLES.get(dimension, dimension.unit)


def is_unit(text: str) -> bool:
    """Whether the text spells a known unit, of any dimension."""
    try:
        return bool(powers(text))
    except ValueError:
        return False


def unit_ratio(unit: str, other: str) -> float | None:
    """What turns a number in `unit` into one in `other`, if both measure the same."""
    if not (is_unit(unit) and is_unit(other)):
        return None
    try:
        one_currency(filter(None, map(currency_of, (unit, other))))
    except ValueError:
        return None
    (size, base), (other_size, other_base) = _measure(unit), _measure(other)
    return size / other_size if base == other_base else None


def fits(unit: str, dimension: Dimension) -> bool:
    """Whether the text is a known unit of this dimension."""
    return is_unit(unit) and _factor(unit, dimension) is not None


def is_share(unit: str) -> bool:
    """Whether a known unit is a share by mass, such as `%` or `g/kg`."""
    named = powers(unit)
    if len(named) == 1:
        return named[0][0] in _SHARES and named[0][1] == 1
    masses = [exponent for name, exponent in named if _measure(name)[1] == _measure("kg")[1]]
    return len(named) == 2 and masses == [1, -1]


def split_quantity(text: str | float) -> tuple[float, str]:
    """The number, and the unit that follows it."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"{text!r} is not a quantity; write a number, with a unit if it has one")
    written = " ".join(str(text).replace("−", "-").split())
    written = re.sub(r"^([+-]?)([€$£¥]) ?([+-]?[\d.,]+)", r"\1\3 \2", written)
    if len(written) > MAX_LENGTH:
        raise ValueError(f"{written[:20]!r}... is too long; write one number and its unit")
    match = _NUMBER.match(written)
    if match is None:
        raise ValueError(
            f"{text!r} is not a finite number; write one such as 0.4 or 1e-3, then any unit"
        )
    unit = written[match.end() :].strip()
    if re.match(r",\s?\d", unit):
        raise ValueError(
            f"{text!r} has a comma, which could be a decimal mark or a thousands separator; "
            "write a decimal point and no separator, as in 1.5 or 1500"
        )
    if unit and not (unit[0].isalpha() or re.match(r"(?:1 ?)?/ ?[^\d\s]|[%°€$£¥¢]", unit)):
        raise ValueError(
            f"{text!r} is not one number and a unit; arithmetic is not evaluated, "
            "so write the result, as in 3400 m3 or 15 min"
        )
    number = float(re.sub("[ _']", "", match[0]))
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is too large; write a finite number")
    return number, unit


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None, on_redefinition="ignore")
    for name, definition, _ in UNITS:
        registry.define(f"{name} = {definition}")
    return registry


@lru_cache(maxsize=512)
def _measure(unit: str) -> tuple[float, Any]:
    """The unit's size in base units, and those base units."""
    registry = _registry()
    product = registry.Unit("")
    for name, exponent in powers(unit):
        product *= registry.Unit(name) ** exponent
    factor, base = registry.get_root_units(product)
    return float(factor), base


@lru_cache(maxsize=512)
def _factor(unit: str, dimension: Dimension) -> float | None:
    factor, base = _measure(unit)
    own_factor, own_base = _measure(dimension.unit)
    if dimension.priced and base == own_base * _measure("money")[1]:
        return factor / own_factor
    if base == own_base and not (dimension == MONEY and powers(unit)):
        return factor / own_factor
    if dimension == CONCENTRATION and is_share(unit):
        return factor * WATER_DENSITY
    return None


def _wrong_dimension(unit: str, wanted: Sequence[Dimension]) -> ValueError:
    found = next((kind for kind in _EXAMPLES if _factor(unit, kind) is not None), None)
    names = " or ".join(f"a {kind.name}" for kind in wanted)
    examples = "; or ".join(map(usual_units, wanted))
    problem = f"measures a {found.name}, not {names}" if found else f"does not measure {names}"
    remedy = _REMEDIES.get((found, wanted[0])) if found else None
    return ValueError(f"the unit {unit!r} {problem}; {remedy or f'use a unit such as {examples}'}")
