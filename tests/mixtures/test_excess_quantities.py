"""Excess enthalpies, volumes and heat capacities: in tables, against CoolProp, in fits and in training."""

import csv

import numpy as np
import pytest
from CoolProp import CoolProp
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting import MixtureMeasurements

NAMES = ["methane", "propane"]
# Two liquids; two gases; a gas dissolved in a liquid; a liquid evaporated into a gas.
T, P = np.array([[120.0, 1e6], [350.0, 2e6], [250.0, 9e6], [280.0, 1e6]]).T
METHANE = np.array([0.4, 0.5, 0.3, 0.9])
X = np.stack([METHANE, 1 - METHANE], axis=1)
PHASES = ["liquid", "vapor", "liquid", "vapor"]


def by_coolprop(quantity):
    def of(state):
        return {"h_excess": state.hmolar(), "v_excess": 1 / state.rhomolar(), "cp_excess": state.cpmolar()}[quantity]

    mixed, *pure = (CoolProp.AbstractState("HEOS", name) for name in ("Methane&Propane", "Methane", "Propane"))
    values = []
    for temperature, p, x, phase in zip(T, P, X, PHASES, strict=True):
        mixed.set_mole_fractions(x.tolist())
        mixed.specify_phase(CoolProp.iphase_liquid if phase == "liquid" else CoolProp.iphase_gas)
        for state in (mixed, *pure):
            state.update(CoolProp.PT_INPUTS, p, temperature)
        values.append(of(mixed) - x @ [of(own) for own in pure])
    return np.array(values)


@pytest.mark.parametrize("quantity", ["h_excess", "v_excess", "cp_excess"])
@pytest.mark.parametrize("phase", [PHASES, ""], ids=["stated", "unstated"])
def test_they_are_coolprop_s_differences_from_the_stable_components(quantity, phase):
    expected = by_coolprop(quantity)
    data = MixtureMeasurements.of(quantity, names=NAMES, x=X, T=T, p=P, value=expected, phase=phase)
    assert_allclose(fitting.compare(jaxeos.mixture(NAMES), data).calculated, expected, rtol=1e-3)


def read(text, folder):
    (folder / "data.csv").write_text(text, encoding="utf-8")
    return fitting.read_mixture_measurements(folder / "data.csv", jaxeos.mixture(NAMES))


def test_a_table_s_values_become_molar_and_its_pure_ends_are_left_out(tmp_path):
    data = read("T [K],p [MPa],x1,HE [kJ/kg],u(HE) [%],VE [cm3/mol]\n120,1,0.5,-4,2,-0.6\n120,1,1,0,2,0\n", tmp_path)
    assert data.quantity.tolist() == ["h_excess", "v_excess"]
    assert_allclose(data.points.value, [-4 * (16.0428 + 44.09562) / 2, -6e-7])
    assert_allclose(data.points.u[0], -0.02 * data.points.value[0])
    assert "zero by definition" in data.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T [K],x1,HE [J/mol]\n120,0.5,100\n", "pressure column"),
        ("T [K],p [MPa],x1,HE [J/mol],phase\n120,,0.5,100,liquid\n", "row 2, column 2"),
        ("T [K],p [MPa],x1,HE [cm3/mol]\n120,1,0.5,100\n", "column 4"),
    ],
)
def test_a_faulty_table_of_them_is_refused(text, message, tmp_path):
    with pytest.raises(jaxeos.FileError, match=message):
        read(text, tmp_path)


def test_a_pure_fluid_s_table_ignores_them(tmp_path):
    (tmp_path / "a.csv").write_text("T [K],p [MPa],rho [kg/m3],VE [cm3/mol]\n120,1,410,0\n")
    assert fitting.read_measurements(tmp_path / "a.csv").counts == {"rho": 1}


@pytest.mark.parametrize(
    ("quantity", "state", "message"), [("h_excess", {}, "pressure"), ("cv", {"rho": 500.0}, "in the place of rho")]
)
def test_arrays_need_a_pressure(quantity, state, message):
    with pytest.raises(jaxeos.Error, match=message):
        MixtureMeasurements.of(quantity, names=NAMES, x=X, T=T, value=100.0, phase="liquid", **state)


def enthalpies(mixture):
    """From the flashes, which share nothing with a fit's excess quantities but the model."""
    x = np.linspace([0.1, 0.9], [0.9, 0.1], 9)
    h = np.asarray(mixture.state(T=120.0, p=1e6, x=np.vstack([x, np.eye(2)]), phase="liquid").h_molar)
    return MixtureMeasurements.of("h_excess", names=NAMES, x=x, T=120.0, p=1e6, value=h[:9] - x @ h[9:], u=1.0)


def test_they_alone_give_back_kij(tmp_path):
    data = enthalpies(jaxeos.cubic("PR", NAMES).with_pair(0, 1, kij=0.03))
    start = jaxeos.cubic("PR", NAMES).with_pair(0, 1, kij=-0.05)
    result = fitting.fit(fitting.MixtureRecipe(data=data, mixture=start, validation=data[:2]))
    assert result.mixture.pair(0, 1)["kij"] == pytest.approx(0.03, abs=1e-6)
    fitting.save_fit(result, tmp_path)
    assert "Excess enthalpy" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {row["quantity"] for row in csv.DictReader((tmp_path / "deviations.csv").open())} == {"h_excess"}


@pytest.mark.slow
def test_training_has_the_same_residuals():
    mixture = jaxeos.cubic("PR", NAMES)
    data, other = enthalpies(mixture), mixture.with_pair(0, 1, kij=0.05)
    residuals = learning.residuals(other, learning.locate(mixture, data))
    assert_allclose(np.abs(residuals), enthalpies(other).points.value - data.points.value, rtol=1e-8)
