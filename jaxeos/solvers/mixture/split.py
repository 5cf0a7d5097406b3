"""Divide a feed into two or three phases at (T, p) by lowering the Gibbs energy.

The method is that of Michelsen (1982), doi:10.1016/0378-3812(82)85002-4, with Newton's step taken in ln K, so that
traces and absent components are as exact as the rest.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos.models.mixture.algebra import total, x_ln_x
from jaxeos.numerics.linear import downhill, identity
from jaxeos.numerics.loops import repeat, select, where_needed
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture.phases import TrialPhase, phase_at
from jaxeos.solvers.mixture.shares import of_three
from jaxeos.solvers.mixture.solution import amounts


class PhaseSplit(NamedTuple):
    """Three places for phases, in any order; an empty one has no share. K is a fraction over that in the first."""

    ln_K: Array
    shares: Array
    rho: Array
    place: Array
    ln_phi: Array
    gibbs: Array  # Σ z ln(f/p)


class _Descent(NamedTuple):
    best: PhaseSplit
    step: Array
    miss: Array


class Start(NamedTuple):
    """A guess of ln K and of where the phases are.

    If the second phase is added to an equilibrium, then the descent begins below that one's Gibbs energy, `ceiling`.
    Its ln K less `lead` gives it no share, and a step back towards there must lead below the ceiling.
    """

    ln_K: Array
    place: Array
    has_third: Array
    ceiling: Array
    lead: Array


def split(surface: Surface, T: Array, p: Array, z: Array, guess: Start, active: Array) -> PhaseSplit:
    """`gibbs` is infinite where no split was found."""
    ln_K, place, has_third, ceiling, lead = guess
    step = jnp.broadcast_to(jnp.array([[0.0], [1.0], [0.0]]) * lead, ln_K.shape)
    shares = jnp.broadcast_to(jnp.array([[0.5], [0.5], [0.0]]), place.shape[1:])
    start = _Descent(PhaseSplit(ln_K - step, shares, shares, place, ln_K, ceiling), step, jnp.full_like(T, jnp.inf))
    (best, _, miss), done = repeat(partial(_descend, surface, (T, p, z, has_third)), start, active, limit=100)
    alike = (total(z[:, None] * jnp.abs(_gaps(best.ln_K))) <= 1e-6) & (jnp.abs(_gaps(best.rho)) <= 1e-5 * best.rho)
    coexist = _coexist(best.shares)
    found = done & (miss < 1e-9) & coexist.any(axis=0) & ~(coexist & alike).any(axis=0)
    return best._replace(gibbs=jnp.where(found, best.gibbs, jnp.inf))


def _gaps(values: Array) -> Array:
    """Between each phase and the one before it."""
    return values - jnp.roll(values, 1, axis=-2)


def _coexist(shares: Array) -> Array:
    return jnp.minimum(shares, jnp.roll(shares, 1, axis=0)) > 0


def _descend(surface: Surface, feed: tuple[Array, ...], descent: _Descent) -> tuple[_Descent, Array]:
    (T, p, z, has_third), best = feed, descent.best
    is_used = jnp.stack([has_third | True, has_third | True, has_third])
    counts = (z > 0)[:, None] & is_used[None]

    def size(change: Array) -> Array:
        return jnp.abs(change).max(axis=(0, 1))

    ln_K = best.ln_K + descent.step
    K = jnp.where(is_used, jnp.exp(ln_K), 0.0)
    shares = of_three(z, K, best.shares, has_third)
    enrichment = amounts(jnp.ones_like(z), K, shares)
    x = z[:, None] * enrichment
    x *= 1 / jnp.where(is_used, total(x), 1.0)
    phases = _phases_at(surface, T, p, x, best.place, has_third)
    gibbs = total(shares * total(x_ln_x(x) + x * phases.ln_phi))
    lower = phases.found.all(axis=0) & (gibbs < best.gibbs + 1e-11 * (1 + jnp.abs(gibbs)))
    coexist = _coexist(shares)
    lower &= coexist.any(axis=0) | jnp.isinf(best.gibbs) | jnp.isfinite(descent.miss)  # the feed itself is no descent

    exact = jnp.where(is_used, phases.ln_phi[:, :1] - phases.ln_phi, 0.0)
    g = jnp.where(counts, ln_K - exact, 0.0)
    local = phases.ln_phi_slopes * x[None], x, shares, enrichment * shares[None], g
    newton = jnp.concatenate([_newton(*(own[..., :2, :] for own in local)), jnp.zeros_like(g[:, :1])], axis=1)
    newton = jnp.where(counts, where_needed(has_third, partial(_newton, *local), newton), 0.0)
    step = jnp.where(size(g) > 1, jnp.clip(-g, -50, 50), newton / jnp.maximum(1.0, size(newton) / 2))

    # A phase that has vanished beside two others need not settle.
    miss = jnp.where(coexist.any(axis=0), size(jnp.where(coexist, _gaps(g), 0.0)), size(g))
    reached = PhaseSplit(jnp.where(counts, ln_K, exact), shares, phases.rho, phases.place, phases.ln_phi, gibbs)
    ended = (miss < 1e-12) | ((miss < 1e-9) & (descent.miss < 1e-7))
    onward, back = _Descent(reached, step, miss), descent._replace(step=descent.step / 3)
    return select(lower, onward, back), jnp.where(lower, ended, ~(size(descent.step) > 1e-9))


def _phases_at(surface: Surface, T: Array, p: Array, x: Array, place: Array, has_third: Array) -> TrialPhase:
    two = phase_at(surface, jnp.stack([T, T]), jnp.stack([p, p]), x[:, :2], place[:, :2])
    first = jax.tree.map(lambda own: own[..., 0, :], two)
    third = where_needed(has_third, partial(phase_at, surface, T, p, x[:, 2], place[:, 2]), first)
    return jax.tree.map(lambda both, one: jnp.concatenate([both, one[..., None, :]], axis=-2), two, third)


def _newton(slopes: Array, x: Array, shares: Array, parts: Array, g: Array) -> Array:
    """The step in ln K of two phases or three. `slopes` is ∂ln φ_i/∂ln n_j, and `parts` are each component's shares.

    A component moves in two ways: from the first phase to the second, and from both to the third. In an ideal mixture
    these do not couple, so the matrix is a symmetric one with its columns scaled, as `downhill` needs.
    """
    count, ways, one = len(x), len(shares) - 1, jnp.ones_like(x[:, 0])
    both = parts[:, 0] + parts[:, 1]
    first, second = (jnp.where(both > 0, parts[:, k] / both, 0.5) for k in (0, 1))

    def by_way(*rows: list[Array]) -> Array:
        return jnp.stack([jnp.stack(row[: ways + 1], axis=1) for row in rows[:ways]])

    moves = by_way([-second, first, 0 * one], [-parts[:, -1], -parts[:, -1], both])  # of each ln n
    drives = by_way([-one, one, 0 * one], [-first, -second, one])  # the difference in ln f that each way evens out
    # Where a phase has vanished its share is held, and its step is that of the stability test.
    curvature = slopes - jnp.where(shares > 0, x, 0.0)[None]
    coupling = (drives[:, :, None, None] * curvature[None, :, None] * moves[None, None]).sum(axis=-2)
    matrix = identity(ways * count, one[0]) + coupling.reshape(ways * count, ways * count, -1)
    change, _ = downhill(matrix, -(drives * g[None]).sum(axis=-2).reshape(ways * count, -1))
    shift = (slopes * total(moves * change.reshape(ways, count, 1, -1))[None]).sum(axis=1)
    return shift[:, :1] - shift - g
