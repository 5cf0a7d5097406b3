"""Equations drawn from a covariance, against its propagation to first order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting
from jaxeos.models.covariance import Covariance

PROPANE = jaxeos.fluid("propane")


def properties(model):
    state = model.state(T=np.array([[250.0], [400.0]]), p=2e6)
    return state.rho, state.cp


def with_twins(fluid):
    """With two equal terms and two equal vibrations, so that the twins' exponents can move far with little effect."""
    terms, gas = fluid.residual[0], fluid.ideal
    twins = jaxeos.PowerTerms([0.01, -0.01], [1.0, 1.0], [1, 1], [0, 0])
    ideal = jaxeos.IdealGas(c0=gas.c0, v=[*gas.v, 1.0, 1.0], theta=[*gas.theta, 900.0, 900.0])
    names = "residual[0].n[0]", "residual[1].t[0]", "residual[1].t[1]", "ideal.theta[4]", "ideal.theta[5]", "T_reducing"
    factor = (1e-5, 0, 0), (0, 3.0, 0), (0, 2.99, 0), (0, 0, 500.0), (0, 0, -490.0), (0.01, 0, 0)
    return fluid.replace(residual=[terms, twins, fluid.residual[1]], ideal=ideal, covariance=Covariance(names, factor))


@pytest.mark.slow
def test_draws_spread_as_the_covariance_says_however_loose_the_exponents_are():
    fluid = with_twins(PROPANE)
    found = np.array(properties(jaxeos.stack(fitting.draws(fluid, 100, seed=1))))
    uncertainty = np.array(fitting.standard_uncertainty(fluid, properties))[..., 0]
    assert_allclose(found.std(axis=-1), uncertainty, rtol=0.25)
    assert (np.abs(found.mean(axis=-1) - np.array(properties(fluid))[..., 0]) < 0.35 * uncertainty).all()


def test_a_seed_fixes_the_draws_and_a_bundled_fluid_has_none():
    first, again, other = (fitting.draws(with_twins(PROPANE), 1, seed=seed)[0].T_reducing for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(jaxeos.ArgumentError, match="has no covariance"):
        fitting.draws(PROPANE, 10)
