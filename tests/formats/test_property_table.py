"""Property tables, against CoolProp."""

import csv

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import jaxeos
from jaxeos.data.measurements import read_measurements

PROPANE = jaxeos.fluid("propane")


def test_every_combination_in_order_and_in_si():
    table = jaxeos.property_table(PROPANE, T=[250, 300, 400], p=[1e5, 5e6])
    assert table["T"].tolist() == [250, 250, 300, 300, 400, 400] and table["p"].tolist() == [1e5, 5e6] * 3
    for ours, theirs in {"rho": "D", "h": "H", "s": "S", "u": "U", "cv": "O", "cp": "C", "w": "A"}.items():
        np.testing.assert_allclose(table[ours], PropsSI(theirs, "T", table["T"], "P", table["p"], "Propane"), rtol=1e-9)
    assert table["phase"].tolist() == ["vapor", "liquid", "vapor", "liquid", "vapor", "supercritical"]
    assert len(table) == 6 and table.units["cp"] == "J/(kg K)"


def test_columns_and_units_of_choice():
    units = {"T": "°C", "h_molar": "kJ/mol", "v": "L/kg"}
    table = jaxeos.property_table(
        PROPANE, T=283.15, rho_molar=[40.0], columns=["H_molar", "v", "expansivity"], units=units
    )
    header, row = csv.reader(table.csv().splitlines())
    assert header == [
        "T [°C]",
        "rho_molar [mol/m3]",
        "h_molar [kJ/mol]",
        "v [L/kg]",
        "expansivity [1/K]",
        "phase",
        "status",
    ]
    assert row[:2] == ["10.0", "40.0"]
    h, rho, expansivity = (
        PropsSI(x, "T", 283.15, "Dmolar", 40, "Propane") for x in ("Hmolar", "D", "isobaric_expansion_coefficient")
    )
    np.testing.assert_allclose(list(map(float, row[2:5])), [h / 1e3, 1e3 / rho, expansivity], rtol=1e-9)


def test_a_long_table_is_joined_in_order():
    table = jaxeos.property_table(PROPANE, T=np.linspace(300, 400, 1100), p=1e5, columns="rho")
    np.testing.assert_allclose(table["rho"], PropsSI("D", "T", table["T"], "P", 1e5, "Propane"), rtol=1e-9)


def test_a_saved_table_is_a_measurement_file(tmp_path):
    table = jaxeos.property_table(PROPANE, T=[250, 400], p=[1e5, 5e6], columns=["w"], units={"p": "bar", "T": "degC"})
    table.save(tmp_path / "table.csv")
    data = read_measurements([tmp_path / "table.csv"])
    np.testing.assert_allclose(
        [data.T, data.p, data.value], [[250, 250, 400, 400], [1e5, 5e6] * 2, table["w"]], rtol=1e-11
    )


def test_saturation():
    table = jaxeos.saturation_table(PROPANE, T=[200, 300, 369])
    assert list(table.columns)[:4] == ["T", "p_sat", "rho_liq", "rho_vap"]
    for column, theirs, q in (("p_sat", "P", 0), ("rho_liq", "D", 0), ("h_vap", "H", 1), ("cp_liq", "C", 0)):
        np.testing.assert_allclose(table[column], PropsSI(theirs, "T", table["T"], "Q", q, "Propane"), rtol=1e-8)


def test_a_row_without_a_solution_stays_and_says_why():
    with pytest.warns(jaxeos.StateWarning, match="1 of 3 rows is empty: 1 × above the critical point") as warned:
        table = jaxeos.saturation_table(PROPANE, T=[85, 400, 300], columns=["rho"])
    assert len(warned) == 1
    assert table["status"].tolist() == ["out of range", "above critical", "ok"]
    assert table.csv().splitlines()[2] == "400.0,,,,above critical"
    with pytest.raises(jaxeos.NoSolutionError, match="no row of the table has a solution"):
        jaxeos.saturation_table(PROPANE, T=[400, 500])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"T": 300}, "exactly two inputs"),
        ({"rho": 1, "rho_molar": 2}, "rho is given twice"),
        ({"T": 300, "pressure": 1}, "unknown input 'pressure'"),
        ({"h": 1, "u": 2}, "do not fix one state"),
        ({"T": [], "p": 1}, "flat list"),
        ({"T": [[300]], "p": 1}, "flat list"),
        ({"T": "300 K", "p": 1}, "in SI without a unit"),
        ({"T": np.ones(1001), "p": np.ones(1000)}, "the limit is 1000000"),
        ({"T": 300, "p": 1, "columns": ["roh"]}, "did you mean 'rho'"),
        ({"T": 300, "p": 1, "units": {"p": "K"}}, "not a unit of pressure"),
        ({"T": 300, "p": 1, "units": {"Z": "%"}}, "cannot be changed"),
        ({"T": 300, "p": 1, "units": {"h_molar": "kJ/kg"}}, "needs a unit per mole"),
    ],
)
def test_a_wrong_call_says_what_to_do(arguments, message):
    with pytest.raises(jaxeos.ArgumentError, match=message):
        jaxeos.property_table(PROPANE, **arguments)


@pytest.mark.slow
def test_a_blend_has_bubble_and_dew_temperatures():
    table = jaxeos.saturation_table(jaxeos.fluid("R407C"), p=[1e5, 1e6], columns=[])
    for column, q in (("T_liq", 0), ("T_vap", 1)):
        np.testing.assert_allclose(table[column], PropsSI("T", "P", table["p"], "Q", q, "R407C"), rtol=1e-7)
