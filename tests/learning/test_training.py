"""The neural term and its training. All data are generated, with CoolProp."""

from pathlib import Path

import equinox as eqx
import jax
import neural_residual
import numpy as np
import optax
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos
from jaxeos import learning
from jaxeos.fitting import Measurements
from jaxeos.fitting.observations import Observations
from jaxeos.fitting.pure.branches import states_of
from jaxeos.fitting.pure.predictions import predict
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.weighting import LOSSES

CUBIC = jaxeos.cubic("PR", "CO2")
SAMPLE = Path(__file__).parents[1] / "formats" / "fluid_version_2.json"
slow = pytest.mark.slow


def generated(count, seed, **keys):
    rng = np.random.default_rng(seed)
    T, p = rng.uniform(240, 450, count), rng.uniform(0.5e6, 30e6, count)
    return Measurements.concatenate(
        Measurements.of(name, T=T, p=p, value=PropsSI(key, "T", T, "P", p, "CO2")) for name, key in keys.items()
    )


def every_quantity():
    T = np.array([230.0, 280.0])
    at_T = {"p_sat": ("P", 0), "rho_liq": ("D", 0), "rho_vap": ("D", 1), "cp0": ("Cp0mass", 1), "B": ("Bvirial", 1)}
    parts = [Measurements.of(name, T=T, value=PropsSI(key, "T", T, "Q", q, "CO2")) for name, (key, q) in at_T.items()]
    no_state = Measurements.of(["p_sat", "w"], T=[320.0, 250.0], p=2e7, value=[8e6, 200.0], phase=["", "vapor"])
    return Measurements.concatenate([generated(6, 0, rho="D", w="A", cp="C", cv="O"), *parts, no_state])


def test_an_untrained_term_changes_nothing_and_any_term_vanishes_smoothly():
    assert learning.with_neural_terms(CUBIC).alphar(1.1, 0.7) == CUBIC.alphar(1.1, 0.7)
    term = jaxeos.fluid(SAMPLE).residual[1]
    along_delta = [lambda delta: term(np.array(1.1), delta)]
    for _ in range(3):
        along_delta.append(jax.grad(along_delta[-1]))
    at_zero, beside = (np.array([jax.jit(f)(np.array(delta)) for f in along_delta]) for delta in (0.0, 1e-7))
    assert at_zero[0] == 0
    assert (np.abs(at_zero[1:]) > 1e-4).all()
    assert_allclose(beside[1:], at_zero[1:], rtol=1e-4)


def test_residuals_and_losses_are_the_fitters():
    data, surface = every_quantity(), TrialSurface(CUBIC)
    observations = Observations(data, {}, molar_mass=surface.molar_mass, rho_reducing=surface.rho_reducing)
    expected = observations.residuals(predict(surface, states_of(observations, surface, None)).value)
    assert np.isnan(expected).tolist() == [False] * (len(data) - 2) + [True] * 2

    # Located for another equation, so that the states have to be followed.
    points = learning.locate(eqx.tree_at(lambda fluid: fluid.residual[0].m, CUBIC, CUBIC.residual[0].m + 0.03), data)
    values, losses = eqx.filter_jit(
        lambda fluid: (learning.residuals(fluid, points), {kind: learning.loss(fluid, points, kind) for kind in LOSSES})
    )(CUBIC)
    assert_allclose(values, expected, rtol=1e-8, atol=1e-8)
    for kind, cost in LOSSES.items():
        assert_allclose(losses[kind], cost(expected[:-2])[0].mean(), rtol=1e-8)


@slow
def test_the_gradient_is_exact_beside_points_that_have_no_state():
    points = learning.locate(CUBIC, every_quantity())

    @jax.jit
    def loss(m):
        return learning.loss(eqx.tree_at(lambda fluid: fluid.residual[0].m, CUBIC, m), points, "squares")

    m = CUBIC.residual[0].m
    assert_allclose(jax.grad(loss)(m), (loss(m + 1e-6) - loss(m - 1e-6)) / 2e-6, rtol=1e-6)


@slow
def test_peng_robinson_with_a_neural_term_is_ten_times_better_on_unseen_states(tmp_path):
    fluid, unseen = neural_residual.trained(seed=0)
    jaxeos.save_fluid(fluid, tmp_path / "trained.json")
    trained = jaxeos.fluid(tmp_path / "trained.json")
    assert eqx.tree_equal(trained.bare(), fluid.bare())
    assert eqx.tree_equal(trained.residual[0], CUBIC.residual[0])
    before, after = (neural_residual.errors(own, unseen) for own in (CUBIC, trained))
    for name in ("rho", "w"):
        assert after[name].mean() < before[name].mean() / 10
    assert_allclose(trained.saturation(T=[280.0]).p, PropsSI("P", "T", 280, "Q", 0, "CO2"), rtol=0.02)


@slow
def test_any_coefficient_can_be_trained_with_any_optimizer():
    target = eqx.tree_at(lambda fluid: fluid.residual[0].m, CUBIC, CUBIC.residual[0].m + 0.05)
    T, p = np.linspace(330.0, 450.0, 20), 1e7
    data = Measurements.of("rho", T=T, p=p, value=target.state(T=T, p=p).rho)
    optimizer = optax.adam(optax.cosine_decay_schedule(3e-3, 250))
    choices = {"steps": 250, "batch_size": 8, "optimizer": optimizer, "trainable": lambda fluid: fluid.residual[0].m}
    first, second = (learning.train(CUBIC, data, **choices) for _ in range(2))
    assert_allclose(first.fluid.residual[0].m, target.residual[0].m, atol=1e-4)
    assert first.fluid.residual[0].a == CUBIC.residual[0].a
    assert_array_equal(first.losses, second.losses)


def test_the_version_2_sample_keeps_its_meaning(tmp_path):
    fluid, tau, delta = jaxeos.fluid(SAMPLE), 1.2, 0.8
    hidden = np.tanh(np.array([3 * np.log(tau), delta - 1]) @ [[0.5, -0.25], [1.0, 0.75]] + [0.1, -0.2])
    neural = 0.1 * delta * (hidden @ [0.3, -0.6] + 0.05)
    a, b, c, m = 1.25, 0.25, 0.02, 0.7
    attraction = a / b * tau * (1 + m * (1 - tau**-0.5)) ** 2
    cubic = -np.log(1 + (c - b) * delta) - attraction * np.log((1 + (c + b) * delta) / (1 + c * delta))
    assert_allclose(fluid.alphar(tau, delta), cubic + neural, rtol=1e-13)
    jaxeos.save_fluid(fluid, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text(encoding="utf-8") == SAMPLE.read_text(encoding="utf-8")
    with pytest.raises(jaxeos.Error, match="CoolProp has no cubic terms"):
        jaxeos.save_coolprop(fluid, tmp_path / "coolprop.json")


@pytest.mark.parametrize("layer", ["[0.3], [-0.6], [1.0]", "[0.3, 1.0], [-0.6]"])
def test_layers_that_do_not_fit_are_refused(tmp_path, layer):
    text = " ".join(SAMPLE.read_text(encoding="utf-8").split()).replace("[0.3], [-0.6]", layer)
    (tmp_path / "bad.json").write_text(text, encoding="utf-8")
    with pytest.raises(jaxeos.Error, match=r"bad\.json.*of NeuralTerms"):
        jaxeos.fluid(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"loss": "l1"}, "unknown loss"),
        ({"uncertainty": {"density": 0.01}}, "unknown quantity"),
        ({"trainable": lambda fluid: fluid.nothing}, "must pick parts"),
        ({"data": "density.csv"}, "must be Measurements"),
        ({"fluid": jaxeos.fluid("R407C")}, "only a pure fluid"),
    ],
)
def test_a_wrong_call_is_refused(choices, message):
    with pytest.raises(jaxeos.Error, match=message):
        learning.train(**{"fluid": CUBIC, "data": generated(3, 0, rho="D")} | choices)


def test_sound_speeds_cannot_train_a_fluid_without_a_heat_capacity():
    data = jaxeos.fitting.Measurements.of("w", T=[300.0, 310.0], p=1e5, value=1300.0)
    with pytest.raises(jaxeos.ArgumentError, match="w cannot be had for linalool"):
        jaxeos.learning.locate(jaxeos.pcsaft("linalool"), data)
