"""Two unknowns, found along the curve on which one residual vanishes: an isobar or an isentrope.

For a fixed outer unknown the first residual rises with the inner one, and along the curve so defined the second
rises with the outer one. Each unknown has a bracket, so the search cannot lose its root; each iteration costs one
evaluation of α and is a full two-dimensional Newton step whenever that is safe.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.numerics.loops import select
from jaxeos.properties.point import Point
from jaxeos.solvers.bracket import Bracket, is_negligible, is_tiny, iterate_until_done, outcome, tolerances

BOLD_ITERATIONS = 7  # plain Newton steps usually finish the job; after these, only verified progress counts
MAX_ITERATIONS = 400

Reach = tuple[Array, Array]


class Linearised(NamedTuple):
    """Slopes are by the logarithms of the unknowns."""

    value: Array
    by_outer: Array
    by_inner: Array
    magnitude: Array


class NestedEvaluation(NamedTuple):
    """Both residuals, and for each unknown whether the state is physical and, if not, which way to go."""

    curve: Linearised
    target: Linearised
    inner_valid: Array
    inner_too_low: Array
    outer_valid: Array
    outer_too_low: Array
    smooth: Array | bool = True  # as in `Evaluation`


def newton_step(point: Point, first: tuple[str, Array], second: tuple[str, Array]) -> tuple[Array, Array]:
    """The relative steps in T and ρ toward two named values, with no safeguard."""
    a, b = point.slopes(first[0]), point.slopes(second[0])
    miss_a, miss_b = a.value - first[1], b.value - second[1]
    inverse = 1 / (a.by_T * b.by_rho - a.by_rho * b.by_T)
    return (a.by_rho * miss_b - b.by_rho * miss_a) * inverse, (b.by_T * miss_a - a.by_T * miss_b) * inverse


def nested_search(
    trial: Callable[[Array, Array], NestedEvaluation],
    start: tuple[Array, Array],
    outer_reach: Callable[[Array], Reach],
    inner_reach: Callable[[Array, Array], Reach],
    active: Array,
    *,
    curve_rises_with_outer: bool,
) -> tuple[Array, Array, Array]:
    """The outer and inner unknown and a status. `inner_reach(outer, inner)` bounds a step from `inner`."""
    tolerance = tolerances(start[0])

    def iterate(carry: tuple[Bracket, Bracket, Reach, Array]) -> tuple[tuple[Bracket, Bracket, Reach, Array], Array]:
        outer, inner, reach, count = carry
        curve, target, inner_valid, inner_hint, outer_valid, outer_hint, smooth = trial(outer.x, inner.x)

        # A step in the inner unknown alone, back to the curve.
        correction = jnp.where(inner_valid & (curve.by_inner > 0), -curve.value / curve.by_inner, jnp.nan)
        inner_too_low = jnp.where(inner_valid, curve.value < 0, inner_hint)
        inner_only = inner.narrowed(inner_too_low).advanced(inner_too_low, inner.x * (1 + correction), reach)
        flat = inner_valid & is_negligible(curve.value, curve.magnitude, inner_only.stuck)
        trusted = smooth | is_tiny(curve.value, curve.magnitude)
        on_curve = flat | (trusted & (jnp.abs(correction) < tolerance.step))
        no_curve = inner_only.stuck & ~on_curve

        # The joint step. Its direction is certain once the correction is too small to change the residual's sign.
        shift = jnp.nan_to_num(correction * target.by_inner, nan=0.0, posinf=0.0, neginf=0.0)
        miss = target.value + shift
        drift = -curve.by_outer / curve.by_inner
        slope = target.by_outer + target.by_inner * drift
        usable = outer_valid & inner_valid & ~no_curve
        step = jnp.where(usable & (slope > 0), -miss / slope, jnp.nan)
        close = (jnp.abs(correction) < 0.02) & (jnp.abs(shift) < 0.2 * jnp.abs(miss)) & usable
        certain = on_curve | close | no_curve
        too_low = jnp.where(outer_valid, miss < 0, outer_hint)
        too_low = jnp.where(no_curve, (curve.value < 0) == curve_rises_with_outer, too_low)
        moved = select(certain, outer.narrowed(too_low), outer)
        moved = moved.advanced(too_low, outer.x * jnp.exp(step), outer_reach(outer.x))
        bold = (count < BOLD_ITERATIONS) & ~jnp.isnan(step) & ~moved.stuck & (jnp.abs(correction) < 0.5)
        travelled = 2 * (moved.x - outer.x) / (moved.x + outer.x)
        predicted = inner.x * (1 + correction) * jnp.exp(drift * travelled)
        next_reach = inner_reach(moved.x, inner.x)
        predicted = jnp.clip(jnp.where(usable & ~jnp.isnan(predicted), predicted, inner.x), *next_reach)
        both = (moved, Bracket.around(predicted))
        next_outer, next_inner = select(certain | bold, both, (outer, inner_only))

        inner_step = correction + drift * step
        arrived = (jnp.abs(step) < tolerance.step) & (jnp.abs(inner_step) < tolerance.step)
        arrived &= trusted & (smooth | is_tiny(miss, target.magnitude))
        hopeless = certain & moved.stuck
        negligible = usable & on_curve & is_negligible(miss, target.magnitude, hopeless)
        settled = inner.x * (1 + jnp.where(jnp.abs(correction) < tolerance.step, correction, 0))
        step, inner_step = select(jnp.asarray(smooth), (step, inner_step), (0.0, 0.0))
        x = jnp.where(arrived, outer.x * (1 + step), jnp.where(negligible, outer.x, next_outer.x))
        y = jnp.where(arrived, inner.x * (1 + inner_step), jnp.where(negligible, settled, next_inner.x))
        carry = next_outer._replace(x=x), next_inner._replace(x=y), inner_reach(x, y), count + 1
        return carry, outcome(arrived | negligible, hopeless & (on_curve | no_curve))

    first = Bracket.around(start[0]), Bracket.around(start[1]), inner_reach(*start), jnp.zeros(active.shape, jnp.int32)
    (outer, inner, _, _), status = iterate_until_done(iterate, first, active, MAX_ITERATIONS)
    return outer.x, inner.x, status
