"""The density of one phase at (T, p, x).

Inside the dome a multiparameter isotherm has further loops, whose roots look stable and often have the lowest Gibbs
energy. A mixture has no stored curve to rule them out. So the search starts on an outer branch and walks inwards in
short steps, and gives that branch up as soon as the isotherm stops bending as an outer branch does.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import trial_by_trial
from jaxeos.models.autodiff import nested_jvp
from jaxeos.numerics.loops import select
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import by_halley, iterate_until_done, outcome

# The stages of a search. Each hands over to the next when it fails.
_FROM_GUESS, _OWN_SIDE, _OTHER_SIDE, _BRACKET = 0.0, 1.0, 2.0, 3.0
_NO_LOOP_BELOW = 0.8  # τ
_ONE_LOOP_BELOW = 1.05


class Root(NamedTuple):
    rho: Array
    tau: Array
    delta: Array
    found: Array


class _Walk(NamedTuple):
    delta: Array
    stage: Array
    last_delta: Array  # NaN at the first point of a stage
    last_pressure: Array
    last_slope: Array
    low: Array
    high: Array


def density(
    surface: Surface,
    T: Array,
    p: Array,
    x: Array,
    dense: Array,
    *,
    near: tuple[Array, Array] | None = None,
    active: Array | None = None,
    tolerance: float = 1e-7,
) -> Root:
    """The root on the liquid branch where `dense`, else on the vapour branch; or on the other, if that has none.

    `near` is (τ, δ) of an earlier root. The error is about the square of `tolerance`.
    """
    settings: tuple[Any, ...] = dense, *(near or (np.nan, np.nan)), True if active is None else active, tolerance
    return _density(
        surface, T, p, x, *(lax.full(T.shape, own) if isinstance(own, float | bool) else own for own in settings)
    )


@trial_by_trial
def _density(
    surface: Surface,
    T: Array,
    p: Array,
    x: Array,
    dense: Array,
    near_tau: Array,
    near_delta: Array,
    active: Array,
    tolerance: Array,
) -> Root:
    T_reducing, v_reducing = surface.residual.reducing(x)
    tau, target = T_reducing / T, p * v_reducing / (surface.R * T)  # pressures are in units of ρ_reducing R T
    liquid_start, densest = surface.residual.dense(tau, x)
    vapor_start = jnp.minimum(target, 0.3 / jnp.maximum(tau, 1.0) ** 6)
    hot_start = jnp.minimum(jnp.minimum(target, jnp.sqrt(jnp.sqrt(target) * 1.2)), 0.8 * densest)
    alphar = surface.residual.isotherm(tau, x)

    def is_liquid(stage: Array) -> Array:
        return dense ^ (stage == _OTHER_SIDE)

    def begin(stage: Array) -> _Walk:
        delta = jnp.where(stage == _BRACKET, hot_start, jnp.where(is_liquid(stage), liquid_start, vapor_start))
        nothing = jnp.full_like(delta, jnp.nan)
        return _Walk(delta, stage, nothing, nothing, nothing, jnp.zeros_like(delta), densest)

    def iterate(walk: _Walk) -> tuple[_Walk, Array]:
        delta, liquid, bracketing = walk.delta, is_liquid(walk.stage), walk.stage == _BRACKET
        pressure, slope, stiffening = _pressure(alphar, delta)
        relative, size = by_halley((target - pressure) / (slope * delta), stiffening / slope)
        step = relative * delta
        low, high = jnp.where(pressure < target, delta, walk.low), jnp.where(pressure < target, walk.high, delta)
        highest = jnp.minimum(delta + 0.6, (delta + densest) / 2)
        inside = (slope > 0) & (delta + step > low) & (delta + step < high)
        bracketed = jnp.minimum(jnp.where(inside, delta + step, (low + high) / 2), highest)
        lowest = jnp.maximum(jnp.where(liquid, delta - 0.25, 0.0), 0.2 * delta)
        reach = jnp.where(liquid, highest, jnp.minimum(delta + 0.15, 2 * delta))
        moved = jnp.where(bracketing, bracketed, jnp.clip(delta + step, lowest, reach))

        lost = ~bracketing & _has_left_branch(walk, pressure, slope, liquid)
        exact = jnp.abs(target - pressure) < 1e-15 * delta
        arrived = ~lost & (slope > 0) & (exact | (size < tolerance * jnp.minimum(slope, 1.0)))
        moved = jnp.where(arrived, jnp.where(exact, delta, delta + step), moved)
        onward = _Walk(moved, walk.stage, delta, pressure, slope, low, high)
        hopeless = lost & (walk.stage == _OTHER_SIDE) & (tau > _ONE_LOOP_BELOW)
        hopeless |= bracketing & ~(high - low > 1e-15 * high)
        return select(lost, begin(walk.stage + 1), onward), outcome(arrived, hopeless)

    start = begin(jnp.where(tau < _NO_LOOP_BELOW, _BRACKET, _OWN_SIDE))
    close = (jnp.abs(near_tau - tau) < 0.05 * tau) & (near_delta < densest) & ((near_delta > 1) == dense)
    close &= (tau < 1) | (jnp.abs(near_delta - 1) > jnp.minimum(2 * tau - 1.6, 0.7))  # or it may lead into the dome
    stage = jnp.where(close & (start.stage == _OWN_SIDE), _FROM_GUESS, start.stage)
    start = start._replace(delta=jnp.where(close, near_delta, start.delta), stage=stage)
    walk, status = iterate_until_done(iterate, start, jnp.isfinite(tau + target) & active, limit=120)
    return Root(walk.delta / v_reducing, tau, walk.delta, status == int(Status.OK))


def _has_left_branch(walk: _Walk, pressure: Array, slope: Array, liquid: Array) -> Array:
    """Towards the dome an outer branch only ever gets flatter."""
    stride = walk.delta - walk.last_delta
    inwards = jnp.where(liquid, -stride, stride) > 0.01 * walk.delta
    steeper = (slope > 1.2 * walk.last_slope) | ((pressure - walk.last_pressure) * stride < 0.5 * slope * stride**2)
    return ~(slope > 0) | ~(walk.delta > 0) | (inwards & steeper)


def _pressure(alphar: Callable[[Array], Array], delta: Array) -> tuple[Array, Array, Array]:
    """δZ, its slope in δ, and δ times its curvature."""
    first, second, third = nested_jvp(alphar, [delta], ((1,), (2,), (3,)), [delta])
    return delta * (1 + first), 1 + 2 * first + second, 2 * first + 4 * second + third


def on_outer_branch(surface: Surface, T: Array, p: Array, rho: Array, x: Array, active: Array) -> Array:
    """Whether a root that was found in another way is the liquid's or the vapour's."""
    tau, delta = surface.reduced(T, rho, x)
    doubtful = active & (tau > _NO_LOOP_BELOW)
    root = density(surface, T, p, x, delta > 1, active=doubtful, tolerance=1e-3)
    return ~doubtful | (root.found & (jnp.abs(root.delta - delta) < 0.01 * delta))
