"""How `state` takes its inputs, reports failure and behaves under JAX's transformations."""

import copy
import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos
from jaxeos import Status

PROPANE = jaxeos.fluid("propane")


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"T": 300.0}, "exactly two inputs"),
        ({"T": 300.0, "p": 1e5, "rho": 1.0}, "exactly two inputs"),
        ({"T": 300.0, "P": 1e5}, "did you mean 'p'"),
        ({"rho": 1.0, "rho_molar": 1.0}, "do not fix one state"),
        ({"T": 300.0, "p": 1e5, "phase": "gas"}, "choose from liquid, vapor"),
        ({"T": 300.0, "q": 0.5, "phase": "liquid"}, "leave phase= out"),
        ({"T": "300 K", "p": 1e5}, "T must be a real number"),
        ({"T": 300.0, "p": 1j}, "p must be a real number"),
        ({"T": [300.0, 310.0], "p": [1e5] * 3}, "do not broadcast"),
        ({"T": -5.0, "rho": 1.0}, "T=-5.*invalid input"),
        ({"T": np.nan, "rho": 1.0}, "invalid input"),
    ],
)
def test_a_wrong_call_says_what_to_do(inputs, message):
    with pytest.raises(jaxeos.Error, match=message):
        PROPANE.state(**inputs)


def test_bad_elements_are_nan_and_warn_once():
    with pytest.warns(jaxeos.StateWarning, match="3 of 4 states") as caught:
        state = PROPANE.state(T=[300.0, -1.0, 400.0, 300.0], q=[0.5, 0.5, 0.5, 1.5])
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert state.status.tolist() == [Status.OK, Status.INVALID_INPUT, Status.ABOVE_CRITICAL, Status.INVALID_INPUT]
    assert np.isnan([state.p[1:], state.h_molar[1:], state.T[1:]]).all()
    assert state.p[0] == PROPANE.state(T=[300.0], q=0.5).p[0]
    assert "critical" in state.explain()[2]


def test_outside_the_stated_range_is_computed_and_marked():
    state = PROPANE.state(T=[600.0, 700.0], rho=1.0)
    assert state.status.tolist() == [Status.OK, Status.OUT_OF_RANGE]
    assert state.ok.all()
    assert np.isfinite(state.w).all()


def test_inputs_broadcast_and_are_promoted():
    grid = PROPANE.state(T=np.float32([[400], [500]]), rho=[1, 2, 3])
    assert grid.w.shape == (2, 3)
    assert grid.w.dtype == np.float64
    assert grid.w[1, 2] == pytest.approx(float(PROPANE.state(T=500, rho=jnp.array(3.0)).w), rel=1e-13)
    assert PROPANE.state(T=np.zeros((0, 2)), rho=1.0).w.shape == (0, 2)


def test_molar_inputs():
    state = PROPANE.state(T=[400.0], rho=50.0)
    assert_allclose(PROPANE.state(T=[400.0], rho_molar=state.rho_molar).p, state.p, rtol=1e-13)


@pytest.mark.parametrize("count", [5, pytest.param(30_001, marks=pytest.mark.slow)])
def test_jit_and_vmap_give_the_same_states(count):
    T, rho = np.linspace(200.0, 500.0, count), np.linspace(700.0, 1.0, count)
    T[1] = -1.0
    with pytest.warns(jaxeos.StateWarning):
        plain = PROPANE.state(T=T, rho=rho)
    mapped = jax.jit(jax.vmap(lambda T, rho: PROPANE.state(T=T, rho=rho)))(T, rho)
    for ours, expected in zip(jax.tree.leaves(mapped), jax.tree.leaves(plain), strict=True):
        assert_allclose(ours, expected, rtol=1e-9)
    assert_array_equal(mapped.ok, T > 0)


def test_new_coefficients_compile_nothing_and_move_the_dome():
    traces = []

    @eqx.filter_jit
    def vapor_pressure(saturation):
        traces.append(1)
        return saturation(T=300.0).p

    changed = eqx.tree_at(lambda fluid: fluid.residual[0].n, PROPANE, replace_fn=lambda n: n.at[0].multiply(1.05))
    pressures = [vapor_pressure(fluid.saturation) for fluid in (PROPANE, changed)]
    assert len(traces) == 1
    assert abs(pressures[1] / pressures[0] - 1) > 0.005
    result = changed.saturation(T=[300.0])
    assert_allclose(result.p, pressures[1], rtol=1e-12)
    assert_allclose(result.liquid.g, result.vapor.g, rtol=1e-11)


@pytest.mark.slow
def test_an_ensemble_of_equations_inside_a_scan():
    def vapor_pressure(factor, T):
        return eqx.tree_at(lambda f: f.residual[0].n, PROPANE, PROPANE.residual[0].n * factor).saturation(T=T).p

    factors, T = np.array([0.99, 1.0, 1.01]), np.array([250.0, 300.0])
    _, mapped = jax.lax.scan(lambda _, T: (None, jax.vmap(vapor_pressure, (0, None))(factors, T)), None, T)
    assert_allclose(mapped.T, [vapor_pressure(factor, T) for factor in factors], rtol=1e-11)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda fluid: pickle.loads(pickle.dumps(fluid))])
def test_a_copy_is_the_same_fluid(duplicate):
    assert duplicate(PROPANE).state(T=[300.0], rho=100.0).p == PROPANE.state(T=[300.0], rho=100.0).p
