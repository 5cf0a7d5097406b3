"""The site fractions, the limits of zero density and of absent components, and gradients by the parameters."""

import equinox as eqx
import feos_oracle as oracle
import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxeos
from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import pack
from jaxeos.models.pcsaft import association


def bond_energy(_, donors, acceptors, bonding):
    return association._bond_energy(association._Sites(donors, acceptors, bonding))


def exact_bond_energy(donors, acceptors, bonding):
    """The maximum of the concave Q in the logarithms of all X, by damped Newton steps in 60 digits."""
    with mpmath.workdps(60):
        w = [mpmath.mpf(float(own)) for own in (*donors, *acceptors)]
        bonds = [(i, len(donors) + j, w[i] * w[len(donors) + j] * float(D)) for (i, j), D in np.ndenumerate(bonding)]
        u = mpmath.matrix([-mpmath.log(1 + float(bonding.max())) / 2] * len(w))
        for _ in range(300):
            hessian = mpmath.diag([own * mpmath.exp(u[k]) for k, own in enumerate(w)])
            slope = mpmath.matrix([own - hessian[k, k] for k, own in enumerate(w)])
            for i, j, strength in bonds:
                bonded = strength * mpmath.exp(u[i] + u[j])
                for k in (i, j):
                    slope[k] -= bonded
                    hessian[k, i] += bonded
                    hessian[k, j] += bonded
            step = mpmath.lu_solve(hessian, slope)
            u += step / max(1, size := mpmath.norm(step, "inf"))
            if size < 1e-20:
                return float(sum(own * (u[k] - mpmath.exp(u[k]) / 2 + 0.5) for k, own in enumerate(w)))
    raise AssertionError("the oracle did not converge")


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 2), (3, 4)], ids=str)
def test_the_site_fractions_converge_for_bonds_of_any_strength(shape):
    rng, count = np.random.default_rng(0), 20_000
    donors = 10 ** rng.uniform(-8 * rng.random(count), 0, (shape[0], count))
    acceptors = 10 ** rng.uniform(-8 * rng.random(count), 0, (shape[1], count))
    acceptors[: shape[0], ::2] = donors[:, ::2]  # as many of one kind as of the other is the worst conditioned
    bonding = 10 ** (rng.uniform(-3, 22, count) * rng.uniform(0.3, 1, (*shape, count)))
    energies = over_states(bond_energy, pack(()), donors, acceptors, bonding)
    assert np.isfinite(energies).all()
    expected = [exact_bond_energy(donors[:, k], acceptors[:, k], bonding[..., k]) for k in range(6)]
    np.testing.assert_allclose(energies[:6], expected, rtol=1e-12)


def every_term():
    return jaxeos.pcsaft(["CO2", "acetone", "water", "methanol"], parameters="Gross-polar")


def test_an_absent_component_changes_nothing():
    mixture, at = every_term(), {"T": 250.0, "rho_molar": 12e3}
    pure = [own.derivative(0, 0, **at) for own in mixture.components]
    np.testing.assert_allclose(mixture.derivative(0, 0, **at, x=np.eye(4)), pure, rtol=1e-13)
    assert (mixture.derivative(0, 0, T=250.0, rho_molar=0.0, x=np.eye(4)) == 0).all()


@pytest.mark.slow
def test_the_slopes_at_infinite_dilution_are_the_limits_of_those_nearby():
    hessian = jax.jit(jax.vmap(jax.hessian(lambda x: every_term().residual(300.0, 12e3, x))))
    x = jnp.array([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.5, 0.0, 0.0, 0.5]])
    np.testing.assert_allclose(hessian(x), hessian(x + 1e-13), rtol=1e-6)


def test_the_second_virial_coefficient_of_an_associating_mixture():
    mixture, rho = every_term(), 1e-4
    x = np.array([0.1, 0.2, 0.3, 0.4])
    near, further = (oracle.derivatives(oracle.like(mixture), 400.0, own, x)[0, 1] / own for own in (rho, 2 * rho))
    assert mixture.virial(2, 400.0, x=x) == pytest.approx(2 * near - further, rel=1e-6)


@pytest.mark.slow
def test_a_fifth_derivative_through_the_site_fractions():
    """Two halves of one substance are that substance, whose site fractions have a closed form."""
    whole = jaxeos.pcsaft("methanol")
    halves = jaxeos.pcsaft([whole, jaxeos.pcsaft(whole, name="the other half")])
    at = {"T": 200.0, "rho_molar": 27e3}
    assert halves.derivative(2, 3, **at, x=[0.3, 0.7]) == pytest.approx(whole.derivative(2, 3, **at).item(), rel=1e-10)


@pytest.mark.slow
def test_gradients_by_a_fluids_parameters_are_those_of_the_batch():
    def by_name(kappa_ab, sigma):
        return jaxeos.pcsaft("ethanol", kappa_ab=kappa_ab, sigma=sigma).saturation(T=350.0).p

    batch, fluid = jaxeos.pcsaft_batch(["ethanol"]), jaxeos.pcsaft("ethanol")
    expected = jax.grad(lambda own: own.saturation(T=350.0).p.sum())(batch)
    of_leaves = eqx.filter_grad(lambda own: own.saturation(T=350.0).p)(fluid).residual[0]
    for name in ("m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab"):
        assert getattr(of_leaves, name) == pytest.approx(getattr(expected, name).item(), rel=1e-9)
    traced = jax.jit(jax.grad(by_name, (0, 1)))(batch.kappa_ab[0], batch.sigma[0])
    np.testing.assert_allclose(traced, [expected.kappa_ab[0], expected.sigma[0]], rtol=1e-9)


@pytest.mark.slow
def test_fluids_of_plain_numbers_under_vmap():
    def vapor_pressure(m, epsilon_k):
        return jaxeos.pcsaft(m=m, sigma=3.6, epsilon_k=epsilon_k, molar_mass=0.1).saturation(T=1.2 * epsilon_k).p

    m, epsilon_k = jnp.array([1.0, 3.0, 9.0]), jnp.array([90.0, 250.0, 400.0])
    batch = jaxeos.PCSAFTBatch(m=m, sigma=3.6, epsilon_k=epsilon_k, molar_mass=0.1)
    np.testing.assert_allclose(jax.vmap(vapor_pressure)(m, epsilon_k), batch.saturation(T=1.2 * epsilon_k).p, rtol=1e-9)


@pytest.mark.slow
def test_the_gradient_of_a_bubble_point_by_the_pair_and_by_a_component():
    def pressure(mixture):
        return mixture.state(T=350.0, q=0.0, x=[0.6, 0.4]).p

    mixture = jaxeos.pcsaft(["water", "ethanol"])
    gradient = eqx.filter_grad(pressure)(mixture)
    for leaf, step in [
        (lambda own: own.rule.kij, 1e-6),
        (lambda own: own.rule.epsilon_k_ab, 1e-3),
        (lambda own: own.components[1].residual[0].kappa_ab, 1e-7),
    ]:
        up, down = (pressure(eqx.tree_at(leaf, mixture, leaf(mixture) + own)) for own in (step, -step))
        assert leaf(gradient).sum() == pytest.approx(float(up - down) / (2 * step), rel=1e-6)
