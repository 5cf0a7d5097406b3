"""How a feed divides among two or three phases whose K are given: the problem of Rachford and Rice.

The shares minimise −Σ z ln(Σ share K), which is convex (Michelsen 1994, doi:10.1016/0098-1354(93)E0017-4). Along a line
that is the problem of two phases, so each step is solved exactly. A step mixes two sets of shares, which keeps each
share from 0 to 1, and a tiny one to its own precision.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.mixture.algebra import largest, normalised, total, weighted
from jaxeos.numerics.linear import downhill
from jaxeos.numerics.loops import repeat, select, where_needed, while_any


def of_three(z: Array, K: Array, start: Array, has_third: Array) -> Array:
    """K is (component, phase, state). Without a third phase its K is zero, and one step is enough."""

    def improve(shares: Array) -> tuple[Array, Array]:
        ratios = K * (1 / (K * shares[None]).sum(axis=1))[:, None]
        excess, present = weighted(z, ratios) - 1, shares > 0  # a phase's fractions sum to 1 + excess
        miss = largest(jnp.where(present, jnp.abs(excess), 0.0))
        # On an edge the search goes along it, and only then leaves it.
        growing = jnp.argmax(jnp.where(present | (miss < 1e-10), excess, -jnp.inf), axis=0)
        corner = jnp.where(np.arange(3)[:, None] == growing, 1.0, 0.0)
        end = where_needed(present.all(axis=0), lambda: _newtons_end(z, ratios, excess, shares), corner)
        kept, moved = _of_two(z, (ratios * end[None]).sum(axis=1))
        return kept * shares + moved * end, ~has_third | ~(jnp.maximum(miss, largest(excess)) > 1e-11)

    return repeat(improve, start, jnp.ones_like(has_third), limit=30)[0]


def _newtons_end(z: Array, ratios: Array, excess: Array, shares: Array) -> Array:
    """Where the line of Newton's step meets an edge."""
    step, _ = downhill(weighted(z, ratios[:, :, None] * ratios[:, None]), excess)
    loss = -step / shares
    fastest = largest(loss)
    return jnp.where(fastest > 0, normalised(shares * (fastest - loss)), shares)


def _of_two(z: Array, K: Array) -> tuple[Array, Array]:
    """The shares 1 − q and q at which Σ z (K − 1)/(1 − q + q K) = 0, or the nearer of q = 0 and q = 1.

    With P and Q the sums of the positive and the negative terms, 1/P − 1/Q is linear in q for a binary, and nearly so
    otherwise, however close the poles are.
    """
    excess = K - 1
    no_second, no_first = ~(total(z * excess) > 0), total(z * excess / K) >= 0

    def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        first, second, left = carry
        ratio = excess / (first + second * K)
        gains, losses = z * jnp.maximum(ratio, 0.0), z * jnp.maximum(-ratio, 0.0)
        P, Q = total(gains), total(losses)
        step = (P - Q) * P * Q / (total(gains * ratio) * Q**2 - total(losses * ratio) * P**2)
        step = jnp.where(left > 0, jnp.clip(step, -0.999 * second, 0.999 * first), 0.0)
        unsettled = (jnp.abs(step) > 1e-8 * jnp.minimum(first, second)) & (jnp.abs(P - Q) > 1e-15 * P)
        return (first - step, second + step, jnp.where(unsettled, left - 1, 0.0))

    nothing = jnp.zeros_like(z[0])
    start = nothing + 1, nothing + 1e-20, jnp.where(no_first | no_second, 0.0, 40.0)
    first, second, _ = while_any(lambda carry: carry[2] > 0, improve, start)
    return select(no_second, (1.0, 0.0), select(no_first, (0.0, 1.0), (first, second)))
