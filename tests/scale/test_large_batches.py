"""A large batch is shared among threads. It must end as its states do in small ones, hard and bad included."""

import warnings

import equinox as eqx
import jax
import numpy as np
import pytest
import round_trips
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos

CASES = [("propane", "T,p"), ("propane", "p,h"), ("propane", "p,s"), ("CO2", "p,u"), ("R407C", "T,p"), ("R407C", "p,h")]


def compare(name, pair, count=5000):
    fluid = jaxeos.fluid(name)
    truth = round_trips.sample(fluid, count)
    inputs = {key: np.append(truth[key], [np.nan, -1e30, 1e30, 0.0]) for key in pair.split(",")}
    small = round_trips.states(fluid, **inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxeos.StateWarning)
        large = fluid.state(**inputs)
    assert large.status.max() <= max(jaxeos.Status)
    for output in ("status", "phase", "T", "rho", "q"):
        assert_array_equal(getattr(large, output), small[output])
    assert np.mean(large.ok) > 0.99


def test_from_density():
    compare("propane", "T,rho")


@pytest.mark.sweep("CO2-p,u", "R407C-p,h")
@pytest.mark.parametrize(("name", "pair"), CASES)
def test_other_pairs(name, pair):
    compare(name, pair)


@pytest.mark.slow
def test_a_gradient_by_the_coefficients_is_the_sum_of_its_parts():
    """The last state is bad."""

    @eqx.filter_jit
    @eqx.filter_grad
    def gradient(fluid, T, p):
        state = fluid.state(T=T, p=p)
        return state.w.sum(where=state.ok)

    propane, T, p = jaxeos.fluid("propane"), np.append(np.linspace(200, 500, 1099), -1), np.geomspace(1e7, 1e4, 1100)
    halves = map(gradient, [propane] * 2, np.split(T, 2), np.split(p, 2))
    for whole, *parts in zip(*map(jax.tree.leaves, [gradient(propane, T, p), *halves]), strict=True):
        assert_allclose(whole, sum(parts), rtol=1e-8, atol=1e-6, equal_nan=False)
