"""A fluid inside other JAX programs: an ODE solve, and a residual that closes over what is differentiated."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import jaxeos


def gas_with(residual):
    limits = jaxeos.Limits(T_min=30.0, T_max=400.0)
    constants = {"T_reducing": 100.0, "rho_reducing": 1e4, "molar_mass": 0.04}
    return jaxeos.Fluid(residual=residual, ideal=jaxeos.IdealGas(c0=2.5), limits=limits, **constants)


@pytest.mark.slow
def test_a_tank_that_empties_follows_its_isentrope():
    nitrogen = jaxeos.fluid("nitrogen")

    def final_temperature(T):
        def by_density(rho, T, _):
            return nitrogen.state(T=T, rho=rho).partial("T", "rho", "s")

        controller = diffrax.PIDController(rtol=1e-10, atol=1e-10)
        term = diffrax.ODETerm(by_density)
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), 200.0, 50.0, -1.0, T, stepsize_controller=controller).ys[0]

    def expected(T):
        return PropsSI("T", "D", 50.0, "S", PropsSI("S", "T", T, "D", 200.0, "Nitrogen"), "Nitrogen")

    value, slope = jax.jit(jax.value_and_grad(final_temperature))(300.0)
    assert_allclose(value, expected(300.0), rtol=1e-8)
    assert_allclose(slope, (expected(300.01) - expected(299.99)) / 0.02, rtol=1e-5)


def test_a_function_may_close_over_traced_values():
    def second_virial(a):
        return gas_with(lambda tau, delta: -jnp.log1p(-delta / 3) - a * tau * delta).virial(2, 200.0)

    assert_allclose(eqx.filter_grad(second_virial)(jnp.array(1.125)), -0.5 / 1e4, rtol=1e-13)


@pytest.mark.slow
def test_an_ensemble_of_closures_has_van_der_waals_critical_temperatures():
    def critical_temperature(a):
        return gas_with(lambda tau, delta: -jnp.log1p(-delta / 3) - a * tau * delta).critical_point().T

    a = np.array([1.0, 1.125, 1.3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(critical_temperature)))(a)
    assert_allclose([values, slopes * a], [100 * a / 1.125] * 2, rtol=1e-9)


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        (lambda tau, delta: -np.log(1 - delta), "use jax.numpy"),
        (lambda tau, delta: jnp.stack([tau, delta]), "one number"),
        ([3.0], "a function of tau and delta"),
    ],
)
def test_a_residual_that_cannot_work_is_refused(residual, message):
    with pytest.raises(jaxeos.Error, match=message):
        gas_with(residual)
