"""A user's αr(T, ρ, x) as a mixture's model: van der Waals against teqp, and our own models through the same door."""

from functools import cache

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp
from mixture_cases import ALKANES, alkanes, fugacities
from numpy.testing import assert_allclose

import jaxeos
from jaxeos.api.mixture import packed_surface

R = 8.31446261815324
NAMES, TC, PC = ["argon", "xenon"], np.array([150.687, 289.733]), np.array([4.863e6, 5.842e6])


class VanDerWaals(eqx.Module):
    a: jax.Array
    b: jax.Array

    def __call__(self, T, rho_molar, x):
        return -jnp.log1p(-(x @ self.b) * rho_molar) - (x @ jnp.sqrt(self.a)) ** 2 * rho_molar / (R * T)


def van_der_waals(Tc=TC, pc=PC):
    return jaxeos.mixture(NAMES, model=VanDerWaals(27 / 64 * (R * Tc) ** 2 / pc, R * Tc / (8 * pc)))


def oracle(Tc=TC, pc=PC):
    return teqp.make_model({"kind": "vdW", "model": {"Tcrit / K": list(Tc), "pcrit / Pa": list(pc)}})


def assert_coexist(state, model):
    for k in np.ndindex(state.T.shape):
        liquid, vapor = (fugacities(model, own.T[k], own.rho_molar[k], own.x[k]) for own in (state.liquid, state.vapor))
        assert_allclose(liquid[0], vapor[0], rtol=1e-8)
        assert_allclose(vapor[1], state.p[k], rtol=1e-9)
        assert state.liquid.rho_molar[k] > 1.01 * state.vapor.rho_molar[k]


@pytest.mark.parametrize(
    ("Tc", "pc"),
    [(TC, PC), (np.array([640.0, 500.0]), np.array([2.2e7, 1.6e7])), (np.array([30.0, 45.0]), np.array([2e5, 3e5]))],
    ids=["argon and xenon", "far hotter than its components", "far colder and thinner"],
)
def test_van_der_waals_flashes_as_teqp_has_it_whatever_its_parameters(Tc, pc):
    own, model, random = van_der_waals(Tc, pc), oracle(Tc, pc), np.random.default_rng(0)
    x, T = random.dirichlet([1, 1], 40), random.uniform(0.45, 0.98, 40) * Tc.min()
    bubble, dew = (own.state(T=T, q=q, x=x) for q in (0.0, 1.0))
    inside = own.state(T=T, p=np.sqrt(bubble.p * dew.p), x=x)
    for state in (bubble, dew, inside):
        assert state.ok.all()
        assert_coexist(state, model)
    assert_allclose(own.state(T=T, q=inside.q, x=x).p, inside.p, rtol=1e-8)
    assert (own.state(T=T, p=1.001 * bubble.p, x=x).phase == jaxeos.Phase.LIQUID).all()
    assert (own.state(T=T, p=0.999 * dew.p, x=x).phase == jaxeos.Phase.VAPOR).all()


@pytest.mark.parametrize(("hotter", "denser"), [(1, 1), (15, 15), (15, 1 / 12), (1 / 15, 15), (1 / 15, 1 / 12)])
def test_the_scales_of_a_function_are_its_own_and_not_its_components(hotter, denser):
    own = van_der_waals(hotter * TC, hotter * denser * PC)
    T, rho = own.reducing_point(np.eye(2))
    assert_allclose(T, hotter * TC, rtol=5e-4)
    assert_allclose(rho, 8 * denser * PC / (3 * R * TC), rtol=1e-2)
    assert_allclose(packed_surface(own).model.constants.omega, -0.302, atol=0.01)  # van der Waals's for any fluid


def test_properties_have_the_components_ideal_parts():
    own, x = van_der_waals(), np.array([0.3, 0.7])
    state, model = own.state(T=400.0, p=5e6, x=x), oracle()
    assert own.model == "custom"
    assert_allclose(state.fugacity, fugacities(model, 400.0, state.rho_molar, x)[0], rtol=1e-11)
    assert_allclose([state.cv_molar, state.molar_mass], [1.5 * R, 0.3 * 0.039948 + 0.7 * 0.131293], rtol=1e-5)
    assert_allclose(own.virial(3, 400.0, x=x), (x @ own.rule.b) ** 2, rtol=1e-12)
    assert_allclose(own.derivative(1, 1, T=400.0, rho_molar=900.0, x=x), model.get_Ar11(400.0, 900.0, x), rtol=1e-12)


@pytest.mark.slow
def test_caloric_flashes_critical_points_envelopes_and_diagrams():
    own, model, x = van_der_waals(), oracle(), np.array([0.4, 0.6])
    states = own.state(T=np.array([170.0, 200.0, 300.0]), p=3e6, x=x)
    assert_allclose(own.state(p=3e6, h=states.h, x=x).T, states.T, rtol=1e-9)
    critical = own.critical_point(x=x)
    conditions = model.get_criticality_conditions(float(critical.T), float(critical.rho_molar) * x)
    assert_allclose(np.array(conditions) * [critical.rho_molar, critical.rho_molar**2] / (R * critical.T), 0, atol=1e-6)
    assert_allclose(own.critical_point(x=[0.0, 1.0]).p, PC[1], rtol=1e-7)
    envelope = own.envelope(x=x, p_min=1.5e6)
    assert envelope.end == "p_min"
    assert_allclose(envelope.critical.T, critical.T)
    assert_coexist(envelope.cricondentherm, model)
    assert jaxeos.plots.phase_diagram(own, "pxy", T=200.0).lines


@pytest.mark.slow
def test_gradients_reach_a_modules_arrays_and_what_a_function_closes_over():
    def bubble(mixture):
        return mixture.state(T=140.0, q=0.0, x=[0.4, 0.6]).p

    own, step = van_der_waals(), np.array([0.0, 1e-6])
    up, down = (eqx.tree_at(lambda m: m.rule.a, own, own.rule.a + shift) for shift in (step, -step))
    expected = (bubble(up) - bubble(down)) / 2e-6
    assert_allclose(eqx.filter_grad(bubble)(own).rule.a[1], expected, rtol=1e-6)

    def density(a):
        mixture = jaxeos.mixture(NAMES, model=lambda T, rho, x: VanDerWaals(a, own.rule.b)(T, rho, x))
        return mixture.state(T=400.0, p=5e6, x=[0.4, 0.6], phase="vapor").rho

    expected = np.diff([m.state(T=400.0, p=5e6, x=[0.4, 0.6], phase="vapor").rho for m in (down, up)])[0] / 2e-6
    assert_allclose(jax.jit(jax.grad(density))(own.rule.a)[1], expected, rtol=1e-6)


def test_our_own_rules_are_models_like_any_other():
    for named in (alkanes(), jaxeos.mixture(ALKANES), jaxeos.mixture(ALKANES, "GERG-2008")):
        again = jaxeos.mixture(named.components, model=named.rule)
        assert eqx.tree_equal((again.rule, again.components), (named.rule, named.components))
    again = jaxeos.mixture(alkanes().components, model=alkanes().rule)
    assert again.state(T=250.0, p=3e6, x=[0.5, 0.3, 0.2]).q == alkanes().state(T=250.0, p=3e6, x=[0.5, 0.3, 0.2]).q


@cache
def by_name(model):
    return alkanes() if model == "PR" else jaxeos.mixture(["CO2", "methane"], model)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["PR", "GERG-2008"])
def test_our_own_models_as_bare_functions_give_the_same_flashes(model):
    named, random = by_name(model), np.random.default_rng(1)
    bare = jaxeos.mixture(named.components, model=named.residual)
    x, T, p = random.dirichlet([1] * len(named.names), 500), random.uniform(220, 380, 500), random.uniform(0, 9e6, 500)
    ours, theirs = (own.state(T=T, p=p * own.gas_constant / R, x=x) for own in (named, bare))
    assert theirs.ok.all() and np.isfinite(theirs.q).sum() > 20
    assert_allclose([theirs.rho, theirs.q], [ours.rho, ours.q], rtol=1e-7, atol=1e-9)
    assert_allclose(bare.virial(3, 300.0, x=x[0]), named.virial(3, 300.0, x=x[0]), rtol=1e-11)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda T, rho, x: -np.log(1 - 1e-5 * rho), "use jax.numpy"),
        (lambda T, rho, x: rho * 1e-5 if T > 100 else 0.0, "jnp.where in place of"),
        (lambda T, rho, x: rho * x, r"returns the shape \(2,\)"),
        (lambda tau, delta: tau * delta, "takes one T, one rho_molar and 2 mole fractions"),
        (VanDerWaals(np.ones(3), np.ones(3)), "takes one T, one rho_molar and 2 mole fractions"),
        (VanDerWaals, "an instance of a module"),
        (lambda T, rho, x: jnp.log(rho) + 1e-5 * rho, "vanishes with the density"),
        (3.0, "is a function of"),
        (alkanes().rule, "3 cubics"),
    ],
)
def test_a_wrong_model_is_refused_at_once(model, message):
    with pytest.raises(jaxeos.ArgumentError, match=message):
        jaxeos.mixture(NAMES, model=model)


def test_what_needs_our_own_pairs_says_so(tmp_path):
    with pytest.raises(jaxeos.ArgumentError, match=r"mixture\.rule"):
        van_der_waals().with_pair(0, 1, kij=0.1)
    with pytest.raises(jaxeos.ArgumentError, match="named models"):
        jaxeos.mixture(NAMES, model=van_der_waals().rule, pairs={(0, 1): {"kij": 0.1}})
    with pytest.raises(jaxeos.ArgumentError, match="own model"):
        jaxeos.save_mixture(van_der_waals(), tmp_path / "own.json")
    assert not list(tmp_path.iterdir())
