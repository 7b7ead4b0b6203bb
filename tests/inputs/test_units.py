import subprocess
import sys

import pytest

from mpc.inputs import units as u

GALLON = 231 * 0.0254**3
CUBIC_FOOT = (12 * 0.0254) ** 3


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        (2, u.TIME, 2),
        ("1e-3", u.RATE, 0.001),
        ("−.5", u.DIMENSIONLESS, -0.5),
        ("15 min", u.TIME, 15 / 1440),
        ("1h", u.TIME, 1 / 24),
        ("2 Weeks", u.TIME, 14),
        ("3400 m3", u.VOLUME, 3400),
        ("3400\xa0m³", u.VOLUME, 3400),
        ("3 400 m3", u.VOLUME, 3400),
        ("3\u202f400 m^3", u.VOLUME, 3400),
        ("2 ML", u.VOLUME, 2000),
        ("2 mL", u.VOLUME, 2e-6),
        ("250 mg/L", u.CONCENTRATION, 0.25),
        ("5 µg/l", u.CONCENTRATION, 5e-6),
        ("300 g COD/m3", u.CONCENTRATION, 0.3),
        ("5 %", u.CONCENTRATION, 50),
        ("250 ppm", u.CONCENTRATION, 0.25),
        ("5%", u.DIMENSIONLESS, 0.05),
        ("100 g/kg", u.DIMENSIONLESS, 0.1),
        *[
            (f"0.4{per}", u.RATE, 0.4)
            for per in (" / d", "/d", " 1/d", " d^-1", " d⁻¹", " per day")
        ],
        ("1.2 MGD", u.FLOW, 1.2e6 * GALLON),
        ("100 gal/d", u.FLOW, 100 * GALLON),
        ("1 gpm", u.FLOW, 1440 * GALLON),
        *[(f"1 {unit}", u.FLOW, 1440 * CUBIC_FOOT) for unit in ("ft3/min", "cfm", "scfm", "SCFM")],
        ("2 Nm3/h", u.FLOW, 48),
        ("1 L/s", u.FLOW, 86.4),
        ("2 t/d", u.MASS_FLOW, 2000),
        ("1 lb/d", u.MASS_FLOW, 0.45359237),
        ("350 NL CH4/kg VS", u.VOLUME_PER_MASS, 0.35),
        ("0.2 / m3", u.PER_VOLUME, 0.2),
        ("50 / t", u.PER_MASS, 0.05),
        ("1 mg/L/h", u.CONCENTRATION_RATE, 0.024),
        ("2 kg/(m3·d)", u.CONCENTRATION_RATE, 2),
    ],
)
def test_quantity_is_converted(text, dimension, expected):
    assert u.quantity(text, dimension) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5 m3", "comma"),
        ("1,500 m3", "comma"),
        ("3 40 m3", "arithmetic"),
        ("9**9**9", "arithmetic"),
        ("1/96", "arithmetic"),
        ("10³ m3", "arithmetic"),
        ("1.2.3", "arithmetic"),
        ("1 m^9^9^9", "not a unit"),
        ("1 m3/", "not a unit"),
        ("5 kg", "measures a mass, not a volume"),
        ("5 m", "does not measure a volume"),
        ("5 nm3", "not a known unit"),
        ("5 tons", "metric, short or long"),
        ("1e999", "too large"),
        ("1e308 ML", "too large"),
        ("9" * 10_000, "too long"),
        *[(text, "not a finite number") for text in ("", "nan", ".inf", "true", float("nan"))],
        (True, "not a quantity"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_quantity_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        u.quantity(text, u.VOLUME)


def test_dimension_is_told_from_the_unit():
    among = [u.CONCENTRATION, u.MASS_FLOW]
    assert u.dimension_of("3", among) is None
    assert u.dimension_of("3 t/d", among) == u.MASS_FLOW
    with pytest.raises(ValueError, match="a concentration or a mass flow"):
        u.dimension_of("3 h", among)


def test_bare_numbers_do_not_import_pint():
    code = (
        "import sys; from mpc.inputs.units import *; quantity('1e-3', RATE);"
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
