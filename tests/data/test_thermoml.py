from pathlib import Path

import numpy as np
import pytest

from jaxeos import ArgumentError, DataError, FileError
from jaxeos.data.measurements import read_measurements

FIXTURE = Path(__file__).with_name("generated_thermoml.xml")
TEXT = FIXTURE.read_text(encoding="utf-8")
CONFIDENCE = "<nUncertLevOfConfid>95</nUncertLevOfConfid>"


@pytest.fixture
def read_edited(tmp_path):
    def read_edited(old, new, *, encoding="utf-8", compound="propane"):
        assert old in TEXT
        path = tmp_path / "edited.xml"
        path.write_text(TEXT.replace(old, new), encoding=encoding)
        return read_measurements(path, compound=compound)

    return read_edited


def test_pure_data_sets():
    m = read_measurements(FIXTURE, compound="propane", molar_mass=0.044)
    assert m.quantity.tolist() == ["rho", "rho", "p_sat", "rho_vap", "cp0", "viscosity"]
    assert (m.T[5], m.p[5], m.phase[5]) == (280, 5e6, "liquid")
    m = m[:5]
    assert m.phase.tolist() == ["liquid", "vapor", "", "", ""]
    np.testing.assert_allclose(m.T, [280, 350, 300, 300, 310])
    np.testing.assert_allclose(m.p, [5e6, 1e5, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(m.value, [528.5, 1.76, 998e3, 22, 1750])
    np.testing.assert_allclose(m.u, [0.2, 0.0176, np.nan, np.nan, np.nan])
    assert set(m.source) == {"Prüfstand and Example 2020 (10.0000/generated)"}
    assert {TEXT.splitlines()[row - 1].strip() for row in m.row} == {"<NumValues>"}
    notes = "\n".join(m.notes)
    for expected in ("factor of 2, assumed for 95 %", "1 value(s) of mixtures", "'ethane'"):
        assert expected in notes


@pytest.mark.parametrize("compound", ["PROPANE", "R290", "C3H8", "74-98-6", ["n-propane", "r-290"]])
def test_any_name_chooses_the_compound_and_its_formula_gives_the_molar_mass(compound):
    m = read_measurements(FIXTURE, compound=compound)
    assert m.value[3] == pytest.approx(500 * 0.04409562)
    assert any("from the formula" in note for note in m.notes)


@pytest.mark.parametrize(
    ("options", "cause", "message"),
    [
        ({}, ArgumentError, "several compounds.*'propane', 'ethane'"),
        ({"compound": "butane"}, DataError, "no compound.*'butane'"),
        ({"compound": "ethane", "molar_mass": 0.044}, DataError, "C2H6, 30.069 g/mol"),
    ],
)
def test_a_doubtful_compound_is_refused(options, cause, message):
    with pytest.raises(cause, match=message):
        read_measurements(FIXTURE, **options)


@pytest.mark.parametrize(
    ("stated", "factor"),
    [("", 2), ("<nCoverageFactor>3</nCoverageFactor>", 3), (CONFIDENCE.replace("95", "99"), 2.5758293)],
)
def test_coverage_factors(read_edited, stated, factor):
    assert read_edited(CONFIDENCE, stated).u[0] == pytest.approx(0.4 / factor)


def test_a_combined_uncertainty_is_preferred(read_edited):
    combined = "<CombinedUncertainty><nCombStdUncertValue>0.7</nCombStdUncertValue></CombinedUncertainty>"
    assert read_edited("528.5</nPropValue>", "528.5</nPropValue>" + combined).u[0] == 0.7


def test_a_boiling_temperature_is_a_vapour_pressure(read_edited):
    ethane = TEXT[TEXT.index("Speed of sound") :]
    boiling = ethane.replace("Speed of sound, m/s", "Boiling temperature at pressure P, K")
    m = read_edited(ethane, boiling, compound="ethane")
    assert (m.quantity[0], m.T[0], m.value[0]) == ("p_sat", 321.5, 2e5)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("<ePhase>Ideal gas", "<ePhase>Crystal", "'crystal'"),
        ("Molar heat capacity at constant pressure", "Excess molar heat capacity", "not a quantity"),
        ("<nPropValue>77</nPropValue>", "<PropLimit/>", "only a limit"),
    ],
)
def test_what_is_left_out_is_counted(read_edited, old, new, reason):
    m = read_edited(old, new)
    assert "cp0" not in m.quantity
    assert any("1 value(s)" in note and reason in note for note in m.notes)


@pytest.mark.parametrize(("declared", "encoding"), [("UTF-16", "utf-16"), ("ISO-8859-1", "latin-1")])
def test_encodings(read_edited, declared, encoding):
    assert read_edited("UTF-8", declared, encoding=encoding).source[0].startswith("Prüfstand")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</DataReport>", "", "not well-formed"),
        ("DataReport", "Other", "not ThermoML"),
        ("<DataReport ", '<!DOCTYPE DataReport [<!ENTITY a "b">]><DataReport ', "entities"),
        (">528.5<", ">528,5<", r"line \d+: <nPropValue> holds '528,5'"),
        (">280<", ">-280<", r"line \d+: the temperature"),
        ("<VariableValue><nVarNumber>2", "<VariableValue><nVarNumber>7", "'7' is not declared"),
    ],
)
def test_refusals(read_edited, old, new, message):
    with pytest.raises(FileError, match=message):
        read_edited(old, new)
