"""jaxeos beside a user's own settings of JAX."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import jaxeos

PROPANE = jaxeos.fluid("propane")


@pytest.mark.parametrize("T", [300, 300.0, np.float32([300.0]), np.array([300])], ids=repr)
def test_strict_promotion(T):
    expected = [PropsSI(name, "T", 300.0, "P", 1e5, "Propane") for name in ("Gmolar", "C", "Bvirial")]
    with jax.numpy_dtype_promotion("strict"):
        plain, traced = PROPANE.state(T=T, p=100_000), jax.jit(lambda T: PROPANE.state(T=T, p=1e5))(T)
        slope = jax.grad(lambda T: PROPANE.state(T=T, p=1e5).h.sum())(jnp.asarray(T, float))
        found = [plain.g_molar, slope, PROPANE.virial(2, T)]
        assert traced.ok.all() and PROPANE.state(T=T, p=1e5, dtype="float32").g_molar.dtype == np.float32
    assert_allclose(np.ravel(found), expected, rtol=1e-9)


@pytest.mark.slow
def test_strict_promotion_in_a_gradient_by_a_mixtures_parameter():
    gas = jaxeos.mixture(["methane", "ethane"])

    def density(gamma):
        return gas.with_pair(0, 1, gamma_T=gamma).state(T=np.float32(200.0), p=2e6, x=np.float32([0.5, 0.5])).rho

    with jax.numpy_dtype_promotion("strict"):
        slope = jax.grad(density)(1.0)
    assert_allclose(slope, (density(1.0001) - density(0.9999)) / 2e-4, rtol=1e-5)


def test_coefficients_of_another_type_are_promoted():
    rounded = jax.tree.map(lambda own: own.astype(jnp.float32), PROPANE)
    expected = jax.tree.map(lambda own: own.astype(float), rounded).state(T=300.0, p=2e6).rho
    assert_allclose(jax.jit(lambda own: own.state(T=300.0, p=2e6).rho)(rounded), expected, rtol=1e-13)
    assert_allclose(rounded.state(T=300.0, p=2e6).rho, expected, rtol=1e-13)


def test_a_state_holds_jaxs_arrays_however_it_is_kept():
    state = PROPANE.state(T=[250.0, 300.0], p=1e5)
    first_used_under_jit = jax.jit(lambda: 2 * state.w)()
    for own in (pickle.loads(pickle.dumps(state)), copy.deepcopy(state), state):
        assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(own))
        assert_allclose(2 * own.w, first_used_under_jit, rtol=0)
    assert not np.asarray(state.h).flags.writeable
    with pytest.raises(AttributeError, match="density"):
        state.density  # noqa: B018


def test_an_array_of_a_state_may_be_donated():
    state = PROPANE.state(T=np.linspace(250.0, 300.0, 64), p=1e5)
    expected, other = np.array(state.w) + 1, np.array(state.h)
    assert_allclose(jax.jit(lambda w: w + 1, donate_argnums=0)(state.w), expected, rtol=0)
    assert_allclose(state.h, other, rtol=0)


def test_without_jit_and_with_checks_for_leaks():
    with jax.disable_jit(), jax.checking_leaks():
        slope = jax.grad(lambda T: PROPANE.state(T=T, p=1e5).h)(300.0)
    assert slope == pytest.approx(PropsSI("C", "T", 300.0, "P", 1e5, "Propane"), rel=1e-9)
