"""Divide a feed into two phases at (T, p) by lowering the Gibbs energy.

The method is that of Michelsen (1982), doi:10.1016/0378-3812(82)85002-4, with Newton's step taken in ln K, so that
traces and absent components are as exact as the rest.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.subroutines import trial_by_trial
from jaxeos.models.mixture.algebra import largest, total, weighted, x_ln_x
from jaxeos.numerics.linear import downhill, identity
from jaxeos.numerics.loops import repeat, select
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture.phases import compositions, phase_at


class PhaseSplit(NamedTuple):
    """Two phases in either order. K is the second's fractions over the first's."""

    ln_K: Array
    shares: Array
    rho: Array
    place: Array
    ln_phi: Array  # of the first
    gibbs: Array  # Σ z ln(f/p)


class _Descent(NamedTuple):
    best: PhaseSplit
    step: Array
    miss: Array


@trial_by_trial
def split(surface: Surface, T: Array, p: Array, z: Array, ln_K: Array, place: Array, active: Array) -> PhaseSplit:
    """From a guess of ln K and of where the phases are. `gibbs` is infinite where no split was found."""
    halves, never = jnp.full((2, *T.shape), 0.5), jnp.full_like(T, jnp.inf)
    start = _Descent(PhaseSplit(ln_K, halves, halves, place, ln_K, never), jnp.zeros_like(ln_K), never)
    (best, _, miss), done = repeat(partial(_descend, surface, (T, p, z)), start, active, limit=100)
    distinct = (total(z * jnp.abs(best.ln_K)) > 1e-6) | (jnp.abs(best.rho[0] / best.rho[1] - 1) > 1e-5)
    found = done & (miss < 1e-9) & (best.shares[0] > 0) & (best.shares[1] > 0) & distinct
    return best._replace(gibbs=jnp.where(found, best.gibbs, jnp.inf))


def _descend(surface: Surface, feed: tuple[Array, Array, Array], descent: _Descent) -> tuple[_Descent, Array]:
    (T, p, z), best = feed, descent.best

    def size(change: Array) -> Array:
        return largest(jnp.where(z > 0, jnp.abs(change), 0.0))

    ln_K = best.ln_K + descent.step
    K = jnp.exp(ln_K)
    first, second = rachford_rice(z, K, best.shares[1])
    x = compositions(z, ln_K, first, second)
    phases = phase_at(surface, jnp.stack([T, T]), jnp.stack([p, p]), x, best.place)
    each = total(x_ln_x(x) + x * phases.ln_phi)
    gibbs = first * each[0] + second * each[1]
    lower = phases.found[0] & phases.found[1] & (gibbs < best.gibbs + 1e-11 * (1 + jnp.abs(gibbs)))

    g = ln_K + phases.ln_phi[:, 1] - phases.ln_phi[:, 0]
    weights = x[:, 0] * K / (first + second * K)
    coupling = (first * phases.ln_phi_slopes[:, :, 1] + second * phases.ln_phi_slopes[:, :, 0]) * weights[None]
    # Where one phase has vanished the shares are held, and this is the step of the stability test.
    shares_move = (first > 0) & (second > 0)
    change, _ = downhill(identity(len(z), T) + coupling - jnp.where(shares_move, weights, 0.0)[None], -g)
    newton = -g - weighted(change, coupling.swapaxes(0, 1))
    miss = size(g)
    step = jnp.where(miss > 1, jnp.clip(-g, -50, 50), newton / jnp.maximum(1.0, size(newton) / 2))

    reached = PhaseSplit(
        ln_K - jnp.where(z > 0, 0.0, g),
        jnp.stack([first, second]),
        phases.rho,
        phases.place,
        phases.ln_phi[:, 0],
        gibbs,
    )
    ended = (miss < 1e-12) | ((miss < 1e-9) & (descent.miss < 1e-7))
    onward, back = _Descent(reached, jnp.where(z > 0, step, 0.0), miss), descent._replace(step=descent.step / 3)
    return select(lower, onward, back), jnp.where(lower, ended, ~(size(descent.step) > 1e-9))


def rachford_rice(z: Array, K: Array, guess: Array) -> tuple[Array, Array]:
    """The two phases' shares, each from 0 to 1 and to its own precision, at which Σ z (K − 1)/(1 − q + q K) = 0.

    With P and Q the sums of the positive and the negative terms, 1/P − 1/Q is linear in q for a binary, and nearly so
    otherwise, however close the poles are.
    """
    excess = K - 1
    no_second, no_first = total(z * excess) <= 0, total(z * excess / K) >= 0

    def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        first, second, left = carry
        ratio = excess / (first + second * K)
        gains, losses = z * jnp.maximum(ratio, 0.0), z * jnp.maximum(-ratio, 0.0)
        P, Q = total(gains), total(losses)
        step = (P - Q) * P * Q / (total(gains * ratio) * Q**2 - total(losses * ratio) * P**2)
        step = jnp.where(left > 0, jnp.clip(step, -0.999 * second, 0.999 * first), 0.0)
        unsettled = (jnp.abs(step) > 1e-8 * jnp.minimum(first, second)) & (jnp.abs(P - Q) > 1e-15 * P)
        return (first - step, second + step, jnp.where(unsettled, left - 1, 0.0))

    guess = jnp.clip(guess, 1e-6, 1 - 1e-6)
    start = 1 - guess, guess, jnp.where(no_first | no_second, 0.0, 40.0)
    first, second, _ = lax.while_loop(lambda carry: (carry[2] > 0).any(), improve, start)
    return select(no_second, (1.0, 0.0), select(no_first, (0.0, 1.0), (first, second)))
