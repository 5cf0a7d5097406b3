"""One phase at (T, p, x), with what Newton's method needs of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos._jax.subroutines import trial_by_trial
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.numerics.linear import downhill, identity
from jaxeos.properties.surface import Expansion, Surface
from jaxeos.solvers.mixture.density import density


class TrialPhase(NamedTuple):
    rho: Array
    place: Array  # τ and δ
    ln_phi: Array
    ln_phi_slopes: Array  # n ∂ln φ_i/∂n_j at constant T and p
    found: Array


@trial_by_trial
def phase_at(surface: Surface, T: Array, p: Array, x: Array, place: Array) -> TrialPhase:
    """The phase on the branch of `place`, which is (τ, δ) of an earlier one; τ is NaN if only the side is known."""
    root = density(surface, T, p, x, place[1] > 1, near=(place[0], place[1]), tolerance=1e-3)
    local = surface.expand(T, root.rho, x)
    # ∂p/∂n_i in units of ρRT. It gives one more Newton step in density for nothing.
    push = 1 + weighted(x, local.curvature)
    softness, Z = 1 / total(x * push), p / (root.rho * surface.R * T)
    step = (Z - 1 - total(x * local.gradient) + local.value) * softness
    ln_phi = local.gradient - jnp.log(Z) + push * step
    slopes = local.curvature + 1 - push[:, None] * (push * softness)[None]
    found = root.found & (softness > 0) & (jnp.abs(step) < 1e-4)
    return TrialPhase(root.rho * (1 + step), jnp.stack([root.tau, root.delta]), ln_phi, slopes, found)


def side(dense: Array) -> Array:
    """The `place` of a phase of which only the branch is known."""
    return jnp.stack([jnp.full(dense.shape, jnp.nan), jnp.where(dense, 2.0, 0.0)])


def is_locally_stable(local: Expansion) -> Array:
    """Against small changes of density and composition."""
    matrix = identity(len(local.x), local.T) + local.curvature * local.x[None]
    return downhill(matrix, local.x)[1] > -1e-9
