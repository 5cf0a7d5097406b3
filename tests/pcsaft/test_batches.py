"""PC-SAFT with other parameters for each element."""

from functools import cache

import feos
import feos_oracle as oracle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeos
from jaxeos import Status
from jaxeos.errors import quiet_states

IN_FEOS_ORDER = ("m", "sigma", "epsilon_k", "mu", "kappa_ab", "epsilon_k_ab", "na", "nb")


@cache
def everything():
    batch = jaxeos.pcsaft_batch()
    return batch, np.asarray(batch.critical_point().T)


@jax.jit
def with_gradients(batch, T):
    p, pull_back = jax.vjp(lambda own: own.saturation(T=T).p, batch)
    return p, pull_back(jnp.ones_like(p))[0]


def test_all_vapor_pressures_and_their_gradients_are_those_of_feos():
    batch, Tc = everything()
    T = Tc * np.random.default_rng(0).uniform(0.45, 0.97, len(Tc))
    table = np.stack([getattr(batch, name) for name in IN_FEOS_ORDER], axis=1)
    expected, slopes, converged = feos.Property.vapor_pressure_derivatives(
        feos.EquationOfStateAD.PcSaftFull, list(IN_FEOS_ORDER[:6]), table, T[:, None]
    )
    p, gradient = with_gradients(batch, T)
    assert batch.shape == (1842,) and converged.all()
    np.testing.assert_allclose(p, expected, rtol=1e-9)
    ours = np.stack([getattr(gradient, name) for name in IN_FEOS_ORDER[:6]], axis=1)
    np.testing.assert_allclose(*(own * table[:, :6] / expected[:, None] for own in (ours, slopes)), rtol=0, atol=1e-8)


def test_a_bad_element_has_a_status_and_spoils_no_other():
    batch, Tc = everything()
    T = np.concatenate([[1.001 * Tc[0], np.nan, 0.01 * Tc[2]], 0.7 * Tc[3:]])
    spoilt = batch.replace(m=batch.m.at[3].set(-1.0), kappa_ab=batch.kappa_ab.at[4].set(jnp.nan))
    with pytest.warns(jaxeos.StateWarning, match="5 of 1842 states are NaN.*invalid parameters"):
        status = spoilt.saturation(T=T).status
    wanted = [Status.ABOVE_CRITICAL, Status.INVALID_INPUT, Status.NO_SATURATION, *[Status.INVALID_PARAMETERS] * 2]
    assert status[:5].tolist() == wanted
    (p, gradient), (_, sound) = with_gradients(spoilt, T), with_gradients(batch, 0.7 * Tc)
    assert np.isnan(p[:5]).all() and all((own[:5] == 0).all() for own in jax.tree.leaves(gradient))
    np.testing.assert_allclose(gradient.sigma[5:], sound.sigma[5:], rtol=1e-12)


def test_every_substance_boils_from_the_deep_cold_to_its_critical_point():
    batch, Tc = everything()
    line = batch.saturation(T=np.array([0.25, 0.4, 0.6, 0.85, 0.9, 0.95, 0.999, 1 - 1e-8])[:, None] * Tc)
    assert line.ok.all() and (np.diff(line.p, axis=0) > 0).all() and (np.diff(line.liquid.rho, axis=0) < 0).all()
    np.testing.assert_allclose(line.p[-1], batch.critical_point().p, rtol=1e-6)


def test_parameters_far_from_any_real_ones():
    """A network in training may predict anything. Hardly any fails, and what is returned is an equilibrium."""
    rng, count = np.random.default_rng(1), 4000

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    sites = {"na": rng.integers(0, 3, count), "nb": rng.integers(1, 4, count)}
    bonds = {"kappa_ab": between(1e-4, 0.9), "epsilon_k_ab": between(200, 5000)}
    chains = {"m": between(1, 30), "sigma": between(2, 5), "epsilon_k": between(50, 600)}
    batch = jaxeos.PCSAFTBatch(**chains, mu=between(0.01, 4), **sites, **bonds, molar_mass=np.full(count, 0.1))
    with quiet_states():
        T = batch.critical_point().T * rng.uniform(0.3, 1.0, count)
        line = batch.saturation(T=T)
    assert line.ok.mean() > 0.997
    np.testing.assert_allclose(line.liquid.ln_phi, line.vapor.ln_phi, atol=1e-9)
    for k in np.flatnonzero(line.ok)[:100]:
        phases = [(oracle.element(batch, k), float(T[k]), float(own.rho_molar[k])) for own in (line.liquid, line.vapor)]
        gibbs = [own[0, 0] + own[0, 1] + np.log(at[2]) for at in phases for own in [oracle.derivatives(*at)]]
        assert gibbs[0] == pytest.approx(gibbs[1], abs=1e-7)


@pytest.mark.slow
def test_states_and_boiling_points_are_those_of_the_fluids():
    names = ["methane", "water", "acetone", "acetic acid", "eicosane"]
    batch, fluids = jaxeos.pcsaft_batch(names), jaxeos.stack([jaxeos.pcsaft(own) for own in names])
    top, rng = fluids.critical_point(), np.random.default_rng(2)
    T, p = np.asarray(top.T) * rng.uniform(0.4, 1.5, (60, 1)), np.asarray(top.p) * 10 ** rng.uniform(-4, 1, (60, 1))
    for phase in (None, "liquid", "vapor"):
        ours, expected = (own.state(T=T, p=p, phase=phase) for own in (batch, fluids))
        np.testing.assert_allclose(ours.rho, expected.rho, rtol=1e-9)
        np.testing.assert_array_equal(ours.phase, expected.phase)
    with quiet_states():
        ours, expected = (own.saturation(p=p) for own in (batch, fluids))
    np.testing.assert_allclose(ours.T, expected.T, rtol=1e-9)
    np.testing.assert_array_equal(ours.status == Status.ABOVE_CRITICAL, expected.status == Status.ABOVE_CRITICAL)


@pytest.mark.slow
def test_the_gradient_of_a_liquid_density_is_that_of_feos():
    batch, Tc = everything()
    table = np.stack([getattr(batch, name) for name in IN_FEOS_ORDER], axis=1)
    at = np.stack([0.6 * Tc, np.full_like(Tc, 2e6)], axis=1)
    expected, slopes, _ = feos.Property.liquid_density_derivatives(feos.EquationOfStateAD.PcSaftFull, ["m"], table, at)
    gradient = jax.grad(lambda own: jnp.log(own.state(T=at[:, 0], p=2e6, phase="liquid").rho).sum())(batch)
    np.testing.assert_allclose(gradient.m, slopes[:, 0] / expected, rtol=1e-7)


@pytest.mark.sweep
def test_every_critical_point_and_saturation_curve_against_feos_and_the_fluid():
    batch, Tc = everything()
    top, T = batch.critical_point(), np.array([0.45, 0.7, 0.99])[:, None] * Tc
    line = batch.saturation(T=T)
    tops, lines = (
        np.array([top.T, top.p, top.rho_molar]),
        np.array([line.p, line.liquid.rho_molar, line.vapor.rho_molar]),
    )
    for k, name in enumerate(batch.names):
        fluid = jaxeos.pcsaft(name)
        eos = oracle.like(fluid)
        np.testing.assert_allclose(tops[:, k], oracle.critical_point(eos, *tops[::2, k]), rtol=1e-7, err_msg=name)
        np.testing.assert_allclose(lines[:, 1, k], oracle.saturation(eos, T[1, k]), rtol=1e-7, err_msg=name)
        np.testing.assert_allclose(fluid.saturation(T=T[:, k]).p, lines[0, :, k], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxeos.pcsaft_batch("water"), "a list of names"),
        (lambda: jaxeos.pcsaft_batch(["water"]).replace(eps=1.0), "unknown parameter 'eps'"),
        (lambda: jaxeos.PCSAFTBatch(m=[1, 2], sigma=[3, 3, 3], epsilon_k=99, molar_mass=1), "do not broadcast"),
        (lambda: jaxeos.PCSAFTBatch(m="two", sigma=3, epsilon_k=99, molar_mass=1), "must be a real number"),
        (lambda: jaxeos.PCSAFTBatch(m=1, sigma=3, epsilon_k=99, kappa_ab=0.1, molar_mass=1), "numbers of sites"),
        (lambda: jaxeos.pcsaft_batch(["water", "hexane"]).saturation(T=[300, 310, 320]), "do not broadcast"),
    ],
)
def test_a_wrong_call(call, message):
    with pytest.raises(jaxeos.ArgumentError, match=message):
        call()
