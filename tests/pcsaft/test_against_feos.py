"""αr's derivatives and the equilibria against FeOs, for substances and mixtures of each kind."""

from contextlib import suppress
from operator import itemgetter

import feos_oracle as oracle
import jax
import numpy as np
import pytest

import jaxeos
from jaxeos.catalog.parameter_sets import parameter_set
from jaxeos.errors import quiet_states

# The set, and what a substance of the kind has beyond m, sigma and epsilon_k.
KINDS = {
    "plain": ("Esper", set()),
    "associating": ("Esper", {"na", "nb"}),
    "induced": ("Esper", {"nb"}),
    "dipolar": ("Esper", {"mu"}),
    "dipolar and induced": ("Esper", {"mu", "nb"}),
    "dipolar and associating": ("Loetgering-Lin", {"mu", "na", "nb"}),
    "quadrupolar": ("Gross-polar", {"q"}),
}
MIXTURES = {
    "plain": ["plain", "plain"],
    "one associating": ["associating", "plain"],
    "cross-associating": ["associating", "associating"],
    "induced": ["associating", "dipolar and induced"],
    "dipolar": ["dipolar", "dipolar"],
    "quadrupolar": ["quadrupolar", "quadrupolar"],
    "dipole and quadrupole": ["dipolar", "quadrupolar"],
    "three donors": ["associating", "dipolar and associating", "induced", "associating"],
    "all": ["quadrupolar", "dipolar and associating", "associating", "quadrupolar", "dipolar and induced"],
}


def names_of(kind):
    parameters, wanted = KINDS[kind]
    entries = parameter_set(parameters).entries
    return [own.name for own in entries if own.parameters.keys() & {"mu", "q", "na", "nb"} == wanted]


def sample(kind, count, rng):
    names = rng.permutation(names_of(kind))[:count]
    # A heat capacity of its own saves looking one up, and a large one leaves the cold states of strong dipoles stable.
    return [jaxeos.pcsaft(str(name), parameters=KINDS[kind][0], cp0_molar=1e3) for name in names]


def random_mixture(kinds, rng):
    fluids = {}
    for kind in kinds:
        own = next(own for own in sample(kind, 3, rng) if own.name not in fluids)
        fluids[own.name] = own
    mixture = jaxeos.pcsaft(list(fluids.values()))
    for i, j in zip(*np.triu_indices(len(kinds), 1), strict=True):
        own = mixture.pair(i, j)
        bond = {"kappa_ab": rng.uniform(0.005, 0.1), "epsilon_k_ab": rng.uniform(800, 2000)}
        mixture = mixture.with_pair(i, j, kij=rng.uniform(-0.03, 0.03), **(bond if own.get("kappa_ab") == 0 else {}))
    return mixture


def assert_derivatives(model, T, rho, x=None, orders=None):
    """A derivative that passes through zero is compared on the scale of the others at its state."""
    eos, given = oracle.like(model), {} if x is None else {"x": x}
    theirs = [oracle.derivatives(eos, T[k], rho[k], None if x is None else x[k]) for k in range(len(T))]
    floor = 1e-3 * np.array([max(map(abs, own.values())) for own in theirs])
    for order in orders or theirs[0]:
        expected = np.array([own[order] for own in theirs])
        errors = np.abs(model.derivative(*order, T=T, rho_molar=rho, **given) - expected)
        worst = np.max(errors / np.maximum(np.abs(expected), floor))
        assert worst < 1e-9, (model.name, order)


def check_fluid(fluid, rng, orders=None):
    top, eos = fluid.critical_point(), oracle.like(fluid)
    Tc, rho_c = float(top.T), float(top.rho_molar)
    assert_derivatives(fluid, Tc * rng.uniform(0.35, 3, 6), rho_c * rng.uniform(0.01, 3, 6), orders=orders)
    np.testing.assert_allclose([Tc, top.p, rho_c], oracle.critical_point(eos, Tc, rho_c), 1e-7, err_msg=fluid.name)
    T = Tc * np.array([rng.uniform(0.4, 0.6), rng.uniform(0.6, 0.9), rng.uniform(0.9, 0.99)])
    line = fluid.saturation(T=T)
    ours = np.transpose([line.p, line.liquid.rho_molar, line.vapor.rho_molar])
    np.testing.assert_allclose(ours, [oracle.saturation(eos, own) for own in T], rtol=1e-7, err_msg=fluid.name)


def check_mixture_derivatives(mixture, rng, orders=None):
    x = rng.dirichlet(np.ones(len(mixture.names)), 6)
    T, rho = map(np.asarray, mixture.reducing_point(x))
    assert_derivatives(mixture, T * rng.uniform(0.35, 2, 6), rho * rng.uniform(0.01, 3, 6), x, orders)


def check_equilibria(mixture, rng):
    """Bubble points, and flashes halfway to the dew point. Returns how many of each FeOs's solvers found too.

    They fail on some wide-boiling mixtures and know one liquid only, so each state is also judged by its fugacities.
    """
    eos, x = oracle.like(mixture), rng.dirichlet(np.full(len(mixture.names), 2.0), 3)
    T = float(mixture.constants.Tc.min()) * rng.uniform(0.7, 0.95, 3)
    with quiet_states():
        bubble, half = (mixture.state(T=T, q=q, x=x) for q in (0.0, 0.5))
        flash = mixture.state(T=T, p=half.p, x=x)
    compared = np.zeros(2, int)
    for k in np.flatnonzero(T > max(own.limits.T_min for own in mixture.components)):
        for kind, state in enumerate(jax.tree.map(itemgetter(k), (bubble, flash))):
            assert state.ok, mixture.name
            phases = [own for own in zip(state.phases.rho_molar, state.phases.x, strict=True) if own[0] > 0]
            first, *others = (oracle.ln_fugacities(eos, T[k], float(rho), own) for rho, own in phases)
            for own in others:
                np.testing.assert_allclose(own, first, rtol=0, atol=1e-7, err_msg=mixture.name)
            boils = len(phases) == 2 and state.vapor.rho_molar < 0.3 * state.liquid.rho_molar
            # Below some pascals FeOs's flash loses digits in the liquid's Z.
            if boils and half.phase[k] == state.phase and state.p > 10:
                with suppress(RuntimeError):
                    expected = (oracle.flash if kind else oracle.bubble_point)(eos, T[k], float(state.p), x[k])
                    ours = [state.p, state.liquid.rho_molar, *state.liquid.x, *state.vapor.x]
                    np.testing.assert_allclose(ours, expected, rtol=1e-7, err_msg=mixture.name)
                    compared[kind] += 1
    return compared


def test_the_check_value_of_water():
    boiling = jaxeos.pcsaft("water", parameters="Gross").saturation(T=373.15)
    np.testing.assert_allclose([boiling.p, boiling.liquid.rho_molar], [100_890.273, 48_755.50956], rtol=1e-9)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "quadrupolar"])
def test_a_few_substances_of_each_kind(kind):
    rng = np.random.default_rng(1)
    for fluid in sample(kind, 4, rng):
        check_fluid(fluid, rng, orders=[(0, 0), (1, 1), (0, 3)])


def test_a_mixture_with_every_term():
    rng = np.random.default_rng(2)
    check_mixture_derivatives(random_mixture(MIXTURES["all"], rng), rng, orders=[(0, 0), (1, 1)])


@pytest.mark.slow
def test_the_equilibria_of_a_cross_associating_mixture():
    assert (check_equilibria(jaxeos.pcsaft(["water", "methanol"]), np.random.default_rng(3)) == 3).all()


def test_the_combining_rules_are_those_of_feos():
    mixture = jaxeos.pcsaft(["water", "ethanol"], kij=0.01)
    expected = oracle.derivatives(oracle.like(mixture, bonds=False), 320.0, 25e3, [0.4, 0.6])[0, 0]
    assert mixture.derivative(0, 0, T=320.0, rho_molar=25e3, x=[0.4, 0.6]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_the_check_value_of_three_phases():
    mixture = jaxeos.pcsaft(["water", "hexane"], parameters="Gross", kij=0.0)
    assert mixture.state(p=101325.0, q=0.0, x=[0.5, 0.5]).T == pytest.approx(334.8078263, rel=1e-9)


@pytest.mark.sweep("associating", "quadrupolar")
@pytest.mark.parametrize("kind", KINDS)
def test_many_substances_of_each_kind(kind):
    rng = np.random.default_rng(4)
    for fluid in sample(kind, 150, rng):
        check_fluid(fluid, rng)


@pytest.mark.sweep("all")
@pytest.mark.parametrize("kind", MIXTURES)
def test_the_derivatives_of_many_mixtures_of_each_kind(kind):
    rng = np.random.default_rng(5)
    for _ in range(30):
        check_mixture_derivatives(random_mixture(MIXTURES[kind], rng), rng)


@pytest.mark.sweep("induced")
@pytest.mark.parametrize("kind", MIXTURES)
def test_the_equilibria_of_many_mixtures_of_each_kind(kind):
    rng = np.random.default_rng(6)
    compared = sum(check_equilibria(random_mixture(MIXTURES[kind], rng), rng) for _ in range(20))
    assert (compared >= 20).all(), compared


@pytest.mark.sweep("dipole and quadrupole")
@pytest.mark.parametrize("kind", ["plain", "cross-associating", "induced", "dipole and quadrupole"])
def test_the_critical_points_of_mixtures(kind):
    rng, compared = np.random.default_rng(7), 0
    for _ in range(15):
        mixture, x = random_mixture(MIXTURES[kind], rng), rng.dirichlet([3.0, 3.0])
        with quiet_states():
            top = mixture.critical_point(x=[x])
        if top.ok[0]:
            ours = np.ravel([top.T, top.p, top.rho_molar])
            np.testing.assert_allclose(ours, oracle.critical_point(oracle.like(mixture), ours[0], ours[2], x), 1e-7)
            compared += 1
    assert compared >= 12
