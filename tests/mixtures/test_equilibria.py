"""Flashes, critical points and envelopes, checked with teqp's fugacities and CoolProp's flashes."""

import warnings

import CoolProp.CoolProp as CP
import numpy as np
import pytest
from mixture_cases import ALKANES, REFRIGERANTS, alkanes, coolprop_mixture, fugacities, refrigerants, teqp_cubic
from mixture_round_trips import SYSTEMS, round_trips
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import Phase, Status

X = np.array([0.5, 0.3, 0.2])


def assert_in_equilibrium(oracle, state):
    assert state.ok.all()
    liquid, vapor = state.liquid, state.vapor
    for k, T in enumerate(np.asarray(state.T)):
        (in_liquid, _), (in_vapor, p) = (fugacities(oracle, T, own.rho_molar[k], own.x[k]) for own in (liquid, vapor))
        assert_allclose([*in_liquid, p], [*in_vapor, state.p[k]], rtol=1e-8)
    assert_allclose(liquid.x + state.q[:, None] * (vapor.x - liquid.x), state.x, atol=1e-12)
    assert (liquid.rho > 1.0001 * vapor.rho).all()


def test_any_vapour_fraction_is_an_equilibrium_by_teqp():
    T, q = np.repeat([120.0, 200.0, 280.0], 4), np.tile([0.0, 0.01, 0.6, 1.0], 3)
    assert_in_equilibrium(teqp_cubic(alkanes()), alkanes().state(T=T, q=q, x=X))
    assert_in_equilibrium(teqp_cubic(alkanes()), alkanes().state(p=np.repeat([10.0, 1e6, 7.5e6], 4), q=q, x=X))


def test_the_flash_at_T_and_p_leaves_no_trial_phase_below_the_plane():
    """By brute force, over a grid of compositions and both roots."""
    random = np.random.default_rng(0)
    T, p, x = random.uniform(150, 320, 60), np.exp(random.uniform(12, 16.1, 60)), random.dirichlet(np.ones(3), 60)
    state, trials = alkanes().state(T=T, p=p, x=x), random.dirichlet(np.full(3, 0.5), 150)
    assert {Phase.LIQUID, Phase.VAPOR, Phase.TWO_PHASE} <= set(state.phase.tolist())
    for phase in ("liquid", "vapor"):
        trial = alkanes().state(T=T[:, None], p=p[:, None], x=trials, phase=phase)
        assert (np.sum(trials[None] * np.log(trial.fugacity / state.fugacity[:, None]), axis=-1) > -1e-9).all()
    split = np.asarray(state.phase == Phase.TWO_PHASE)
    assert_in_equilibrium(teqp_cubic(alkanes()), alkanes().state(T=T[split], p=p[split], x=x[split]))


@pytest.mark.parametrize(
    "pair",
    [
        "p,h",
        "p,s",
        "p,u_molar",
        *(pytest.param(own, marks=pytest.mark.sweep("T,rho")) for own in ("T,rho", "T,s", "p,rho")),
    ],
)
def test_round_trips_in_one_phase_and_two(pair):
    random = np.random.default_rng(1)
    x = random.dirichlet(np.ones(3), 120)
    x[:20] = np.eye(3)[1]
    boiling = alkanes().state(T=random.uniform(130, 185, 60), q=random.uniform(0, 1, 60), x=x[:60])
    anywhere = alkanes().state(T=random.uniform(130, 500, 60), p=np.exp(random.uniform(9, 17, 60)), x=x[60:])
    for first in (boiling, anywhere):
        again = alkanes().state(x=first.x, **{name: getattr(first, name) for name in pair.split(",")})
        for name in ("T", "p", "rho", "q"):
            assert_allclose(getattr(again, name), getattr(first, name), rtol=1e-7, err_msg=name)


def test_absent_components_have_their_values_at_infinite_dilution():
    x = np.array([[0.7, 0.3, 0.0], [0.7, 0.3 - 1e-10, 1e-10], [0.0, 1.0, 0.0], [1e-10, 1 - 2e-10, 1e-10]])
    for state in (alkanes().state(T=200.0, q=0.3, x=x).liquid, alkanes().state(T=200.0, p=3e6, x=x).liquid):
        assert np.isfinite(state.ln_phi).all()
        assert_allclose(state.ln_phi[::2], state.ln_phi[1::2], atol=1e-6)
        partial = alkanes().partial_molar(state)
        for values in (partial.v, partial.h, partial.s_residual):
            assert_allclose(values[::2], values[1::2], rtol=1e-6, equal_nan=False)


def test_a_state_has_the_phases_that_it_has_and_nan_for_the_rest():
    state = alkanes().state(T=[150.0, 230.0, 350.0], p=2e6, x=X)
    assert state.phase.tolist() == [Phase.LIQUID, Phase.TWO_PHASE, Phase.VAPOR]
    assert (state.liquid.ok.tolist(), state.vapor.ok.tolist()) == ([True, True, False], [False, True, True])
    assert np.isnan([state.q[0], state.cp[1], state.ln_phi[1, 0], state.liquid.x[2, 0]]).all()
    assert_allclose(state.liquid.fugacity[1], state.vapor.fugacity[1], rtol=1e-10)
    assert_allclose(np.sum(state.x * state.mu, axis=1), state.g_molar, rtol=1e-10)
    vacuum = alkanes().state(T=300.0, p=0.0, x=X)
    assert (vacuum.rho, vacuum.Z, vacuum.s) == (0.0, 1.0, np.inf)
    assert alkanes().state(T=np.zeros((0, 2)), p=1e5, x=X).ln_phi.shape == (0, 2, 3)


def test_failures_raise_for_one_state_and_stay_apart_in_a_batch():
    with pytest.raises(jaxeos.Error, match="above the critical point"):
        alkanes().state(T=295.0, q=0.0, x=X)
    with pytest.warns(jaxeos.StateWarning, match="3 of 4 states are NaN"):
        state = alkanes().state(T=[250.0, 600.0, -1.0, 250.0], q=[0.0, 1.0, 0.0, 1.5], x=X)
    assert state.status.tolist() == [Status.OK, Status.ABOVE_CRITICAL, Status.INVALID_INPUT, Status.INVALID_INPUT]
    assert state.p[0] == alkanes().state(T=250.0, q=0.0, x=X).p
    assert np.isnan(state.liquid.x[1:]).all()


def test_critical_points_meet_the_conditions_of_teqp():
    x = np.array([[0.9, 0.1, 0.0], [0.3, 0.0, 0.7], [0.0, 0.0, 1.0], X])
    points, oracle = alkanes().critical_point(x=x), teqp_cubic(alkanes())
    for k in (0, 1, 3):
        conditions = oracle.get_criticality_conditions(float(points.T[k]), float(points.rho_molar[k]) * x[k] + 1e-9)
        assert_allclose(conditions, 0, atol=1e-8)
    assert_allclose([points.T[2], points.p[2]], [alkanes().constants.Tc[2], alkanes().constants.pc[2]], rtol=1e-8)


def test_the_envelope_passes_through_the_critical_point_and_bounds_the_two_phases():
    envelope = alkanes().envelope(x=X)
    assert envelope.end == "p_min"
    assert (np.diff(envelope.states.q) <= 0).all()
    assert_in_equilibrium(teqp_cubic(alkanes()), envelope.states)
    turn = int(np.argmin(envelope.states.q))
    assert envelope.T[turn] < envelope.critical.T < envelope.T[turn - 1] < envelope.T[turn] + 3
    hottest, highest = envelope.cricondentherm, envelope.cricondenbar
    T, p = hottest.T + np.array([-1e-3, 1e-3]), highest.p + np.array([-100, 100])
    for state in (alkanes().state(T=T, p=hottest.p, x=X), alkanes().state(T=highest.T, p=p, x=X)):
        assert (state.phase == Phase.TWO_PHASE).tolist() == [True, False]
    # Between the critical point and the cricondentherm there are two dew points, and the lower is returned.
    assert alkanes().state(T=hottest.T - 2, q=1.0, x=X).p < hottest.p


@pytest.mark.slow
def test_every_bubble_point_of_three_refrigerants_converges_and_agrees_with_coolprop():
    random = np.random.default_rng(0)
    T, x = random.uniform(220, 335, 300), random.dirichlet(np.ones(3), 300)
    state, compared = refrigerants().state(T=T, q=0.0, x=x), 0
    assert (state.status == Status.OK).all()
    assert (state.liquid.rho > 1.5 * state.vapor.rho).all()
    for k in range(300):
        peer = coolprop_mixture(REFRIGERANTS, x[k])
        try:
            peer.update(CP.QT_INPUTS, 0.0, T[k])
        except ValueError:
            continue
        assert_allclose([state.p[k], *state.vapor.x[k]], [peer.p(), *peer.mole_fractions_vapor()], rtol=2e-6)
        compared += 1
    assert compared > 250


@pytest.mark.sweep("R407C")
@pytest.mark.parametrize("name", ["R407C", "R410A"])
def test_equilibria_converge_next_to_a_blends_critical_point(name):
    blend = jaxeos.mixture(name)
    x = np.pad(blend.x, (0, 3 - len(blend.x)))
    critical, q = refrigerants().critical_point(x=x), np.linspace(0, 1, 11)[None]
    state = refrigerants().state(T=critical.T - np.array([1.0, 0.1, 0.01])[:, None], q=q, x=x)
    assert (state.liquid.rho > 1.01 * state.vapor.rho).all()
    assert_allclose(state.liquid.fugacity, state.vapor.fugacity, rtol=1e-9)
    for inputs in ({"p": state.p, "h": state.h}, {"p": state.p[:2], "q": q}):
        assert_allclose(refrigerants().state(x=x, **inputs).T, state.T[: len(inputs["p"])], rtol=1e-9)
    assert_allclose(refrigerants().state(T=state.T[0, 1:-1], p=state.p[0, 1:-1], x=x).q, q[0, 1:-1], atol=1e-6)
    assert refrigerants().envelope(x=x).end == "p_min"
    assert_allclose(refrigerants().critical_point(x=np.eye(3)).T, [CP.PropsSI("Tcrit", n) for n in REFRIGERANTS])


@pytest.mark.slow
def test_hard_states():
    """Cases on which CoolProp has failed. Some run with a further component left at zero, to share compiled code."""
    bubble = refrigerants().state(p=2.61e6, q=0.0, x=[0.697615, 0.302385, 0.0])
    expected = [316.19824217111085, 13169.537931870134, 0.7151804155559959]
    assert_allclose([bubble.T, bubble.rho_molar, bubble.vapor.x[0]], expected, rtol=1e-6)
    bubble = jaxeos.mixture(["CO2", "nitrogen"], model="GERG-2008").state(T=250.0, q=0.0, x=[0.95, 0.05])
    assert_allclose([bubble.p, bubble.vapor.x[0]], [4739379.837118708, 0.49838216603389435], rtol=1e-6)
    state = jaxeos.mixture(ALKANES).state(T=[223.15, 300.0], p=[2e6, 101325.0], x=[[0.05, 0.9, 0.05], [1, 0, 0]])
    assert_allclose(state.rho_molar[0], 16357.50661903221, rtol=1e-6)
    assert_allclose(state.rho_molar[1], 40.691479796301756, rtol=1e-5)


@pytest.mark.slow
def test_random_equilibria_of_three_refrigerants_all_come_back():
    with warnings.catch_warnings():
        warnings.simplefilter("error", jaxeos.StateWarning)
        tally = round_trips(SYSTEMS["refrigerants"](), 2000, ("p,q", "T,p", "p,h"))
    assert {outcome for counts in tally.values() for outcome in counts} == {"OK", "same"}


@pytest.mark.slow
def test_bubble_lines_without_a_low_end_are_found_by_pressure():
    """Hydrogen in propane: these lines come down from high pressures, and end at the critical point."""
    mixture = SYSTEMS["hydrogen"]()
    x, T, q = [[0.766, 0, 0.234], [0.766, 0, 0.234], [0.475, 0.442, 0.083]], [235.0, 262.0, 167.0], [0.0, 0.4, 0.0]
    state = mixture.state(p=mixture.state(T=T, q=q, x=x).p, q=q, x=x)
    assert_allclose(state.T, T, rtol=1e-7)
    assert_in_equilibrium(teqp_cubic(mixture, kij=np.zeros((3, 3))), state)


@pytest.mark.slow
def test_above_critical_is_said_only_beyond_the_end_of_a_line():
    """With this much nitrogen in CO2, the bubble line from low pressure ends at 100 K, at a second liquid."""
    with pytest.warns(jaxeos.StateWarning):
        beyond = alkanes().state(p=np.geomspace(1.2e7, 1e8, 6), q=np.tile([0.0, 0.5, 1.0], 2), x=X)
    assert (beyond.status == Status.ABOVE_CRITICAL).all()
    carbonated, x = SYSTEMS["azeotrope"](), [0.461, 0.035, 0.504]
    assert_allclose(carbonated.state(p=carbonated.state(T=222.6, q=0.07, x=x).p, q=0.07, x=x).T, 222.6, rtol=1e-7)


@pytest.mark.slow
def test_no_root_from_inside_the_dome_is_returned():
    """At 250 K this isotherm has a loop in the middle of the dome, which rises as a stable branch does."""
    x, rho = [0.3, 0.2, 0.5], np.linspace(2000, 11000, 200)
    first, second = (refrigerants().derivative(0, j, T=250.0, rho_molar=rho, x=x) for j in (1, 2))
    assert np.count_nonzero(np.diff(np.sign(1 + 2 * first + second))) >= 2
    with pytest.warns(jaxeos.StateWarning, match="unstable"):
        assert not refrigerants().state(T=250.0, rho_molar=rho, x=x, phase="liquid").ok.any()
    for phase in ("liquid", "vapor", "homogeneous"):
        roots = refrigerants().state(T=250.0, p=np.geomspace(1e3, 5e7, 500), x=x, phase=phase).rho_molar
        assert ((roots < 2000) | (roots > 11000)).all()
