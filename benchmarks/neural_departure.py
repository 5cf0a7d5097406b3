"""Train a neural departure function on real R32 + R1234yf data: `python benchmarks/neural_departure.py FOLDER`.

FOLDER is as for fit_real_mixture.py. The isotherms are dealt out to five groups, and each group is predicted by three
models that have not seen it: the reducing functions alone, the same with five fitted departure terms, and the first
with a network, which is an Equinox module passed as `model=` and trained with optax.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from fit_real_mixture import NAMES, recipe

import jaxeos
from jaxeos import fitting, learning

FOLDS, STEPS, BATCH_SIZE = 5, 2000, 64


class NeuralDeparture(eqx.Module):
    """αr of `base`, and x₁ x₂ δ N(τ, δ, x), which leaves the pure fluids and the ideal gas as they are."""

    base: jaxeos.Mixture
    net: eqx.nn.MLP

    def __init__(self, base: jaxeos.Mixture, width: int = 16) -> None:
        net = eqx.nn.MLP(3, "scalar", width, depth=2, activation=jnp.tanh, key=jax.random.key(0))
        self.base, self.net = base, eqx.tree_at(lambda net: net.layers[-1], net, replace_fn=_zeroed)

    def __call__(self, T: jax.Array, rho_molar: jax.Array, x: jax.Array) -> jax.Array:
        T_reducing, rho_reducing = self.base.reducing_point(x)
        tau, delta = T_reducing / T, rho_molar / rho_reducing
        departure = 0.03 * delta * self.net(jnp.stack([3 * jnp.log(tau), delta - 1, x[0] - x[1]]))
        return self.base.residual(T, rho_molar, x) + x[0] * x[1] * departure


def _zeroed(layer: eqx.nn.Linear) -> eqx.nn.Linear:
    return jax.tree.map(jnp.zeros_like, layer)


def folds(data: fitting.MixtureMeasurements) -> np.ndarray:
    """As `hold_out="temperature"` deals them."""
    fold = np.zeros(len(data), int)
    for name in data.counts:
        rows = data.quantity == name
        fold[rows] = np.unique(np.round(data.points.T[rows]), return_inverse=True)[1] % FOLDS
    return fold


def held_out(study: fitting.MixtureRecipe, unseen: np.ndarray) -> dict[str, fitting.MixtureComparison]:
    seen = replace(study, data=study.data[~unseen], validation=study.data[unseen], reference=None)
    base = fitting.fit(replace(seen, free=["reducing"]))
    model = NeuralDeparture(base.mixture.with_pair(*NAMES, departure=()))
    started = time.process_time()
    training = learning.train(jaxeos.mixture(NAMES, model=model), seen.data, steps=STEPS, batch_size=BATCH_SIZE)
    first, last = training.losses[:20].mean(), training.losses[-20:].mean()
    print(f"training: loss from {first:.3g} to {last:.3g} in {time.process_time() - started:.0f} s", flush=True)
    return {
        "reducing functions alone": base.validation,
        "with five departure terms": fitting.fit(seen).validation,
        "with a neural departure function": fitting.compare(training.fluid, seen.validation),
    }


if __name__ == "__main__":
    study = recipe(Path(sys.argv[1]))
    fold, calculated = folds(study.data), {}
    for number in range(FOLDS):
        for label, comparison in held_out(study, fold == number).items():
            calculated.setdefault(label, np.empty(len(fold)))[fold == number] = comparison.calculated
    print("held out: median (AAD) in %")
    for label, values in calculated.items():
        figures = fitting.MixtureComparison(study.data, values).statistics().items()
        print(
            f"{label:33}", *(f"{k} {s.n}: {s.median_percent:.3f} ({s.aad_percent:.3f})" for k, s in figures), sep="  "
        )
