import math

import pytest
from abortsafe.base import InputError
from abortsafe.inputs import parse_quantity, units
from pytest import approx


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("5km", "m", 5000),
        (" −1.5e3\u00a0ft ", "m", -457.2),
        ("27min", "s", 1620),
        ("24h", "s", 86400),
        ("1e-6 m/s^2", "m/s^2", 1e-6),
        ("2 mm/s²", "m/s^2", 0.002),
        ("2 m s**-2", "m/s^2", 2),
        ("2 m·s⁻²", "m/s^2", 2),
        ("2 m / s / s", "m/s^2", 2),
        ("36 km/h", "m/s", 10),
        ("90°", "rad", math.pi / 2),
        ("1 rad", "deg", 180 / math.pi),
        ("3 kg*m/s^2", "N", 3),
        ("2 kgf", "N", 19.6133),
        ("1 week", "s", 604800),
        ("60 arcmin", "deg", 1),
    ],
)
def test_a_quantity_is_converted(text, unit, value):
    assert parse_quantity(text, unit, "--flag") == approx(value, rel=1e-14)


def test_equal_quantities_are_equal_floats():
    assert parse_quantity("1.1 h", "s", "") == parse_quantity("66 min", "s", "") == 3960
    assert parse_quantity("180 deg", "rad", "") == math.pi


def test_the_tabled_units_agree_with_pint():
    spelling = {"lbm": "lb", "º": "deg", "°": "deg", "ftps": "ft/s", "kmps": "km/s"}
    spelling |= {"cmps": "cm/s", "mmps": "mm/s"}
    for name, unit in units._COMMON.items():
        base = units._registry().Quantity(1.0, spelling.get(name, name)).to_base_units()
        powers = dict(base.unit_items())
        assert float(unit.size) == approx(base.magnitude, rel=1e-14), name
        assert unit.dimension == tuple(powers.get(n, 0) for n in ("meter", "kilogram", "second", "radian"))


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("4000", "kg", 'has no unit; write "4000 kg"'),
        ("51.6", "rad", 'write "51.6 deg"'),
        ("20 lb", "N", "is a mass, not a force; write it in N, mN or lbf"),
        ("27 m", "s", "is a length, not a time"),
        ("5 m rad", "m", "is not a length"),
        ("5 percent", "rad", "unknown unit"),
        ("2 pi rad", "rad", "unknown unit"),
        ("5 degC", "rad", "unknown unit"),
        ("5 dB", "m", "unknown unit"),
        ("5 KM", "m", "case matters"),
        ("2 nm", "m", "nautical miles"),
        ("4 tons", "kg", "ambiguous"),
        ("1,5 km", "m", "has a comma"),
        ("1,500 km", "m", "has a comma"),
        ("1 500 km", "m", "not one number and one unit"),
        ("1.2.3 m", "m", "not one number and one unit"),
        ("2*3 m", "m", "not one number and one unit"),
        ("1/2 km", "m", "not one number and one unit"),
        ("1 km + 5 m", "m", "not one number and one unit"),
        ("1h30min", "s", "not one number and one unit"),
        ("1 m/s s", "m", "not one number and one unit"),
        ("km", "m", "not a finite number"),
        ("", "m", "not a finite number"),
        ("nan m", "m", "not a finite number"),
        ("inf m", "m", "not a finite number"),
        ("1e308 km", "m", "too large"),
    ],
)
def test_anything_else_is_refused_by_name(text, unit, message):
    with pytest.raises(InputError) as error:
        parse_quantity(text, unit, "--flag")
    assert str(error.value).startswith("--flag: ")
    assert message in str(error.value)
