"""Numbers and units as a person reads them."""

import math
from datetime import UTC, datetime

_TIME_UNITS = (("d", 1.0), ("h", 1 / 24), ("min", 1 / 1440), ("s", 1 / 86400))


def number(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands separated. A dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    if 1000 <= abs(value) < 1e12:
        return f"{value:,.{digits}g}"
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+", "e")


def unit_text(unit: str) -> str:
    return unit.replace("m3", "m³")


def spoken(name: str) -> str:
    """A config's name as it would start a sentence."""
    return (name[:1].upper() + name[1:]).replace("_", " ")


def time_unit(days: float) -> tuple[str, float]:
    """The unit that suits a span of this length, and its size in days."""
    return next((unit for unit in _TIME_UNITS if days >= 2.5 * unit[1]), _TIME_UNITS[-1])


def duration(days: float) -> str:
    name, size = time_unit(days * 2.5000001)
    return f"{number(days / size, 3)} {name}"


def change(value: float, reference: float | None) -> str:
    """How far `value` is above `reference`, in percent of it; empty if that means nothing."""
    return f"{(value - reference) / abs(reference):+z.2%}" if reference else ""


def utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
