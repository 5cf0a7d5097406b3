"""α and its derivatives against teqp, and at the points where a naive form has none."""

import CoolProp.CoolProp as CP
import jax
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose
from oracles import coolprop_state

import jaxeos

PURE = np.array([1.0])
ORDERS = [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0), (1, 2), (2, 1), (0, 3), (0, 4)]


def teqp_model(name):
    return teqp.build_multifluid_model([name], teqp.get_datapath())


@pytest.mark.parametrize(
    "name",
    [
        "n-Propane",
        *(pytest.param(n, marks=pytest.mark.sweep("Water")) for n in ["Nitrogen", "CarbonDioxide", "Water", "R227EA"]),
    ],
)
def test_derivatives_agree_with_teqp(name):
    fluid, theirs = jaxeos.fluid(name), teqp_model(name)
    T = float(fluid.T_reducing) * np.array([0.7, 0.9, 1.01, 1.5])
    rho = float(fluid.rho_reducing) * np.array([2.6, 0.05, 1.1, 0.7])
    # teqp's copy of an equation can have a rounded reducing density, so the two are compared at the same δ.
    their_rho = rho * theirs.get_rhor(PURE) / float(fluid.rho_reducing)
    for i, j in ORDERS:
        expected = [
            theirs.get_Arxy(i, j, t, d, PURE) if i else theirs.get_Ar04n(t, d, PURE)[j]
            for t, d in zip(T, their_rho, strict=True)
        ]
        assert_allclose(fluid.derivative(i, j, T=T, rho_molar=rho), expected, rtol=1e-9, err_msg=f"order {i}, {j}")


def test_virial_coefficients_agree_with_teqp():
    T = np.array([250.0, 400.0])
    expected = [teqp_model("n-Propane").get_Bnvir(4, t, PURE) for t in T]
    for n in (2, 3, 4):
        assert_allclose(jaxeos.fluid("propane").virial(n, T), [row[n] for row in expected], rtol=1e-10)


def test_acoustic_virial_coefficients_describe_coolprops_sound_speed():
    propane, T, p = jaxeos.fluid("propane"), 350.0, np.linspace(1e3, 1e5, 12)
    squared = CP.PropsSI("A", "T", T, "P", p, "Propane") ** 2
    ideal, first, second = np.polynomial.Polynomial.fit(p, squared, 5).convert().coef[:3]
    RT = float(propane.gas_constant) * T
    assert propane.acoustic_virial(2, T) == pytest.approx(first / ideal * RT, rel=1e-6)
    assert propane.acoustic_virial(3, T) == pytest.approx(second / ideal * RT, rel=1e-4)


@pytest.mark.parametrize("name", ["Propane", "Water"])
def test_the_pure_functions(name):
    fluid, theirs = jaxeos.fluid(name), coolprop_state(name, T=700.0, rho=100.0)
    assert jax.jit(fluid.alphar)(theirs.tau(), theirs.delta()) == pytest.approx(theirs.alphar(), rel=1e-12)
    assert jax.jit(fluid.alpha0)(theirs.tau(), theirs.delta()) == pytest.approx(theirs.alpha0(), rel=1e-12)


def test_derivatives_are_continuous_where_the_critical_terms_are_singular():
    co2 = jaxeos.fluid("CO2")
    hessian = jax.jit(jax.vmap(jax.hessian(lambda point: co2.alphar(*point))))
    points = np.array([[0.9, 0.0], [0.99, 1.0], [1.0, 0.9], [1.0, 0.0]])
    assert_allclose(hessian(points), hessian(points + 1e-10), rtol=1e-5, atol=1e-7)
    assert np.isfinite(hessian(np.ones((4, 2)))).all()


@pytest.mark.parametrize(("i", "j"), [(-1, 0), (0, 1.5), (0, None)])
def test_an_order_must_be_a_natural_number(i, j):
    with pytest.raises(jaxeos.Error, match="plain integer"):
        jaxeos.fluid("propane").derivative(i, j, T=300.0, rho_molar=1.0)
