import subprocess
import sys

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxeos.errors import ArgumentError
from jaxeos.text.unit_syntax import SYMBOLS
from jaxeos.text.units import convert, parse_quantity, parse_unit

M = 0.05


@pytest.mark.parametrize(
    ("kind", "expected", "spellings"),
    [
        ("temperature", 298.15, "298.15K|298.15 k|25 °C|25degC|25 deg C|25 ℃|25 ºC|25C|25 oC|77 °F|536.67 °R"),
        ("temperature", 233.15, "-40 °C|−40 °F|-40 degrees Celsius|233150 mK"),
        ("pressure", 8e6, "8 MPa|8mpa|8 MPA|8e3 kPa|80 bar|80 bara|80 bar(a)|8e4 mbar|8e4 MBAR|8 10^6 Pa|8 N/mm²"),
        ("pressure", 6894.757293168, "1 psi|1 PSIA|1 lbf/inch^2"),
        ("pressure", 1e-3, "1 millipascal"),
        ("density", 250.0, "250 kg/m3|250 kg m-3|250 kg·m⁻³|250 kgm-3|250 kg.m**-3|0.25 g/cm³|0.25 g/ml|250 KG_M3"),
        ("density", 250.0, "5 mol/dm³|5 mol/L|5 kmol/m^3|5000 mol per m3|0.25 10³ kg/m3|0.25 Mg/m3"),
        ("volume", 0.002, "0.002 m3/kg|100 cm3/mol"),
        ("speed", 340.0, "340 m/s|340 m·s⁻¹|340 ms-1|340 m s^{-1}|0.34 km/s|340 M/S|340 m_s|0.34 mm/µs"),
        ("energy", 2.5e5, "250 kJ/kg|250 J/g|12.5 kJ/mol|0.25 MJ/kg|0.25 mj/kg|250000 mJ/g"),
        ("entropy", 600.0, "30 J/mol K|30 J/mol/K|30 J/(mol·K)|30 J mol-1 K-1|30 J/molK|30 J_mol_K|30 J/K/mol"),
        ("entropy", 600.0, "0.6 kJ/(kg K)|0.6 kJ/kg°C|0.6 KJ/KG-K|600 J·kg⁻¹·K⁻¹|30 Jmol-1K-1"),
        ("entropy", 4186.8, "1 Btu/(lb °F)|1 Btu/lbm-R"),
        ("entropy", 4 * 8.314462618 / M, "4 R"),
        ("molar_mass", 0.11404, "114.04 g/mol|114.04 kg/kmol|0.11404 kg/mol"),
        ("second_virial", -1e-4, "-100 cm³/mol|-0.1 L/mol|-0.002 m3/kg"),
    ],
)
def test_spellings_of_one_quantity(kind, expected, spellings):
    for text in spellings.split("|"):
        assert parse_quantity(text, kind, molar_mass=M) == pytest.approx(expected, rel=1e-10), text


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("300", "temperature", "unit is missing"),
        ("K", "temperature", "not a number"),
        ("1e999 K", "temperature", "not a number"),
        ("1,5 bar", "pressure", "decimal point"),
        ("8 mPa", "pressure", "ambiguous"),
        ("8 Mbar", "pressure", "ambiguous"),
        ("2 barg", "pressure", "gauge"),
        ("2 PSIG", "pressure", "gauge"),
        ("2 kPa (g)", "pressure", "gauge"),
        ("8 K", "pressure", "not a unit of pressure"),
        ("8 blorp", "pressure", "not a known unit"),
        ("8 000 Pa", "pressure", "not a known unit"),
        ("20 degRe", "temperature", "not a known unit"),
        ("20 10^1 °C", "temperature", "not a temperature scale"),
        ("5 mol/L", "density", "molar mass"),
        ("5 kJ/kg", "entropy", "not a unit of entropy"),
        ("5 m", "length", "unknown kind"),
    ],
)
def test_refusals(text, kind, message):
    with pytest.raises(ArgumentError, match=message):
        parse_quantity(text, kind)


def test_a_temperature_difference_takes_no_offset():
    np.testing.assert_allclose(convert([0.9, 1.8], "°F", "temperature", difference=True), [0.5, 1.0])


def test_the_unit_tells_molar_from_mass():
    assert parse_unit("mol/dm³", "density").molar
    assert not parse_unit("kJ/kg", "energy").molar
    assert not parse_unit("g/mol", "molar_mass").molar


def test_the_table_agrees_with_pint():
    registry = pint.UnitRegistry()
    in_pint = {"lbm": "lb", "lbmol": "lb mol/g", "Btu": "Btu_it", "bara": "bar", "psia": "psi", "Torr": "torr"}
    in_pint |= dict.fromkeys(["°K", "C", "°C", "celsius"], "K")
    in_pint |= dict.fromkeys(["F", "°F", "fahrenheit", "R", "°R"], "rankine")
    for symbol, (size, (kg, m, s, K, mol)) in SYMBOLS.items():
        base = f"kg**{kg} * m**{m} * s**{s} * K**{K} * mol**{mol}"
        assert registry(f"1 {in_pint.get(symbol, symbol)}").to(base).magnitude == pytest.approx(size, rel=1e-12)


def test_usual_units_load_no_heavy_library():
    program = (
        "import sys, jaxeos.data.measurements, jaxeos.text.units as units;"
        "units.parse_quantity('25 °C', 'temperature');"
        "print({'pint', 'openpyxl', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-1e12, 1e12), st.sampled_from(["", " "]))
def test_any_printed_number_is_read_back(number, space):
    assert parse_quantity(f"{number!r}{space}kPa", "pressure") == number * 1e3
