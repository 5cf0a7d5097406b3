"""Derivatives through the solvers, against CoolProp's partial derivatives and finite differences."""

import CoolProp.CoolProp as CP
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import round_trips
from numpy.testing import assert_allclose
from oracles import KEYS, coolprop, coolprop_state

import jaxeos

PROPANE = jaxeos.fluid("propane")
NAMES = ["T", "p", "rho", "h", "s", "u"]
ONE_PHASE = coolprop("Propane", NAMES, T=[250.0, 300.0, 380.0], p=[3e6, 2e5, 5e6])
TWO_PHASE = coolprop("Propane", [*NAMES, "q"], T=[230.0, 340.0], q=[0.3, 0.8])
slow = pytest.mark.slow
other_pairs = pytest.mark.sweep("T,p", "p,q")


def states_for(pair):
    """A liquid, a gas, a supercritical fluid and two mixtures of phases, as far as the pair can describe them."""
    if "q" in pair:
        return TWO_PHASE
    if pair == ["T", "p"]:
        return ONE_PHASE
    keep = slice(1 if pair in (["T", "h"], ["T", "u"]) else 0, None)
    return {name: np.concatenate([ONE_PHASE[name], TWO_PHASE[name]])[keep] for name in NAMES}


def with_first_coefficient_scaled(fluid, factor):
    return eqx.tree_at(lambda f: f.residual[0].n, fluid, replace_fn=lambda n: n.at[0].multiply(factor))


def test_density_to_second_order_against_coolprop():
    def density(point):
        return PROPANE.state(T=point[0], p=point[1]).rho

    points = np.stack([ONE_PHASE["T"], ONE_PHASE["p"]], axis=1)

    def twice(point):
        gradient = jax.grad(density)(point)
        return gradient, gradient

    hessians, gradients = jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)))(points)
    for (T, p), gradient, hessian in zip(points, gradients, hessians, strict=True):
        theirs, axes = coolprop_state("Propane", T=T, p=p), [(CP.iT, CP.iP), (CP.iP, CP.iT)]
        assert_allclose(gradient, [theirs.first_partial_deriv(CP.iDmass, *a) for a in axes], rtol=1e-8)
        assert_allclose(
            hessian, [[theirs.second_partial_deriv(CP.iDmass, *a, *b) for b in axes] for a in axes], rtol=1e-7
        )


@pytest.mark.parametrize(
    "pair", [p if p == "p,h" else pytest.param(p, marks=other_pairs) for p in ["T,rho", *round_trips.PAIRS]]
)
def test_gradient_by_inputs_with_bad_neighbours(pair):
    pair = pair.split(",")
    states, output = states_for(pair), next(name for name in ("rho", "h", "T") if name not in pair)
    inputs = {name: np.append(states[name], [np.nan, -1e30]) for name in pair}

    def total(inputs):
        return jnp.nansum(getattr(PROPANE.state(**inputs), output))

    gradient = jax.jit(jax.grad(total))(inputs)
    for by, constant in (pair, pair[::-1]):
        assert (gradient[by][-2:] == 0).all()
        step = 1e-6 * states[by]
        up, down = (PROPANE.state(**{by: states[by] + d, constant: states[constant]}) for d in (step, -step))
        assert_allclose(gradient[by][:-2], (getattr(up, output) - getattr(down, output)) / (2 * step), rtol=1e-4)
        if "q" not in pair:
            gas = list(states["T"]).index(300.0)
            theirs = coolprop_state("Propane", T=300.0, p=2e5).first_partial_deriv(
                *map(KEYS.get, (output, by, constant))
            )
            assert_allclose(gradient[by][gas], theirs, rtol=1e-7)


@pytest.mark.sweep("p,q")
@pytest.mark.parametrize("pair", ["T,rho", "T,p", "p,h", "h,s", "p,q"])
def test_second_derivative_by_a_coefficient(pair):
    pair = pair.split(",")
    inputs = {name: states_for(pair)[name] for name in pair}

    def energy(factor):
        return with_first_coefficient_scaled(PROPANE, factor).state(**inputs).u

    def with_slope(factor):
        return jax.jvp(energy, (factor,), (1.0,))

    (value, slope), (_, curvature) = jax.jit(lambda factor: jax.jvp(with_slope, (factor,), (1.0,)))(1.0)
    step = 3e-5
    up, middle, down = (energy(1 + d) for d in (step, 0.0, -step))
    assert_allclose(value, middle, rtol=1e-12)
    assert_allclose(slope, (up - down) / (2 * step), rtol=1e-5, atol=1e-4)  # the difference rounds at 1e-6
    assert_allclose(curvature, (up - 2 * middle + down) / step**2, rtol=1e-3, atol=20)


def test_gradient_by_the_whole_model_with_a_bad_element():
    T, p = np.array([250.0, 400.0, -1.0]), np.array([3e6, 5e6, 1e5])

    def total(fluid, count=3):
        return jnp.nansum(fluid.state(T=T[:count], p=p[:count]).w)

    gradient = eqx.filter_jit(eqx.filter_grad(total))(PROPANE)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    up, down = (total(with_first_coefficient_scaled(PROPANE, 1 + d), 2) for d in (1e-6, -1e-6))
    assert_allclose(gradient.residual[0].n[0] * PROPANE.residual[0].n[0], (up - down) / 2e-6, rtol=1e-6)
    assert_allclose(gradient.molar_mass, -total(PROPANE, 2) / (2 * PROPANE.molar_mass), rtol=1e-10)


def test_clausius_clapeyron():
    T = np.array([100.0, 300.0, 369.8])
    result, slopes = jax.jvp(lambda T: PROPANE.saturation(T=T), (T,), (np.ones(3),))
    liquid, vapor = result.liquid, result.vapor
    assert_allclose(slopes.p, (vapor.s - liquid.s) / (1 / vapor.rho - 1 / liquid.rho), rtol=1e-8)


@slow
def test_critical_point_by_a_coefficient():
    def critical_temperature(factor):
        return with_first_coefficient_scaled(PROPANE, factor).critical_point().T

    difference = (critical_temperature(1 + 1e-6) - critical_temperature(1 - 1e-6)) / 2e-6
    assert_allclose(jax.grad(critical_temperature)(1.0), difference, rtol=1e-6)


@slow
@pytest.mark.parametrize("name", ["propane", "CO2"])
def test_gradients_are_finite_at_special_points(name):
    """δ = 0, δ = 1 and τ = 1; and one property that does not exist must not spoil another's gradient."""
    fluid = jaxeos.fluid(name)
    T = float(fluid.T_reducing) * np.array([1.2, 1.2, 1.0, 0.9])
    rho = float(fluid.rho_reducing) * np.array([0.0, 1.0, 0.3, 1.0])

    def total(T, rho):
        state = fluid.state(T=T, rho_molar=rho)
        return jnp.sum(state.p + state.h) + jnp.nansum(state.cp) + jnp.nansum(state.w)

    by_T, by_rho = jax.jit(jax.grad(total, (0, 1)))(T, rho)
    assert np.isfinite([by_T, by_rho]).all()
    assert_allclose(by_rho[0], (total(T, rho + np.array([1e-3, 0, 0, 0])) - total(T, rho)) / 1e-3, rtol=1e-4)


@slow
def test_gradient_of_a_large_batch():
    T = np.linspace(250.0, 500.0, 30_000)
    by_T = jax.jit(jax.grad(lambda T: PROPANE.state(T=T, p=1e7).h.sum()))(T)
    assert_allclose(by_T[::500], coolprop("Propane", ["cp"], T=T[::500], p=1e7)["cp"], rtol=1e-8)
