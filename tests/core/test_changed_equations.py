"""The dome of a changed equation is followed from the old one. It must be the one that tracing would find."""

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos
from jaxeos.runtime import domes

pytestmark = pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")


def shaken(fluid, size, seed):
    n = fluid.residual[0].n
    return eqx.tree_at(
        lambda own: own.residual[0].n, fluid, n * (1 + size * np.random.default_rng(seed).normal(size=len(n)))
    )


@settings(max_examples=60)
@given(st.sampled_from(jaxeos.fluid_names()), st.integers(-8, -1), st.integers(0, 1000))
def test_a_followed_dome_is_the_traced_one(name, exponent, seed):
    followed = shaken(jaxeos.fluid(name), 10.0**exponent, seed)
    traced = followed.replace()  # a new fluid knows of no earlier curve
    T = np.linspace(followed.limits.T_min, 1.1 * followed.T_reducing, 50)
    one, other = (own.saturation(T=T) for own in (followed, traced))
    assert_array_equal(one.status, other.status)
    assert_allclose([one.p, one.liquid.rho], [other.p, other.liquid.rho], rtol=1e-8)


@pytest.mark.parametrize("name", ["propane", "R134a", "toluene", "nitrogen", "water"])
def test_a_small_step_traces_no_curve(name, monkeypatch):
    fluid = jaxeos.fluid(name)
    before = fluid.critical_point().T
    monkeypatch.setattr(domes, "traced_curve", None)
    assert 0 < abs(shaken(fluid, 1e-6, 0).critical_point().T / before - 1) < 1e-2


@pytest.mark.slow
def test_an_ensemble_is_one_call_of_each_kernel():
    members = [shaken(jaxeos.fluid("propane"), size, 0) for size in (0.0, 1e-5, 1e-3, 3e-2)]
    ensemble, T = jax.tree.map(lambda *own: np.stack(own), *members), np.array([250.0, 300.0, 360.0])
    pressures = jax.jit(jax.vmap(lambda own: own.state(T=T, q=0.0).p))
    assert_allclose(pressures(ensemble), [own.replace().state(T=T, q=0.0).p for own in members], rtol=1e-9)
    assert "stablehlo.while" not in pressures.lower(ensemble).as_text()
