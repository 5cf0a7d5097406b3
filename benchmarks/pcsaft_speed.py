"""PC-SAFT's batches beside FeOs's in one run: `python benchmarks/pcsaft_speed.py`.

Each case is one call for all 1842 substances of Esper et al., at random temperatures between 0.5 and 0.95 of each one's
critical temperature, with the gradient of each value by its substance's m, σ, ε, μ, κ_AB and ε_AB. Both sides use all
cores and start from nothing. They take turns, and each time is the best of 30.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import feos
import jax
import jax.numpy as jnp
import numpy as np

import jaxeos

MOVING = ["m", "sigma", "epsilon_k", "mu", "kappa_ab", "epsilon_k_ab"]
PRESSURE = 2e7

Ours = Callable[[jaxeos.PCSAFTBatch, Any], jax.Array]


def timed(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


@partial(jax.jit, static_argnums=0)
def with_gradients(value: Ours, batch: jaxeos.PCSAFTBatch, T: Any) -> tuple[jax.Array, jax.Array]:
    values, pull_back = jax.vjp(lambda own: value(own, T), batch)
    (gradient,) = pull_back(jnp.ones_like(values))
    return values, jnp.stack([getattr(gradient, name) for name in MOVING], axis=1)


def compared(title: str, value: Ours, peer: Any, batch: jaxeos.PCSAFTBatch, inputs: np.ndarray) -> None:
    table = np.stack([getattr(batch, name) for name in (*MOVING, "na", "nb")], axis=1)
    ours = partial(with_gradients, value, batch, inputs[:, 0].copy())
    theirs = partial(peer, feos.EquationOfStateAD.PcSaftFull, MOVING, table, inputs)
    first = timed(ours)
    own, other = np.min([(timed(ours), timed(theirs)) for _ in range(30)], axis=0)
    (values, gradients), (expected, slopes, converged) = jax.device_get(ours()), theirs()
    scale = table[converged, : len(MOVING)] / expected[:, None]
    print(
        f"{title}: {own * 1e3:.3g} ms against {other * 1e3:.3g} ms, {other / own:.1f} times as fast; the first call "
        f"takes {first:.1f} s. Failures: ours {np.isnan(values).sum()}, theirs {np.sum(~converged)}. The values differ "
        f"by {np.abs(values[converged] / expected - 1).max():.0e} and the logarithmic gradients by "
        f"{np.abs((gradients[converged] - slopes) * scale).max():.0e} at most."
    )


def main() -> None:
    batch = jaxeos.pcsaft_batch()
    T = np.asarray(batch.critical_point().T) * np.random.default_rng(0).uniform(0.5, 0.95, batch.shape)
    cases: dict[str, tuple[Ours, Any, np.ndarray]] = {
        "vapour pressures": (
            lambda own, T: own.saturation(T=T).p,
            feos.Property.vapor_pressure_derivatives,
            T[:, None],
        ),
        "saturated liquid densities": (
            lambda own, T: own.saturation(T=T).liquid.rho_molar / 1000,
            feos.Property.equilibrium_liquid_density_derivatives,
            T[:, None],
        ),
        "liquid densities at 20 MPa": (
            lambda own, T: own.state(T=T, p=PRESSURE, phase="liquid").rho_molar / 1000,
            feos.Property.liquid_density_derivatives,
            np.stack([T, np.full_like(T, PRESSURE)], axis=1),
        ),
    }
    for title, (value, peer, inputs) in cases.items():
        compared(title, value, peer, batch, inputs)


if __name__ == "__main__":
    main()
