"""Properties at (T, ρ) and (T, p) against CoolProp, and the identities between them."""

import CoolProp.CoolProp as CP
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import COOLPROP_FLUIDS, KEYS, assert_matches_coolprop, coolprop, coolprop_state, one_phase_states

import jaxeos
from jaxeos import Phase

MAIN_FLUIDS = ["n-Propane", "Nitrogen", "CarbonDioxide", "Water", "R227EA"]
OTHER_FLUIDS = pytest.mark.sweep("Air", "Ammonia", "Helium", "Methanol", "n-Heptane", "R125", "R410A")
EVERY_KIND_OF_TERM = pytest.mark.sweep("Water", "Ammonia", "Methanol")


@pytest.mark.parametrize(
    "name", [name if name in MAIN_FLUIDS else pytest.param(name, marks=OTHER_FLUIDS) for name in COOLPROP_FLUIDS]
)
def test_agrees_with_coolprop(name):
    T, rho = one_phase_states(name)
    assert_matches_coolprop(name, jaxeos.fluid(name).state(T=T, rho=rho))


@pytest.mark.parametrize(
    "name",
    ["Propane", *(pytest.param(n, marks=EVERY_KIND_OF_TERM) for n in ["Water", "Ammonia", "R125", "Methanol", "Air"])],
)
def test_large_batches_agree_with_coolprop(name):
    """These take the other form of α, in several chunks and threads. The fluids have every kind of term."""
    T, rho = one_phase_states(name, 27_000)
    assert_matches_coolprop(name, jaxeos.fluid(name).state(T=T, rho=rho))


@pytest.mark.parametrize("name", ["Propane", "R227EA"])
def test_density_from_pressure(name):
    T, rho = one_phase_states(name)
    p = coolprop(name, ["p"], T=T, rho=rho)["p"]
    state = jaxeos.fluid(name).state(T=T, p=p)
    assert_allclose(state.rho, rho, rtol=1e-11)
    assert (state.p == p).all()


def test_further_properties():
    propane, (T, rho) = jaxeos.fluid("propane"), one_phase_states("Propane", 30)
    state = propane.state(T=T, rho=rho)
    theirs = [coolprop_state("Propane", T=t, rho=d) for t, d in zip(T, rho, strict=True)]
    cases = [
        *((getattr(state, name), lambda s, key=key: s.keyed_output(key)) for name, key in KEYS.items() if name != "q"),
        (state.fugacity, lambda s: s.fugacity(0)),
        (state.joule_thomson, lambda s: s.first_partial_deriv(CP.iT, CP.iP, CP.iHmass)),
        (state.expansivity, lambda s: s.isobaric_expansion_coefficient()),
        (state.isothermal_compressibility, lambda s: s.isothermal_compressibility()),
        (state.isentropic_compressibility, lambda s: s.first_partial_deriv(CP.iDmass, CP.iP, CP.iSmass) / s.rhomass()),
        (state.gruneisen, lambda s: s.first_partial_deriv(CP.iP, CP.iUmass, CP.iDmass) / s.rhomass()),
        (propane.fundamental_derivative(state), lambda s: s.fundamental_derivative_of_gas_dynamics()),
        (propane.phase_identification_parameter(state), lambda s: s.keyed_output(CP.iPIP)),
        (propane.cp0(T), lambda s: s.cp0mass()),
    ]
    for ours, ask in cases:
        assert_allclose(ours, [ask(s) for s in theirs], rtol=1e-8)


@pytest.mark.parametrize(
    "names",
    [("h", "T", "p"), ("rho", "p", "s"), ("s", "u", "h"), ("g", "rho", "T"), ("T", "rho_molar", "u_molar")],
    ids="-".join,
)
def test_partial_derivatives(names):
    T, rho = one_phase_states("Propane", 30)
    theirs = [coolprop_state("Propane", T=t, rho=d) for t, d in zip(T, rho, strict=True)]
    expected = [state.first_partial_deriv(*(KEYS[name] for name in names)) for state in theirs]
    assert_allclose(jaxeos.fluid("propane").state(T=T, rho=rho).partial(*names), expected, rtol=1e-8)


def test_two_phase_state():
    state = jaxeos.fluid("R134a").state(T=[200.0, 300.0, 370.0], rho=[10.0, 200.0, 500.0])
    for name, values in coolprop("R134a", ["p", "q", "h", "s", "u"], T=state.T, rho=state.rho).items():
        assert_allclose(getattr(state, name), values, rtol=1e-9)
    assert (state.phase == Phase.TWO_PHASE).all()
    assert np.isnan([state.cp, state.cv, state.w]).all()


def test_phases_are_named():
    state = jaxeos.fluid("propane").state(T=[300.0, 300.0, 400.0, 400.0], p=[2e6, 1e5, 1e7, 1e5])
    assert state.phase.tolist() == [Phase.LIQUID, Phase.VAPOR, Phase.SUPERCRITICAL, Phase.VAPOR]
    assert np.isnan(state.q).all()


def test_zero_density_is_the_ideal_gas():
    propane = jaxeos.fluid("propane")
    state = propane.state(T=[300.0], rho=0.0)
    thin = coolprop("Propane", ["h", "cp", "w"], T=[300.0], rho=1e-12)
    assert (state.p, state.Z, state.s) == (0, 1, np.inf)
    for name, values in thin.items():
        assert_allclose(getattr(state, name), values, rtol=1e-12)
    assert np.isfinite(state.joule_thomson).all()


@settings(max_examples=60)
@given(
    name=st.sampled_from(["propane", "R134a", "helium", "toluene"]),
    reduced_T=st.floats(1.01, 1.2),
    delta=st.floats(1e-3, 2.0),
)
def test_identities(name, reduced_T, delta):
    """du = T ds − p dv and the definitions of cv and w, by differences of neighbouring states."""
    fluid, step = jaxeos.fluid(name), 1e-5
    T, rho = reduced_T * float(fluid.T_reducing), delta * float(fluid.rho_reducing * fluid.molar_mass)
    states = fluid.state(
        T=T * (1 + step * np.array([0, 1, -1, 0, 0])), rho=rho * (1 + step * np.array([0, 0, 0, 1, -1]))
    )
    p, u, s, h, cv, cp, w = (np.asarray(getattr(states, key)) for key in ("p", "u", "s", "h", "cv", "cp", "w"))

    def by_T(x):
        return (x[1] - x[2]) / (2 * step * T)

    def by_rho(x):
        return (x[3] - x[4]) / (2 * step * rho)

    assert h[0] - u[0] == pytest.approx(p[0] / rho, rel=1e-11)
    assert cv[0] == pytest.approx(by_T(u), rel=1e-6)
    assert cv[0] == pytest.approx(T * by_T(s), rel=1e-6)
    assert by_T(p) == pytest.approx(-(rho**2) * by_rho(s), rel=1e-6)
    assert w[0] ** 2 == pytest.approx(cp[0] / cv[0] * by_rho(p), rel=1e-6)
