"""Quantities as people write them, converted to the base units: day, m3 and kg.

Pint does the conversion, from a short registry of the units met on a plant. The text is split into
a number and powers of symbols here, because Pint's own parser evaluates arithmetic: it would read
`3 400 m3` as 1200 m3.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

SECONDS_PER_DAY = 86400.0


class Dimension(NamedTuple):
    """A kind of quantity, and its base unit as it is displayed."""

    name: str
    unit: str


DIMENSIONLESS = Dimension("pure number", "")
TIME = Dimension("time", "d")
VOLUME = Dimension("volume", "m3")
MASS = Dimension("mass", "kg")
FLOW = Dimension("flow", "m3/d")
CONCENTRATION = Dimension("concentration", "kg/m3")
RATE = Dimension("rate", "1/d")
MASS_FLOW = Dimension("mass flow", "kg/d")
VOLUME_PER_MASS = Dimension("volume per mass", "m3/kg")
PER_VOLUME = Dimension("number per volume", "1/m3")
PER_MASS = Dimension("number per mass", "1/kg")
CONCENTRATION_RATE = Dimension("concentration per time", "kg/m3/d")

_EXAMPLES = {
    DIMENSIONLESS: "%",
    TIME: "min, h, d or weeks",
    VOLUME: "m3, L or gal",
    MASS: "kg, t or lb",
    FLOW: "m3/d, m3/h, L/s or MGD",
    CONCENTRATION: "kg/m3, g/L or mg/L",
    RATE: "1/d or 1/h",
    MASS_FLOW: "kg/d, t/d or lb/d",
    VOLUME_PER_MASS: "m3/kg or L/g",
    PER_VOLUME: "1/m3 or 1/L",
    PER_MASS: "1/kg or 1/t",
    CONCENTRATION_RATE: "kg/m3/d or mg/L/h",
}

# Name, definition, other spellings. Prefixed units are listed one by one, so that `nm3` or `mgal`
# can never be taken for a cubic nanometre or a thousandth of a gallon.
_UNITS = (
    ("day", "[time]", "d days"),
    ("hour", "day / 24", "h hr hrs hours"),
    ("minute", "day / 1440", "min mins minutes"),
    ("second", "day / 86400", "s sec secs seconds"),
    ("millisecond", "second / 1000", "ms milliseconds"),
    ("week", "7 * day", "wk weeks"),
    ("year", "365.25 * day", "a y yr years"),
    ("month", "year / 12", "months"),
    ("metre", "[length]", "m meter metres meters"),
    ("decimetre", "metre / 10", "dm"),
    ("centimetre", "metre / 100", "cm"),
    ("foot", "0.3048 * metre", "ft feet"),
    ("litre", "metre ** 3 / 1000", "L l liter litres liters"),
    ("microlitre", "litre / 1e6", "μL μl uL ul"),
    ("millilitre", "litre / 1000", "mL ml"),
    ("hectolitre", "100 * litre", "hL hl"),
    ("kilolitre", "1000 * litre", "kL kl"),
    ("megalitre", "1e6 * litre", "ML Ml"),
    ("gallon", "3.785411784 * litre", "gal gals gallons"),
    ("kgal", "1000 * gallon", ""),
    ("Mgal", "1e6 * gallon", "MG"),
    ("cf", "foot ** 3", "scf"),
    ("MGD", "Mgal / day", "mgd"),
    ("MLD", "megalitre / day", "mld"),
    ("gpd", "gallon / day", ""),
    ("gph", "gallon / hour", ""),
    ("gpm", "gallon / minute", ""),
    ("cfd", "cf / day", "scfd"),
    ("cfh", "cf / hour", "scfh"),
    ("cfm", "cf / minute", "scfm"),
    ("cfs", "cf / second", ""),
    ("kilogram", "[mass]", "kg kilograms"),
    ("gram", "kilogram / 1000", "g grams"),
    ("milligram", "kilogram / 1e6", "mg milligrams"),
    ("microgram", "kilogram / 1e9", "μg ug micrograms"),
    ("tonne", "1000 * kilogram", "t tonnes"),
    ("pound", "0.45359237 * kilogram", "lb lbs pounds"),
    ("percent", "0.01", "%"),
    ("ppm", "1e-6", ""),
    ("ppb", "1e-9", ""),
)
_NAMES = {symbol: name for name, _, others in _UNITS for symbol in (name, *others.split())}
_SHARES = ("percent", "ppm", "ppb")
_WATER_DENSITY = 1000.0
_MAX_LENGTH = 100

_NUMBER = re.compile(
    r"[+-]?(?:(?:[1-9]\d{0,2}(?:[ _']\d{3})+(?!\d)|\d+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII
)
_POWER = re.compile(r"([^\W\d_]+|%)(?:(?:\^|\*\*)?([+-]?[1-3]))?")
# What was weighed or measured, as in `g COD/m3`, changes no number.
_SUBSTANCE = re.compile(r"(?:COD|BOD5?|CSB|VSS?|TSS?|MLV?SS|oTS|CH4)\b")
_NORMAL_VOLUME = re.compile(r"\b(?:[NS](?=m\^?3)|N(?=m?[Ll]\b))")


def quantity(text: str | float, dimension: Dimension) -> float:
    """The value in base units. A bare number is in base units already."""
    number, unit = _split(text)
    value = number * unit_factor(unit, dimension) if unit else number
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large; write a finite number")
    return value


def unit_factor(unit: str, dimension: Dimension) -> float:
    """What to multiply a number in `unit` by to get base units."""
    if unit.strip() == dimension.unit:
        return 1.0
    factor = _factor(unit, dimension)
    if factor is None:
        raise _wrong_dimension(unit, [dimension])
    return factor


def dimension_of(text: str | float, among: Sequence[Dimension]) -> Dimension | None:
    """The first of `among` that the quantity's unit fits, or None for a bare number."""
    _, unit = _split(text)
    if not unit:
        return None
    for dimension in among:
        if _factor(unit, dimension) is not None:
            return dimension
    raise _wrong_dimension(unit, among)


def is_unit(text: str) -> bool:
    """Whether the text spells a known unit, of any dimension."""
    try:
        return bool(_powers(text))
    except ValueError:
        return False


def _split(text: str | float) -> tuple[float, str]:
    """The number, and the unit that follows it."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"{text!r} is not a quantity; write a number, with a unit if it has one")
    written = " ".join(str(text).replace("−", "-").split())
    if len(written) > _MAX_LENGTH:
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
    if unit and not (unit[0].isalpha() or re.match(r"(?:1 ?)?/ ?[^\d\s]|[%°]", unit)):
        raise ValueError(
            f"{text!r} is not one number and a unit; arithmetic is not evaluated, "
            "so write the result, as in 3400 m3 or 15 min"
        )
    number = float(re.sub("[ _']", "", match[0]))
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is too large; write a finite number")
    return number, unit


def _powers(unit: str) -> list[tuple[str, int]]:
    """Each unit named, with its exponent. All that follows a slash divides, as in `kg/m3·d`."""
    if len(unit) > _MAX_LENGTH:
        raise ValueError(f"{unit[:20]!r}... is too long for a unit; write one such as mg/L")
    text = unicodedata.normalize("NFKC", unit).replace("−", "-")
    text = _NORMAL_VOLUME.sub("", _SUBSTANCE.sub("", text)).replace("**", "^")
    powers = []
    for position, part in enumerate(re.split(r"/|\bper\b", text)):
        words = re.sub(r"[()*·⋅.]", " ", part).split()
        if position == 0 and words in ([], ["1"], ["-"]):
            continue
        for word in words or [""]:
            match = _POWER.fullmatch(word)
            if match is None:
                raise ValueError(f"{unit!r} is not a unit; write one such as m3/d, mg/L or 1/h")
            exponent = int(match[2] or 1)
            powers.append((_name(match[1]), -exponent if position else exponent))
    return powers


def _name(symbol: str) -> str:
    # Case tells mL from ML and mg from MG, so only other symbols may be written in any case.
    folded = symbol.lower()
    if symbol in _NAMES:
        return _NAMES[symbol]
    if folded in _NAMES and folded not in ("ml", "mg", "ms", "m", "a", "s", "t"):
        return _NAMES[folded]
    if folded in ("ton", "tons"):
        raise ValueError(f"{symbol!r} could be a metric, short or long ton; write t, kg or lb")
    raise ValueError(
        f"{symbol!r} is not a known unit; use units such as d, h, min, m3, L, gal, kg, g, mg or lb"
    )


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None, on_redefinition="ignore")
    for name, definition, _ in _UNITS:
        registry.define(f"{name} = {definition}")
    return registry


@lru_cache(maxsize=512)
def _measure(unit: str) -> tuple[float, Any]:
    """The unit's size in base units, and those base units."""
    powers = _powers(unit)
    registry = _registry()
    product = registry.Unit("")
    for name, exponent in powers:
        product *= registry.Unit(name) ** exponent
    factor, base = registry.get_root_units(product)
    return float(factor), base


@lru_cache(maxsize=512)
def _factor(unit: str, dimension: Dimension) -> float | None:
    factor, base = _measure(unit)
    if base == _measure(dimension.unit)[1]:
        return factor
    if dimension == CONCENTRATION and _powers(unit) in [[(share, 1)] for share in _SHARES]:
        return factor * _WATER_DENSITY
    return None


def _wrong_dimension(unit: str, wanted: Sequence[Dimension]) -> ValueError:
    found = next((kind for kind in _EXAMPLES if _factor(unit, kind) is not None), None)
    names = " or ".join(f"a {kind.name}" for kind in wanted)
    examples = "; or ".join(_EXAMPLES.get(kind, kind.unit) for kind in wanted)
    problem = f"measures a {found.name}, not {names}" if found else f"does not measure {names}"
    return ValueError(f"the unit {unit!r} {problem}; use a unit such as {examples}")
