"""Two liquids and a vapour, against thermo's multiphase flash, FeOs, and the identities of thermodynamics."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cubic_hunt import ByThermo
from mixture_cases import fugacities, teqp_cubic
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import Phase, Status
from jaxeos._jax.tracing import broadcasting
from jaxeos.solvers.mixture import shares

pytestmark = pytest.mark.filterwarnings("error::jaxeos.StateWarning")

KIJ = np.array([[0.0, 0.5, 0.48], [0.5, 0.0, 0.03], [0.48, 0.03, 0.0]])
Z = np.array([0.3, 0.3, 0.4])
NO_GAS = np.array([0.4, 0.0, 0.6])


@cache
def wet():
    with jax.ensure_compile_time_eval():
        return jaxeos.cubic("PR", ["water", "methane", "hexane"], kij=KIJ)


def random_states(count, seed):
    random = np.random.default_rng(seed)
    return {
        "T": random.uniform(290, 450, count),
        "p": 1e5 * 150 ** random.random(count),
        "x": random.dirichlet(np.ones(3), count),
    }


def assert_in_equilibrium(state):
    """On teqp's fugacities."""
    oracle, phases = teqp_cubic(wet(), KIJ), jax.device_get(state.phases)
    for k, T in enumerate(np.asarray(state.T)):
        (lightest, p), *others = (fugacities(oracle, T, phases.rho_molar[k, i], phases.x[k, i]) for i in range(3))
        assert_allclose([own for own, _ in others], [lightest] * 2, rtol=1e-8)
        assert_allclose(p, state.p[k], rtol=1e-9)
    assert (state.fractions >= 0).all()
    assert_allclose(np.einsum("kp,kpc->kc", state.fractions, phases.x), state.x, atol=1e-12)


def test_water_methane_and_hexane_agree_with_thermo():
    state = wet().state(**random_states(60, seed=0))
    assert {Phase.VAPOR, Phase.TWO_PHASE, Phase.THREE_PHASE} <= set(state.phase.tolist())
    assert ByThermo(wet()).outcomes(state) == {"same": 60}


@pytest.mark.slow
def test_methane_and_hydrogen_sulfide_are_two_liquids_where_a_vapour_is_metastable():
    pure = [
        jaxeos.cubic("SRK", name, Tc=Tc, pc=pc, omega=omega)
        for name, Tc, pc, omega in (("methane", 190.6, 46e5, 0.008), ("H2S", 373.2, 89.4e5, 0.1))
    ]
    sour = jaxeos.cubic("SRK", pure, kij=0.08)
    state = sour.state(T=190.0, p=40.53e5, x=[0.5, 0.5])
    assert_allclose(state.phases.x[:2, 0], [0.920311, 0.111383], atol=1e-6)
    assert (state.status, state.phases.phase.tolist()) == (Status.OK, [Phase.LIQUID, Phase.LIQUID, Phase.NONE])
    nearby = sour.state(T=190.0, p=np.linspace(38e5, 44e5, 7)[:, None], x=[[0.2, 0.8], [0.5, 0.5], [0.9, 0.1]])
    flat = jax.tree.map(lambda own: own.reshape(-1, *own.shape[2:]), nearby)
    outcomes = ByThermo(sour).outcomes(flat)
    assert outcomes.keys() <= {"same", "lower"}
    assert outcomes["same"] > 15


def test_phases_and_fractions_have_the_lightest_first_and_then_nothing():
    state = wet().state(T=[320.0, 320.0, 600.0], p=[2e6, 5e7, 2e6], x=Z)
    assert state.phase.tolist() == [Phase.THREE_PHASE, Phase.TWO_PHASE, Phase.VAPOR]
    assert (state.fractions.shape, state.phases.x.shape, state.phases.rho.shape) == ((3, 3), (3, 3, 3), (3, 3))
    present = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 0]], bool)
    assert np.array_equal(state.fractions > 0, present)
    assert np.array_equal(np.isfinite(state.phases.rho), present)
    assert (np.diff(state.phases.rho[0]) > 0).all()
    assert_allclose(state.fractions.sum(axis=1), 1, rtol=1e-15)
    assert_allclose(state.q[:2], state.fractions[:2, 0], rtol=0)
    assert_allclose(state.vapor.rho, state.phases[0].rho, rtol=0)
    assert_allclose(state.liquid.rho[:2], [state.phases[2].rho[0], state.phases[1].rho[1]], rtol=0)
    assert state.phases[0].cp[2] == state.cp[2]
    assert np.isnan([state.cp[0], state.w[0], *state.phases.q[0]]).all()
    for name in ("h_molar", "s_molar", "u_molar", "Z"):
        assert_allclose(np.nansum(state.fractions * getattr(state.phases, name), axis=1), getattr(state, name))
    assert_allclose(np.nansum(state.fractions / state.phases.rho_molar, axis=1), 1 / state.rho_molar)
    assert_allclose(state.phases.fugacity[0], [state.fugacity[0]] * 3, rtol=1e-9)
    whole = wet().state(T=320.0, p=2e6, x=Z, phase="liquid")
    assert (whole.fractions.tolist(), whole.phases[0].rho) == ([1, 0, 0], whole.rho)
    with pytest.warns(jaxeos.StateWarning):
        failed = wet().state(T=[-1.0], p=2e6, x=Z)
    assert np.isnan([failed.fractions, failed.phases.rho]).all()


def test_bubble_points_and_any_vapour_fraction_over_two_liquids():
    x = np.array([[0.3, 0.05, 0.65], [0.8, 0.02, 0.18], [0.02, 0.1, 0.88], Z, NO_GAS])
    state = wet().state(T=[300.0, 350.0, 320.0, 400.0, 340.0], q=[0.0, 0.0, 0.0, 0.35, 0.0], x=x)
    assert (state.phase == Phase.THREE_PHASE).all()
    assert_in_equilibrium(state)
    assert_allclose(wet().state(p=state.p, q=state.q, x=x).T, state.T, rtol=1e-9)
    beside = wet().state(T=state.T[:3], p=np.outer([0.9999, 1.0001], state.p[:3]), x=x[:3])
    assert beside.phase.tolist() == [[Phase.THREE_PHASE] * 3, [Phase.TWO_PHASE] * 3]


def test_a_vapour_over_two_liquids_is_at_its_dew_point():
    """Both liquids then form at once, and no flash nearby has only one."""
    first = wet().state(T=[300.0, 350.0, 400.0], p=2e6, x=Z)
    assert_allclose(wet().state(T=first.T, q=1.0, x=first.vapor.x).p, 2e6, rtol=1e-7)


def test_heat_moves_a_binary_along_its_three_phase_line():
    ends = wet().state(p=101325.0, q=[0.0, 0.45], x=NO_GAS)
    state = wet().state(p=101325.0, h=np.linspace(*ends.h, 7)[1:], x=NO_GAS)
    assert_allclose(state.T, ends.T[0], rtol=1e-10)
    assert_allclose(state.q, np.linspace(0, 0.45, 7)[1:], rtol=1e-8)
    assert_in_equilibrium(state)
    beside = wet().state(T=ends.T[0] + np.array([-1e-3, 1e-3]), p=101325.0, x=NO_GAS)
    assert beside.vapor.phase.tolist() == [Phase.LIQUID, Phase.VAPOR]


@pytest.mark.parametrize(
    "pair",
    [
        "p,h",
        "rho,u",
        *(
            pytest.param(own, marks=pytest.mark.sweep("p,s", "h,s"))
            for own in ("p,s", "h,s", "s,u", "rho,h", "rho_molar,s_molar", "T,rho", "p,u")
        ),
    ],
)
def test_round_trips_in_up_to_three_phases(pair):
    random, anywhere = np.random.default_rng(2), wet().state(**random_states(200, seed=1))
    water = random.uniform(0.05, 0.95, 100)
    x = np.stack([water, 0 * water, 1 - water], axis=1)
    binary = wet().state(T=random.uniform(290, 450, 100), q=random.uniform(0, 0.5, 100), x=x)
    for first in (anywhere, binary):
        assert np.sum(first.phase == Phase.THREE_PHASE) > 40
        again = wet().state(x=first.x, **{name: getattr(first, name) for name in pair.split(",")})
        assert_allclose([again.T, again.p], [first.T, first.p], rtol=1e-7)
        assert_allclose(again.fractions, first.fractions, atol=1e-7)


@pytest.mark.slow
def test_a_fourth_phase_is_in_the_status():
    """With such kij the three heavier components do not mix at all."""
    kij = {(0, 1): 0.5, (0, 2): 0.5, (1, 2): 0.3, (0, 3): 0.5}
    mixture = jaxeos.cubic("PR", ["water", "hexane", "decane", "methane"], kij=kij)
    x = [[0.25, 0.25, 0.25, 0.25], [0.3, 0.3, 0.4, 0.0], [0.4, 0.3, 0.0, 0.3]]
    with pytest.warns(jaxeos.StateWarning, match="fourth fluid phase"):
        state = mixture.state(T=300.0, p=1e6, x=x)
    assert state.status.tolist() == [Status.FOURTH_PHASE, Status.OK, Status.OK]
    assert np.isnan(state.rho[0])
    assert state.phases.phase[1:].tolist() == [[Phase.LIQUID] * 3, [Phase.VAPOR, Phase.LIQUID, Phase.LIQUID]]
    with pytest.raises(jaxeos.NoSolutionError, match="fourth fluid phase"):
        mixture.state(T=300.0, q=0.0, x=x[1])


def test_three_shares_are_the_least_of_their_convex_function():
    random = np.random.default_rng(0)
    z = random.dirichlet(np.full(4, 0.3), 500).T + 1e-12
    K = np.exp(random.normal(size=(4, 3, 500)) * 10 ** random.uniform(-1, 1.2, 500))
    z /= z.sum(axis=0)
    found = np.asarray(broadcasting(shares.of_three)(z, K, np.tile([[0.5], [0.5], [0.0]], 500), np.ones(500, bool)))
    sums = np.einsum("cs,cps->ps", z / np.einsum("cps,ps->cs", K, found), K)
    assert set(np.count_nonzero(found, axis=0)) == {1, 2, 3}
    assert (found >= 0).all()
    assert (sums < 1 + 1e-9).all()
    assert_allclose(sums[found > 0], 1, rtol=1e-9)


@pytest.mark.slow
def test_gradients_of_three_phases_match_differences_and_stay_apart_from_the_rest():
    def outputs(values):
        T, p, shift, kij = values
        mixture = wet().with_pair("methane", "hexane", kij=kij)
        state = mixture.state(
            T=T * jnp.array([1.0, 1.0, 2.0]), p=p * jnp.array([1e6, 3e7, 1e6]), x=Z + shift * np.array([1, -1, 0])
        )
        return jnp.concatenate([state.fractions.ravel(), jnp.log(state.phases.x[0, 1]), state.h / 1e5])

    at = np.array([320.0, 2.0, 0.0, 0.03])
    expected = np.transpose([(outputs(at + 1e-5 * e) - outputs(at - 1e-5 * e)) / 2e-5 for e in np.eye(4)])
    assert_allclose(jax.jit(jax.jacrev(outputs))(at), expected, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_the_first_law_holds_for_a_tank_of_three_phases_to_second_order():
    x = np.array([Z, NO_GAS])
    first = wet().state(T=330.0, q=0.35, x=x)

    def entropy(u, v):
        return wet().state(u=u, rho=1 / v, x=x).s.sum()

    assert (first.phase == Phase.THREE_PHASE).all()
    slopes, bends = jax.jvp(lambda u: jax.grad(entropy, (0, 1))(u, 1 / first.rho), (first.u,), (np.ones(2),))
    assert_allclose(slopes, [1 / first.T, first.p / first.T], rtol=1e-8)
    warmer, colder = (wet().state(u=first.u + step, rho=first.rho, x=x).T for step in (1.0, -1.0))
    assert_allclose(bends[0], (1 / warmer - 1 / colder) / 2, rtol=1e-5)


@pytest.mark.slow
def test_the_envelope_boils_two_liquids_where_one_would_split():
    states = wet().envelope(x=[0.002, 0.2, 0.798]).states
    three = np.asarray(states.phase == Phase.THREE_PHASE)
    assert three.sum() > 5
    assert not (states.status == Status.SECOND_LIQUID).any()
    assert_in_equilibrium(jax.tree.map(lambda own: own[three], states))


@pytest.mark.slow
def test_the_heteroazeotrope_of_water_and_hexane_by_pcsaft_is_that_of_feos():
    """334.8078263 K, by FeOs 0.11."""
    mixture = jaxeos.pcsaft(["water", "hexane"], parameters="Gross", kij=0.0)
    boiling = mixture.state(p=101325.0, q=[0.0, 0.3], x=[0.5, 0.5])
    assert_allclose(boiling.T, 334.8078263, atol=1e-6)
    halfway = mixture.state(p=101325.0, h=boiling.h.mean(), x=[0.5, 0.5])
    assert_allclose([halfway.T, halfway.q], [334.8078263, 0.15], atol=1e-6)


def test_the_command_line_shows_three_phases(run):
    out, err = run("state water+methane+hexane x=0.3,0.3,0.4 T=320K p=2MPa --model PR")
    assert not err
    assert "three-phase" in out
    assert out.splitlines()[-5].split()[:6] == ["x", "liquid", "1", "liquid", "2", "vapor"]
    assert sum(map(float, out.splitlines()[-1].split()[-3:])) == pytest.approx(1, abs=1e-7)


@pytest.mark.slow
def test_a_light_liquid_takes_over_from_a_vapour_that_is_much_like_it():
    """Next to the critical end point, the two differ by 0.002 in their fractions."""
    mixture, x = jaxeos.pcsaft(["methane", "hexane"]), [0.86, 0.14]
    line = mixture.state(T=193.0, q=0.0, x=x)
    beside = mixture.state(T=193.0, p=line.p + np.array([-20.0, 20.0]), x=x)
    assert_allclose(beside.vapor.x[:, 0], line.phases.x[:2, 0], atol=1e-5)


@pytest.mark.slow
def test_no_trial_phase_follows_a_root_into_the_dome():
    """Water's equation has a deep spurious loop there."""
    states = jaxeos.mixture(["ammonia", "water"]).state(T=500.0, p=np.linspace(11.8e6, 12.4e6, 50), x=[0.6, 0.4])
    assert (states.status == Status.OK).all()


@pytest.mark.slow
def test_a_feed_far_inside_its_binodal_splits_as_those_beside_it_do():
    """The trial phase lies so far below the plane that its K alone would take the whole feed."""
    first = np.geomspace(2e-4, 0.2, 30)
    amines = jaxeos.pcsaft(["2,2'-diethanolamine", "monoethanolamine"])
    state = amines.state(T=347.18, p=5.087e6, x=np.stack([first, 1 - first], axis=1))
    assert_allclose(state.phases.x[:, :2], [state.phases.x[0, :2]] * 30, rtol=1e-8, equal_nan=False)
