"""A user's own αr gets saturation and flashes from α alone. The van der Waals fluid has exact answers."""

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos


def van_der_waals(tau, delta):
    return -jnp.log1p(-delta / 3) - 9 / 8 * tau * delta


def fluid_with(residual, **limits):
    return jaxeos.Fluid(
        residual=residual,
        ideal=jaxeos.IdealGas(c0=2.5),
        T_reducing=100.0,
        rho_reducing=1e4,
        molar_mass=0.04,
        limits=jaxeos.Limits(T_min=30.0, T_max=400.0, **limits),
    )


def lekner(y):
    """The exact coexistence curve, T/Tc and both δ, over a parameter (Lekner 1982, Am. J. Phys. 50, 161)."""
    with mpmath.workdps(50):
        y = mpmath.mpf(y)
        f = (y * mpmath.cosh(y) - mpmath.sinh(y)) / (mpmath.sinh(y) * mpmath.cosh(y) - y)
        g = 1 + 2 * f * mpmath.cosh(y) + f**2
        values = 27 * f * (f + mpmath.cosh(y)) / (4 * g**2), *(3 * f * (f + mpmath.exp(s * y)) / g for s in (1, -1))
        return [float(value) for value in values]


def test_saturation_and_critical_point():
    fluid = fluid_with(van_der_waals)
    T, liquid, vapor = np.transpose([lekner(y) for y in (3e-4, 1e-2, 0.3, 1, 3, 4.5)])
    assert 1 - T[0] < 2e-8
    result = fluid.saturation(T=100 * T)
    assert_allclose(result.liquid.rho_molar, 1e4 * liquid, rtol=1e-9)
    assert_allclose(result.vapor.rho_molar, 1e4 * vapor, rtol=1e-9)
    critical = fluid.critical_point()
    assert_allclose([critical.T, critical.rho_molar, critical.Z], [100, 1e4, 3 / 8], rtol=1e-11)


def test_a_dome_much_narrower_than_usual_is_traced():
    """The added term keeps the critical point. The phases are checked against Maxwell's conditions in 30 digits."""

    def narrowed(tau, delta, log=jnp.log, exp=jnp.exp):
        return -log(1 - delta / 3) - 9 / 8 * tau * delta + delta * (delta - 1) ** 4 * exp(-((delta - 1) ** 2))

    def imbalance(*deltas):
        def helmholtz(delta):
            return mpmath.log(delta) + narrowed(mpmath.mpf(100) / 99, delta, mpmath.log, mpmath.exp)

        pressures = [delta**2 * mpmath.diff(helmholtz, delta) for delta in deltas]
        gibbs = [helmholtz(delta) + p / delta for delta, p in zip(deltas, pressures, strict=True)]
        return pressures[0] - pressures[1], gibbs[0] - gibbs[1]

    with mpmath.workdps(30):
        exact = [float(delta) for delta in mpmath.findroot(imbalance, (1.07, 0.9))]
    result = fluid_with(narrowed).saturation(T=99.0)
    assert_allclose([result.liquid.rho_molar, result.vapor.rho_molar], 1e4 * np.array(exact), rtol=1e-9)


@pytest.mark.slow
def test_flashes():
    fluid, rng = fluid_with(van_der_waals), np.random.default_rng(0)
    state = fluid.state(T=rng.uniform(40, 300, 500), rho=rng.uniform(0.1, 1150, 500))
    for names in (("p", "h"), ("rho", "u"), ("h", "s")):
        assert_allclose(fluid.state(**{name: getattr(state, name) for name in names}).T, state.T, rtol=1e-9)


@pytest.mark.slow
def test_an_equation_without_a_dome():
    hard_spheres = fluid_with(lambda tau, delta: -jnp.log1p(-delta / 3))
    assert hard_spheres.state(T=100.0, p=1.5e6 * float(hard_spheres.gas_constant)).rho_molar == pytest.approx(1e4)
    with pytest.raises(jaxeos.Error, match="no critical point"):
        hard_spheres.critical_point()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jaxeos.PowerTerms(n=[1.0], t=[1.0, 2.0], d=[1], l=[0]), "lists of one length"),
        (lambda: jaxeos.PowerTerms(n=[1.0], t=[1.0], d=[1.5], l=[0]), "whole numbers"),
        (lambda: jaxeos.IdealGas(c0=1.0, c=[1.0], t=[0]), "from_polynomial"),
        (lambda: jaxeos.Limits(T_min=300.0, T_max=200.0), "T_min"),
        (lambda: jaxeos.Limits(T_min=200.0, T_max=300.0, phase="liquid"), "rho_molar_max"),
    ],
)
def test_a_malformed_model_is_refused(make, message):
    with pytest.raises(jaxeos.Error, match=message):
        make()
