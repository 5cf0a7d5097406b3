"""`jaxeos.learning` on mixtures. All data are generated."""

import equinox as eqx
import numpy as np
import pytest
from mixture_cases import ALKANES, alkanes
from neural_departure import NeuralDeparture
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting import MixtureMeasurements


def every_quantity():
    """Of another kij than that of `alkanes`. The last bubble point is above every critical temperature."""
    truth, T, x = alkanes().with_pair(0, 2, kij=0.06), np.array([210.0, 250.0]), [0.3, 0.1, 0.6]
    state, parts = truth.state(T=T, p=[2e7, 1e5], x=x, phase="homogeneous"), []
    for name in ("rho", "w", "cp", "cv"):
        parts.append(MixtureMeasurements.of(name, names=ALKANES, x=x, T=T, p=state.p, value=getattr(state, name)))
    for name, q in (("p_bubble", 0.0), ("p_dew", 1.0)):
        parts.append(MixtureMeasurements.of(name, names=ALKANES, x=x, T=T, value=truth.state(T=T, q=q, x=x).p))
    parts.append(MixtureMeasurements.of("p_bubble", names=ALKANES, x=x, T=450.0, value=5e6))
    return MixtureMeasurements.concatenate(parts)


@pytest.mark.slow
def test_residuals_are_those_of_compare_and_their_gradient_is_exact():
    data, uncertainty = every_quantity(), dict.fromkeys(["rho", "w", "cp", "cv", "p_bubble", "p_dew"], 0.01)
    # Located for another model, so that the states have to be followed.
    points = learning.locate(alkanes().with_pair(0, 2, kij=0.0), data, uncertainty=uncertainty)

    def by_compare(kij):
        return 100 * (fitting.compare(alkanes().with_pair(0, 2, kij=kij), data).calculated / data.points.value - 1)

    def loss(mixture):
        return learning.loss(mixture, points, "squares"), learning.residuals(mixture, points)

    (_, residuals), gradient = eqx.filter_jit(eqx.filter_value_and_grad(loss, has_aux=True))(alkanes())
    assert np.isnan(residuals).tolist() == [False] * 12 + [True]
    assert_allclose(residuals, by_compare(0.03), rtol=1e-6, atol=1e-9)
    up, down = (np.nanmean(by_compare(0.03 + step) ** 2) for step in (1e-5, -1e-5))
    assert_allclose(gradient.rule.kij[0, 2], (up - down) / 2e-5, rtol=1e-5)


@pytest.mark.slow
def test_a_neural_departure_function_learns_a_gas_and_leaves_its_base_alone():
    names, random = ["methane", "propane"], np.random.default_rng(0)
    base = jaxeos.cubic("PR", names)
    T, x, rho = random.uniform(380, 450, 96), random.dirichlet([2, 2], 96), random.uniform(500, 3000, 96)
    Z = 1 + base.with_pair(0, 1, kij=0.05).derivative(0, 1, T=T, rho_molar=rho, x=x)
    mass = rho * (x @ np.array([own.molar_mass for own in base.components]))
    data = MixtureMeasurements.of("rho", names=names, x=x, T=T, p=rho * base.gas_constant * T * Z, value=mass)

    start = jaxeos.mixture(names, model=NeuralDeparture(base, width=4))
    trained = learning.train(start, data[:64], steps=250, batch_size=32).fluid
    before, after = (fitting.compare(own, data[64:]).statistics()["rho"].aad_percent for own in (start, trained))
    assert after < before / 5
    assert eqx.tree_equal(trained.rule.base, base)


def test_points_and_models_of_different_kinds_are_refused():
    data = MixtureMeasurements.of("p_dew", names=ALKANES, x=[0.3, 0.1, 0.6], T=200.0, value=1e5)
    with pytest.raises(jaxeos.ArgumentError, match="only a mixture on MixtureMeasurements"):
        learning.locate(jaxeos.fluid("propane"), data)
    with pytest.raises(jaxeos.ArgumentError, match="must be MixtureMeasurements"):
        learning.locate(alkanes(), data.points)
    with pytest.raises(jaxeos.ArgumentError, match="located for"):
        learning.loss(jaxeos.fluid("propane"), learning.locate(alkanes(), data))
