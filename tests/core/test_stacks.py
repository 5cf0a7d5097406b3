"""Many fluids in one call."""

import pickle
import warnings

import equinox as eqx
import heat_pump
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos

NAMES = ["propane", "R410A", "R134a", "toluene"]
MANY = jaxeos.stack(NAMES)
quiet = pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")


def by_coolprop(output, *inputs):
    return np.array([PropsSI(output, *inputs, name) for name in MANY.names])


def test_the_members_are_the_last_axis():
    assert MANY.shape == (4,) and len(MANY) == 4 and MANY.names[0] == "n-Propane"
    assert_allclose(MANY.molar_mass, by_coolprop("M"))
    assert_allclose(MANY.state(T=300.0, q=0.0).p, by_coolprop("P", "T", 300.0, "Q", 0), rtol=1e-8)
    assert_allclose(MANY.saturation(T=280.0).vapor.rho, by_coolprop("D", "T", 280.0, "Q", 1), rtol=1e-8)
    T, p = np.array([[260.0], [420.0]]), np.array([1e5, 2e5, 3e6, 4e6])
    expected = [
        [PropsSI("A", "T", t, "P", own, name) for own, name in zip(p, MANY.names, strict=True)] for t in T[:, 0]
    ]
    assert_allclose(MANY.state(T=T, p=p).w, expected, rtol=1e-9)
    assert_allclose(jax.jit(lambda T: MANY.state(T=T, p=p).w)(T), expected, rtol=1e-9)
    assert_allclose(jax.vmap(lambda T: MANY.state(T=T, p=p).w)(T[:, 0]), expected, rtol=1e-9)


def test_one_member_broadcasts_and_no_state_is_no_error():
    one, T = jaxeos.stack(["propane"]), np.array([250.0, 300.0, 350.0])
    assert_array_equal(one.state(T=T, p=1e5).h, jaxeos.fluid("propane").state(T=T, p=1e5).h)
    assert one.state(T=300.0, p=1e5).h.shape == (1,) and MANY.state(T=np.zeros((0, 1)), p=1e5).h.shape == (0, 4)


@quiet
@settings(max_examples=15)
@given(st.lists(st.sampled_from(jaxeos.fluid_names()), min_size=1, max_size=6), st.floats(20, 700), st.floats(3, 7.5))
def test_each_member_is_as_it_is_alone(names, T, exponent):
    together = jaxeos.stack(names).state(T=T, p=10**exponent)
    alone = [jaxeos.fluid(name).state(T=[T], p=10**exponent) for name in names]
    assert_array_equal(together.status, [own.status[0] for own in alone])
    assert_allclose([together.rho, together.cp], np.array([(own.rho[0], own.cp[0]) for own in alone]).T, rtol=1e-11)


def test_a_member_without_the_state_is_nan_and_spoils_no_gradient():
    with pytest.warns(jaxeos.StateWarning, match="a stack of 4: 1 of 4 states is NaN.*above the critical point"):
        assert MANY.state(T=360.0, q=0.0).ok.tolist() == [True, False, True, True]
    slopes = jax.grad(lambda T: jnp.nansum(MANY.state(T=T, q=0.0).p))(np.full(4, 360.0))
    expected = [PropsSI("d(P)/d(T)|sigma", "T", 360.0, "Q", 0, name) for name in np.array(MANY.names)[[0, 2, 3]]]
    assert_allclose(slopes, np.insert(expected, 1, 0.0), rtol=1e-7)


@pytest.mark.slow
def test_a_stack_is_a_pytree_of_its_coefficients():
    def total(model):
        return model.state(T=300.0, q=0.0).p.sum()

    propane, others = jaxeos.fluid("propane"), [jaxeos.fluid("R134a"), jaxeos.cubic("PR", "R32")]
    many = jaxeos.stack([propane, *others])
    assert_allclose(jax.jit(total)(many), sum(map(total, [propane, *others])), rtol=1e-12)
    assert_allclose(total(pickle.loads(pickle.dumps(many))), total(many), rtol=1e-12)
    # Scaling every coefficient a little changes the total as its gradient says.
    slopes, changed = (
        jax.grad(total)(many),
        [jax.tree.map(lambda own, k=k: own * (1 + k * 1e-7), many) for k in (1, -1)],
    )
    along = sum(jax.tree.leaves(jax.tree.map(jnp.vdot, slopes, many)))
    assert_allclose((total(changed[0]) - total(changed[1])) / 2e-7, along, rtol=1e-5)
    built_within = eqx.filter_jit(eqx.filter_grad(lambda own: total(jaxeos.stack([own, others[0]]))))(propane)
    assert_allclose(built_within.residual[0].n, eqx.filter_grad(total)(propane).residual[0].n, rtol=1e-9)


@pytest.mark.slow
def test_stacks_that_differ_only_in_ranges_or_exponents_are_told_apart_under_jit():
    propane, state = jaxeos.fluid("propane"), jax.jit(lambda many: many.state(T=500.0, p=1e6))
    terms = propane.residual[0]
    shifted = jaxeos.PowerTerms(terms.n, terms.t, (*terms.d[:-1], terms.d[-1] + 1), terms.l)
    narrow = propane.replace(limits=jaxeos.Limits(T_min=100.0, T_max=400.0))
    for own in (propane, narrow, propane.replace(residual=(shifted, *propane.residual[1:]))):
        found, alone = state(jaxeos.stack([own])), own.state(T=500.0, p=1e6)
        assert found.status[0] == alone.status and found.cp[0] == pytest.approx(float(alone.cp), rel=1e-12)


@pytest.mark.slow
def test_a_heat_pump_over_every_fluid_agrees_with_coolprop():
    many = jaxeos.stack(jaxeos.fluid_names())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxeos.StateWarning)
        cop = dict(zip(many.names, heat_pump.cycle(many)[0].tolist(), strict=True))
    assert np.isnan(cop["CarbonDioxide"]) and np.isfinite(list(cop.values())).sum() > 100
    for name in ("Ammonia", "R125", "R407C", "R1234yf", "n-Propane"):
        assert cop[name] == pytest.approx(heat_pump.by_coolprop(name), rel=1e-7), name


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxeos.stack([]), "at least one"),
        (lambda: jaxeos.stack("propane"), "a list"),
        (lambda: jaxeos.stack(["propan"]), "nearest names"),
        (lambda: jaxeos.stack([jaxeos.mixture(["methane", "ethane"])]), "a pure fluid"),
        (lambda: MANY.state(T=[300.0, 310.0], p=1e5), r"T \(2,\).*the stack \(4,\)"),
        (lambda: MANY.state(T=300.0), "exactly two"),
    ],
)
def test_a_wrong_call_says_why(call, message):
    with pytest.raises(jaxeos.Error, match=message):
        call()
