"""Mixtures in ThermoML: compositions, excess quantities and phase equilibria."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from thermoml_writer import Column, at, data_set, write

import jaxeos
from jaxeos import fitting

NAMES = ("water", "methanol", "hexane")
WATER, METHANOL, HEXANE = 18.015268, 32.04216, 86.17536
DENSITY = Column("Mass density, kg/m3", [900.0])
BOILING, LIQUIDS = ("Liquid", "Gas"), ("Liquid mixture 1", "Liquid mixture 2")


@pytest.fixture
def read(tmp_path):
    def read(*data_sets):
        return fitting.read_mixture_measurements(write(tmp_path / "a.xml", *data_sets), jaxeos.cubic("PR", NAMES))

    return read


def share(value, phase="Liquid", of="methanol", **more):
    return Column("Mole fraction", value, phase, of, **more)


@pytest.mark.parametrize(
    ("shares", "amounts"),
    [
        ([share([0.2])], [0.8, 0.2, 0]),
        ([share(0.2, of="water")], [0.2, 0.8, 0]),
        ([Column("Mass fraction", [0.2], of="methanol")], [0.8 / WATER, 0.2 / METHANOL, 0]),
        ([Column("Molality, mol/kg", [2.0], of="methanol")], [1000 / WATER, 2, 0]),
        ([Column("Mass ratio of solute to solvent", [0.5], of="methanol")], [1 / WATER, 0.5 / METHANOL, 0]),
        ([Column("Amount ratio of solute to solvent", [0.5], of="water")], [0.5, 1, 0]),
        ([share([0.2]), share(0.1, of="hexane")], [0.7, 0.2, 0.1]),
        (
            [
                Column("Molality, mol/kg", [0.1], of="hexane", solvent=NAMES[:2]),
                Column("Solvent: Mass fraction", 0.25, of="water", solvent=NAMES[:2]),
            ],
            [250 / WATER, 750 / METHANOL, 0.1],
        ),
    ],
)
def test_every_measure_of_composition_gives_mole_fractions(read, shares, amounts):
    components = [name for name, amount in zip(NAMES, amounts, strict=True) if amount][::-1]
    data = read(data_set(components, DENSITY, *at(300, 101), *shares))
    assert_allclose(data.x, [np.array(amounts) / sum(amounts)], rtol=1e-6)


def test_molar_values_are_converted_at_their_own_composition_and_excess_ones_stay_molar(read):
    measured = [
        Column("Molar volume, m3/mol", [2e-5]),
        Column("Molar heat capacity at constant pressure, J/K/mol", [80.0], u=0.8),
        Column("Excess molar enthalpy (molar enthalpy of mixing), kJ/mol", [-0.85], u=-0.01),
        Column("Excess molar volume, m3/mol", [-7e-7]),
        Column("Excess molar heat capacity, J/K/mol", [0.0]),
    ]
    data = read(*(data_set(NAMES[:2], own, *at(300, 101), share([0.25])) for own in measured))
    mass = 1e-3 * (0.75 * WATER + 0.25 * METHANOL)
    assert data.quantity.tolist() == ["rho", "cp", "h_excess", "v_excess", "cp_excess"]
    assert_allclose(data.points.value, [mass / 2e-5, 80 / mass, -850, -7e-7, 0])
    assert_allclose(data.points.u, [np.nan, 0.8 / mass, 10, np.nan, np.nan])


def test_the_columns_of_a_table_of_tie_lines_are_joined_by_their_variables(read):
    pressures = Column("Vapor or sublimation pressure, kPa", [30.0, 50.0], u=0.1)
    data = read(
        data_set(NAMES[:2], pressures, *at(330), share([0.1, 0.5]), phases=BOILING),
        data_set(NAMES[:2], share([0.8, 0.45], "Gas"), *at(330), share([0.5, 0.1]), phases=BOILING),
    )
    assert data.quantity.tolist() == ["p_bubble", "p_dew"] * 2
    assert_allclose([data.x[:, 1], data.points.value], [[0.1, 0.45, 0.5, 0.8], [3e4, 3e4, 5e4, 5e4]])
    assert_allclose(data.points.u, [100, np.nan] * 2)


def test_a_boiling_temperature_and_a_gas_s_solubility_are_bubble_points(read):
    boiling, pressure = Column("Boiling temperature at pressure P, K", [350.0]), Column("Pressure, kPa", 101.0)
    data = read(
        data_set(NAMES[:2], boiling, pressure, share([0.3]), phases=BOILING),
        data_set(NAMES[:2], share([0.1]), *at([330], [30]), phases=BOILING),
        data_set(NAMES[:2], share([1.0], "Gas"), *at([330], [30]), phases=BOILING),
    )
    assert data.quantity.tolist() == ["p_bubble"] * 2  # the vapour's water was rounded away
    assert_allclose([data.points.T, data.points.value, data.x[:, 1]], [[350, 330], [101e3, 3e4], [0.3, 0.1]])


def test_two_liquids_give_their_solubilities(read):
    lean, rich = (
        Column("Mass fraction", [w], phase, "methanol", u=0.01) for w, phase in zip((0.05, 0.6), LIQUIDS, strict=True)
    )
    data = read(*(data_set(NAMES[1:], own, *at([290], 101), phases=LIQUIDS) for own in (lean, rich)))
    w = np.array([0.05, 0.6, 0.0501, 0.6001])
    x = w / METHANOL / (w / METHANOL + (1 - w) / HEXANE)
    assert (data.counts, data.solute.tolist()) == ({"solubility": 2}, [1, 2])
    assert_allclose([data.points.value, data.other[:, 1]], [[x[0], 1 - x[1]], x[1::-1]], rtol=1e-6)
    assert_allclose(data.points.u, 100 * (x[2:] - x[:2]), rtol=1e-3)


def test_a_liquid_beside_its_vapour_is_at_its_bubble_point(tmp_path):
    mixture, x = jaxeos.mixture(["methane", "propane"]), [0.3, 0.7]
    rho = float(mixture.state(T=280.0, q=0.0, x=x).rho)
    found = data_set(
        ("methane", "propane"), DENSITY._replace(values=[rho]), *at(280), share([0.3], of="methane"), phases=BOILING
    )
    data = fitting.read_mixture_measurements(write(tmp_path / "a.xml", found), mixture)
    assert_allclose(fitting.compare(mixture, data).calculated, [rho], rtol=1e-9)


CV = Column("Molar heat capacity at constant volume, J/K/mol", [70.0])


@pytest.mark.parametrize(
    ("found", "reason"),
    [
        (data_set(NAMES, DENSITY, *at(300, 101), share([0.2])), "fix the composition"),
        (data_set(NAMES, DENSITY, *at(300, 101), share([0.7]), share(0.6, of="water")), "fix the composition"),
        (data_set(NAMES[:2], DENSITY, *at(300, 101), share([20])), "fix the composition"),
        (data_set(NAMES[:2], DENSITY, *at(300, 101), Column("Volume fraction", [0.2], of="water")), "fix the"),
        (data_set(NAMES[:2], DENSITY, *at(300), share([0.2])), "no pressure"),
        (data_set(NAMES[:2], CV, *at(300), DENSITY, share([0.2])), "no pressure"),
        (data_set(NAMES[:2], CV, *at(300), share([0.2]), phases=BOILING), "in two phases"),
        (data_set(NAMES[:2], share([0.2]), *at(250, 101), phases=("Liquid", "Crystal")), "'crystal'"),
        (data_set(("water", "toluene"), DENSITY, *at(300, 101), share([0.2], of="water")), "other compounds"),
        (data_set(NAMES[:2], Column("Excess molar volume, m3/mol", [0.0]), *at(300, 101), share([1.0])), "pure"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_what_cannot_be_used_is_counted_with_its_reason(read, found, reason):
    data = read(data_set(NAMES[:2], DENSITY, *at(310, 101), share([0.5])), found)
    assert data.points.T.tolist() == [310]
    assert any("1 value" in note and reason in note for note in data.notes), data.notes
