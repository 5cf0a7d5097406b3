"""Quantities at saturation, of both phases, and at a given density, beside values from CoolProp's flashes."""

import CoolProp.CoolProp as CP
import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting.observations import Observations
from jaxeos.fitting.parameters import matching, names_of
from jaxeos.fitting.pure.branches import states_of
from jaxeos.fitting.pure.predictions import jacobian, predict
from jaxeos.fitting.pure.surface import TrialSurface

T = np.array([230.0, 290.0, 350.0])


def coolprop(output, name, value, at=T):
    return CP.PropsSI(output, "T", at, name, value, "propane")


def slope(output, name, value):
    return (coolprop(output, name, value, T + 1e-3) - coolprop(output, name, value, T - 1e-3)) / 2e-3


@pytest.fixture(scope="module")
def data():
    values = {"dh_vap": coolprop("H", "Q", 1) - coolprop("H", "Q", 0), "c_sat": T * slope("S", "Q", 0)}
    for name, key in {"w": "A", "cp": "C", "cv": "O"}.items():
        values |= {f"{name}_liq": coolprop(key, "Q", 0), f"{name}_vap": coolprop(key, "Q", 1)}
    parts = [fitting.Measurements.of(name, T=T, value=own) for name, own in values.items()]
    # Vapour, two phases, and to either side of the saturated liquid.
    for rho in (1.0, 200.0, 0.99 * coolprop("D", "Q", 0), 1.01 * coolprop("D", "Q", 0)):
        parts.append(fitting.Measurements.of("cv", T=T, rho=rho, value=slope("U", "D", rho)))
    return fitting.Measurements.concatenate(parts)


def test_compare_agrees_with_coolprop(data):
    assert_allclose(fitting.compare(jaxeos.fluid("propane"), data).calculated, data.value, rtol=1e-6)


def test_a_fit_predicts_them_with_exact_slopes(data):
    propane = jaxeos.fluid("propane")
    surface = TrialSurface(propane, np.flatnonzero(matching(names_of(propane.bare()), "n", "ideal.v")))
    observations = Observations(data, {}, molar_mass=surface.molar_mass, rho_reducing=surface.rho_reducing)
    found = predict(surface, states := states_of(observations, surface, None))
    assert_allclose(found.value, observations.values, rtol=1e-6)

    step = 1e-7 * np.random.default_rng(0).normal(size=len(surface.free))
    ahead, behind = (predict(surface.moved(surface.values[surface.free] + own), states, found) for own in (step, -step))
    assert_allclose(jacobian(surface, states, found) @ step, (ahead.value - behind.value) / 2, rtol=1e-4)


@pytest.mark.slow
def test_training_has_the_same_values_and_a_finite_gradient(data):
    propane = jaxeos.fluid("propane")
    points = learning.locate(propane, data)
    assert np.abs(learning.residuals(propane, points)).max() < 1e-3
    gradient = eqx.filter_grad(learning.loss)(propane, points).residual[0].n
    assert np.isfinite(gradient).all()
    assert np.any(gradient)


def test_a_table_gives_cv_at_a_density_and_the_saturated_quantities(tmp_path):
    path = tmp_path / "cell.csv"
    path.write_text(
        "T [K],density [mol/L],cv [J/(mol K)],heat of vaporization [kJ/mol],c_sat [J/(kg K)],w_liq [m/s]\n"
        "300,2,100,10,2500,700\n"
    )
    read = fitting.read_measurements(path, molar_mass=0.05)
    assert read.quantity.tolist() == ["cv", "dh_vap", "c_sat", "w_liq"]
    assert_allclose(read.value, [2000, 2e5, 2500, 700])
    assert_allclose(read.rho, [100, np.nan, np.nan, np.nan])


def test_densities_beside_sound_speeds_are_not_mistaken_for_given_ones(tmp_path):
    (path := tmp_path / "ambient.csv").write_text("T [K],rho [kg/m3],w [m/s]\n300,850,1300\n")
    with pytest.raises(jaxeos.Error, match="needs a pressure column"):
        fitting.read_measurements(path)
