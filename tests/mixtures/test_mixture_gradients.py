"""Derivatives through a mixture's flashes, against differences and the identities of thermodynamics."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from mixture_cases import alkanes, refrigerants
from numpy.testing import assert_allclose

from jaxeos import Status

X = np.array([0.5, 0.3, 0.2])


def difference(function, x, step):
    return (function(x + step) - function(x - step)) / (2 * step)


def test_a_bubble_point_is_differentiable_in_T_x_and_kij_and_a_failure_stays_apart():
    def pressure(values, also=600.0):
        T, shift, kij = values
        mixture = alkanes().with_pair("methane", "propane", kij=kij)
        return mixture.state(T=jnp.array([T, also]), q=0.0, x=X + shift * np.array([1, -1, 0])).p[0]

    at = np.array([220.0, 0.0, 0.03])
    expected = [difference(lambda s, e=e: pressure(at + s * e, 220.0), 0.0, 1e-5) for e in np.eye(3)]
    assert_allclose(jax.grad(pressure)(at), expected, rtol=1e-6)


def test_partial_molar_properties_are_the_slopes_of_the_totals():
    def total(name, amounts):
        state = alkanes().state(T=200.0, p=8e6, x=amounts / amounts.sum(), phase="liquid")
        return amounts.sum() * (1 / state.rho_molar if name == "v" else getattr(state, f"{name}_molar"))

    partial = alkanes().partial_molar(alkanes().state(T=200.0, p=8e6, x=X, phase="liquid"))
    for name in "vuhsg":
        expected = [difference(lambda s, e=e, name=name: total(name, X + s * e), 0.0, 1e-5) for e in np.eye(3)]
        assert_allclose(getattr(partial, name), expected, rtol=1e-7, err_msg=name)


def test_excess_properties_obey_gibbs_and_helmholtz():
    def excess(T=150.0, p=4e6, x=X):
        return alkanes().excess(alkanes().state(T=T, p=p, x=x))

    here = excess()
    assert_allclose(here.g, 8.31446261815324 * 150.0 * X @ here.ln_gamma, rtol=1e-9)
    assert_allclose(here.s, -difference(lambda T: excess(T=T).g, 150.0, 1e-3), rtol=1e-6)
    assert_allclose(here.v, difference(lambda p: excess(p=p).g, 4e6, 1e3), rtol=1e-6)
    alone = excess(x=[0.0, 1.0, 0.0])
    assert_allclose([alone.h, alone.g, alone.ln_gamma[1]], 0, atol=1e-8)
    assert alone.ln_gamma[0] > 0.1


@pytest.mark.slow
def test_enthalpy_flashes_obey_dh_equals_T_ds_in_both_modes_and_to_second_order():
    first = alkanes().state(T=[150.0, 230.0, 350.0], p=2e6, x=X)

    def entropy(h):
        return alkanes().state(p=2e6, h=h, x=X).s.sum()

    slope, curvature = jax.jvp(jax.grad(entropy), (first.h,), (np.ones(3),))
    assert_allclose(slope, 1 / first.T, rtol=1e-9)
    assert_allclose(curvature, difference(lambda h: 1 / alkanes().state(p=2e6, h=h, x=X).T, first.h, 1.0), rtol=1e-6)


@pytest.mark.slow
def test_jit_and_vmap_give_what_a_batch_gives():
    T, x = np.array([150.0, 230.0, 350.0, 230.0]), np.array([X, X, X, [0.7, 0.7, -0.4]])
    traced = eqx.filter_jit(jax.vmap(lambda model, T, x: model.state(T=T, p=2e6, x=x), (None, 0, 0)))(alkanes(), T, x)
    assert_allclose(traced.h[:3], alkanes().state(T=T[:3], p=2e6, x=X).h, rtol=1e-11)
    assert traced.ok.tolist() == [True, True, True, False]

    def density(kij):
        return alkanes().with_pair(0, 1, kij=kij).state(T=200.0, p=8e6, x=X, phase="liquid").rho

    assert_allclose(jax.vmap(density)(np.array([0.0, 0.1])), [density(0.0), density(0.1)], rtol=1e-12)


@pytest.mark.slow
def test_under_jit_the_scan_gives_the_same_verdicts():
    state = jax.jit(lambda p: alkanes().state(p=p, q=0.0, x=X))(np.array([2e6, 2e7]))
    assert_allclose(state.T[0], alkanes().state(p=2e6, q=0.0, x=X).T, rtol=1e-11)
    assert state.status.tolist() == [Status.OK, Status.ABOVE_CRITICAL]


@pytest.mark.slow
def test_the_critical_point_is_differentiable_in_x():
    def temperature(shift):
        return alkanes().critical_point(x=X + shift * np.array([1, -1, 0])).T

    assert_allclose(jax.grad(temperature)(0.0), difference(temperature, 0.0, 1e-4), rtol=1e-6)


@pytest.mark.slow
def test_the_gradient_in_every_coefficient_of_a_multifluid_model():
    def speed(mixture):
        return mixture.state(T=280.0, p=5e6, x=[0.4, 0.6, 0.0], phase="liquid").w

    mixture, random = refrigerants(), np.random.default_rng(0)
    gradient = eqx.filter_grad(speed)(mixture)
    direction = jax.tree.map(lambda leaf: leaf * random.normal(size=leaf.shape), mixture)
    slope = sum(map(np.vdot, jax.tree.leaves(gradient), jax.tree.leaves(direction)))
    moved = difference(lambda s: speed(jax.tree.map(lambda leaf, step: leaf + s * step, mixture, direction)), 0.0, 1e-8)
    assert_allclose(slope, moved, rtol=1e-5)
