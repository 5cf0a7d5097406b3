"""Starts for three phases. A binary has them only on a line, which no flash at (T, p) ever meets."""

import jax.numpy as jnp
from jax import Array

from jaxeos.numerics.loops import select
from jaxeos.solvers.mixture.equilibrium import unlikeness
from jaxeos.solvers.mixture.solution import Middle, MixtureSolution, amounts


def added(two: MixtureSolution, rho: Array, ln_K: Array) -> MixtureSolution:
    """With a further phase that has no share yet, unless there are three already."""
    return two._replace(middle=select(two.has_middle, two.with_room().middle, Middle(rho, ln_K, 0.0)))  # type: ignore[arg-type]


def instead(three: MixtureSolution) -> MixtureSolution:
    """Two phases, with the third in the place of the first."""
    assert three.middle is not None
    rho = jnp.stack([three.middle.rho, three.rho[1]])
    return three._replace(rho=rho, ln_K=three.ln_K - three.middle.ln_K, middle=None)


def between(z: Array, first: MixtureSolution, second: MixtureSolution) -> tuple[MixtureSolution, Array]:
    """From two flashes: the phases of one that is split, and of the other's the one least like them.

    The second result says whether that is a start: the phase is a new one.
    """
    base, other = select(jnp.isnan(first.q), (second, first), (first, second))
    own, theirs = (amounts(jnp.ones_like(z), jnp.exp(each.all_ln_K()), each.shares()) for each in (base, other))
    x_gaps = z[:, None, None] * (own[:, :2, None] - theirs[:, None])
    gaps = unlikeness(jnp.log(base.rho[:, None] / other.densities()[None]), x_gaps).min(axis=0)
    chosen = jnp.arange(3)[:, None] == jnp.argmax(gaps, axis=0)
    rho, enrichment = (jnp.where(chosen, each, 0.0).sum(axis=-2) for each in (other.densities(), theirs))
    is_new = base.has_middle | (gaps.max(axis=0) > 0.01)
    return added(base, rho, jnp.log(enrichment / own[:, 0])), ~jnp.isnan(base.q) & is_new
