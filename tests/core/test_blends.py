"""Two-phase states of the pseudo-pure blends: the bubble-point liquid and the dew-point vapour of one pressure."""

import CoolProp.CoolProp as CP
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import round_trips
from numpy.testing import assert_allclose
from oracles import BLENDS, coolprop

import jaxeos
from jaxeos import Phase, Status

NAMES = ["T", "p", "rho", "h", "s", "u", "q"]
slow = pytest.mark.slow


def coolprops_states(name, fractions=(0.0, 0.1, 0.5, 0.9, 1.0)):
    """From just above the lowest stated temperature to nine tenths of the critical pressure."""
    lowest = CP.PropsSI("P", "T", CP.PropsSI("Tmin", name) + 2, "Q", 0, name)
    p, q = np.meshgrid(np.geomspace(lowest, 0.9 * CP.PropsSI("pcrit", name), 12), fractions)
    return coolprop(name, NAMES, p=p.ravel(), q=q.ravel())


def assert_same_states(state, expected, rtol):
    for name, values in expected.items():
        floor = np.abs(values).max() if name in "hsuq" else 0
        assert_allclose(getattr(state, name), values, rtol=rtol, atol=rtol * floor, err_msg=name)


@pytest.mark.parametrize("name", BLENDS)
def test_states_from_pressure_and_vapour_fraction_are_coolprops(name):
    expected = coolprops_states(name)
    assert_same_states(jaxeos.fluid(name).state(p=expected["p"], q=expected["q"]), expected, 1e-8)


@pytest.mark.parametrize("other", ["h", pytest.param("s", marks=slow)])
@pytest.mark.parametrize("name", BLENDS)
def test_states_from_pressure_and_enthalpy_or_entropy_are_coolprops(name, other):
    blend, expected = jaxeos.fluid(name), coolprops_states(name, (0.02, 0.1, 0.5, 0.9, 0.999))
    assert_same_states(blend.state(p=expected["p"], **{other: expected[other]}), expected, 1e-8)
    # Nearer to the lines CoolProp's own flash can fail, so it vouches for those states only from (p, q).
    inside = coolprops_states(name, (0.2, 0.35, 0.5, 0.7, 0.9))
    inputs = {"p": inside["p"], other: inside[other]}
    assert_same_states(blend.state(**inputs), coolprop(name, NAMES, **inputs), 1e-8)


def test_the_density_is_near_the_real_mixtures():
    rho = jaxeos.PropsSI("D", "P", np.full(60, 1e5), "Q", 0.1, "R407C")
    assert_allclose(rho, 44.42, atol=0.005)
    assert_allclose(rho, CP.PropsSI("D", "P", 1e5, "Q", 0.1, "R407C.mix"), rtol=0.03)


@pytest.mark.sweep("T,p", "h,s")
@pytest.mark.parametrize("pair", ["T,rho", *round_trips.PAIRS])
def test_every_pair_finds_coolprops_states(pair):
    for name in BLENDS:
        if (name, pair) == ("SES36", "T,p"):  # it has no glide
            continue
        lowest = 0.3 if pair in ("h,s", "s,u") else 0.01  # a liquid can have the values of a lower q: see below
        expected = coolprops_states(name, (lowest, 0.4, 0.6, 0.9, 0.99))
        state = jaxeos.fluid(name).state(**{key: expected[key] for key in pair.split(",")})
        assert (state.phase == Phase.TWO_PHASE).all(), name
        assert_same_states(state, expected, 1e-5 if pair == "T,p" else 1e-7)


@slow
def test_a_liquid_goes_before_two_phases_with_its_enthalpy_and_entropy():
    wet = coolprop("Air", ["h", "s"], p=np.geomspace(1e4, 3e4, 60), q=0.005)
    state = jaxeos.fluid("Air").state(**wet)
    assert (state.phase == Phase.LIQUID).all()
    assert_same_states(state, coolprop("Air", ["h", "s"], T=state.T, p=state.p), 1e-8)


@slow
def test_gradients_by_inputs_and_by_the_dew_line():
    """The differences are of states that the tests above tie to CoolProp's."""
    blend, states = jaxeos.fluid("R407C"), coolprops_states("R407C", (0.1, 0.5, 0.9))
    T, q = (np.append(states[name], -1.0) for name in ("T", "q"))

    def solve(factors):
        changed = eqx.tree_at(lambda f: f.blend.dew.n, blend, replace_fn=lambda n: n * factors[2, 0])
        return changed.state(T=T * factors[0], q=q * factors[1]).rho

    ones, step = np.ones((3, len(T))), 1e-7
    gradient = jax.jit(jax.grad(lambda factors: jnp.nansum(solve(factors))))(ones)
    assert (gradient[:, -1] == 0).all()
    for row, direction in enumerate(np.eye(3)[..., None]):
        with pytest.warns(jaxeos.StateWarning):
            slopes = ((solve(ones + step * direction) - solve(ones - step * direction)) / (2 * step))[:-1]
        assert_allclose(*((gradient[2, 0], slopes.sum()) if row == 2 else (gradient[row, :-1], slopes)), rtol=1e-4)


@pytest.mark.parametrize("name", [name if name == "R407C" else pytest.param(name, marks=slow) for name in BLENDS])
def test_saturation_at_one_temperature_has_two_pressures(name):
    blend = jaxeos.fluid(name)
    T = np.linspace(blend.limits.T_min + 5, 0.97 * float(blend.T_reducing), 12)
    both = blend.saturation(T=T)
    for q, state in enumerate((both.liquid, both.vapor)):
        assert_allclose(state.T, T, rtol=1e-15)
        assert_allclose(state.p, coolprop(name, ["p"], T=T, q=q)["p"], rtol=1e-9)
        assert_allclose(coolprop(name, ["p"], homogeneous=True, T=T, rho=state.rho)["p"], state.p, rtol=1e-7)


@slow
@pytest.mark.parametrize("name", BLENDS)
def test_the_bubble_and_dew_points_from_temperature_or_pressure(name):
    blend = jaxeos.fluid(name)
    for q, side in enumerate(("liquid", "vapor")):
        expected = coolprops_states(name, [q])
        assert_same_states(getattr(blend.saturation(p=expected["p"]), side), expected, 1e-8)
        assert_same_states(blend.state(T=expected["T"], q=float(q)), expected, 1e-8)


@slow
def test_the_dew_line_reaches_the_lowest_stated_temperature():
    """Its liquid is colder still, but is not there."""
    for name in BLENDS:
        blend = jaxeos.fluid(name)
        state = blend.state(T=np.full(12, blend.limits.T_min), q=1.0)
        assert (state.status == Status.OK).all()
        assert_allclose(state.p, CP.PropsSI("P", "T", blend.limits.T_min, "Q", 1, name), rtol=1e-9)
