"""Newton's method in one positive unknown, kept safe by a bracket."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import Tree
from jaxeos.numerics.loops import repeat
from jaxeos.properties.status import Status

MAX_ITERATIONS = 150


class Tolerances(NamedTuple):
    """Relative sizes at which an iteration ends, for the floating-point type in use."""

    step: float  # a Newton step this small leaves an error of its square
    rounding: float  # a residual this small is pure rounding
    noise: float  # what rounding can grow to in a badly conditioned sum of terms


def tolerances(like: Array) -> Tolerances:
    eps = float(jnp.finfo(like.dtype).eps)
    return Tolerances(step=eps**0.5 / 2, rounding=4 * eps, noise=eps**0.7)


class Bracket(NamedTuple):
    """A trial value and what is known around it. An end that has not been found yet is 0 or infinity."""

    x: Array
    low: Array
    high: Array
    last_step: Array
    step_before: Array

    @staticmethod
    def around(x: Array) -> "Bracket":
        unbounded = jnp.full_like(x, jnp.inf)
        return Bracket(x, jnp.zeros_like(x), unbounded, unbounded, unbounded)

    def narrowed(self, too_low: Array) -> "Bracket":
        return self._replace(low=jnp.where(too_low, self.x, self.low), high=jnp.where(too_low, self.high, self.x))

    def advanced(self, too_low: Array, newton: Array, reach: tuple[Array, Array]) -> "Bracket":
        """Move to `newton` if that makes progress, else bisect or widen. A step ends within `reach`."""
        lowest, highest = reach
        proposal = jnp.clip(newton, lowest, highest)
        closed = (self.low > 0) & (self.high < jnp.inf)
        # On an S-shaped curve Newton's method can jump from end to end and hardly shrink the bracket.
        slow = closed & (jnp.abs(proposal - self.x) > self.step_before / 2)
        useful = (proposal > self.low) & (proposal < self.high) & ~slow
        fallback = jnp.where(closed, jnp.sqrt(self.low * self.high), jnp.where(too_low, highest, lowest))
        x = jnp.where(useful, proposal, fallback)
        return Bracket(x, self.low, self.high, jnp.abs(x - self.x), self.last_step)

    @property
    def stuck(self) -> Array:
        """The last step went nowhere: the bracket has collapsed, or the root lies beyond a hard limit."""
        return ~(self.last_step > tolerances(self.x).rounding * self.x)


class Evaluation(NamedTuple):
    """A residual that rises through its root. Where it is not `valid`, `too_low` tells which way to go.

    Where it is not `smooth`, a step may cross a kink, so a tiny one is no proof of a root.
    """

    residual: Array
    slope: Array  # by the logarithm of the unknown
    magnitude: Array
    valid: Array
    too_low: Array
    smooth: Array | bool = True
    bend: Array | None = None  # x f''/f', for Halley's method


def search(
    evaluation: Callable[[Array], Evaluation],
    start: Array,
    reach: Callable[[Array], tuple[Array, Array]],
    active: Array,
    *,
    logarithmic: bool = False,
) -> tuple[Array, Array]:
    """The root and a status for each active element. `logarithmic` suits a residual nearly linear in ln x."""
    tolerance = tolerances(start)

    def iterate(bracket: Bracket) -> tuple[Bracket, Array]:
        residual, slope, magnitude, valid, hint, smooth, bend = evaluation(bracket.x)
        step = jnp.where(valid & (slope > 0), -residual / slope, jnp.nan)
        step, size = (step, jnp.abs(step)) if bend is None else by_halley(step, bend)
        newton = bracket.x * (jnp.exp(step) if logarithmic else 1 + step)
        too_low = jnp.where(valid, residual < 0, hint)
        moved = bracket.narrowed(too_low).advanced(too_low, newton, reach(bracket.x))
        arrived = (size < tolerance.step) & (smooth | is_tiny(residual, magnitude))
        negligible = valid & is_negligible(residual, magnitude, moved.stuck)
        x = jnp.where(arrived, newton, jnp.where(negligible, bracket.x, moved.x))
        return moved._replace(x=x), outcome(arrived | negligible, moved.stuck)

    bracket, status = iterate_until_done(iterate, Bracket.around(start), active)
    return bracket.x, status


def by_halley(step: Array, bend: Array) -> tuple[Array, Array]:
    """A better relative step than Newton's, where the curve bends little; and the size of one that would be as good."""
    gentle, size = jnp.abs(step * bend) < 1, jnp.abs(step)
    equal = size * jnp.sqrt(size * (4 + jnp.abs(bend)))
    return jnp.where(gentle, step / (1 + step * bend / 2), step), jnp.where(gentle, jnp.minimum(size, equal), size)


def is_negligible(residual: Array, magnitude: Array, stuck: Array) -> Array:
    """Where a function is too flat for Newton's step to shrink, a residual lost in rounding is a root."""
    tolerance = tolerances(residual)
    return jnp.abs(residual) <= jnp.where(stuck, tolerance.noise, tolerance.rounding) * magnitude


def is_tiny(residual: Array, magnitude: Array) -> Array:
    """Small enough to end a search without the last Newton step."""
    return jnp.abs(residual) <= 100 * tolerances(residual).rounding * magnitude


def outcome(converged: Array, hopeless: Array) -> Array:
    """The status after one iteration; NOT_CONVERGED asks for another."""
    return code(converged, Status.OK, code(hopeless, Status.NO_SOLUTION, Status.NOT_CONVERGED))


def code(condition: Array, if_true: Array | int, if_false: Array | int) -> Array:
    """`where` for status and phase codes."""
    true, false = (int(value) if isinstance(value, int) else value for value in (if_true, if_false))
    return jnp.where(condition, true, false).astype(jnp.int32)


def row_of(index: Array, table: Array) -> Array:
    """For each state, the entry of its column of the table."""
    return jnp.take_along_axis(table, index[None], axis=0)[0]


def alike(tree: Tree) -> Tree:
    """With its arrays broadcast to one shape."""
    shape = jnp.broadcast_shapes(*{jnp.shape(leaf) for leaf in jax.tree.leaves(tree)})
    return jax.tree.map(lambda leaf: leaf if jnp.shape(leaf) == shape else jnp.broadcast_to(leaf, shape), tree)


def iterate_until_done(
    iterate: Callable[[Tree], tuple[Tree, Array]], start: Tree, active: Array, limit: int = MAX_ITERATIONS
) -> tuple[Tree, Array]:
    """Repeat `iterate` on each active element until its status is final. Inactive ones end as NO_SOLUTION."""

    def step(carry: tuple[Tree, Array]) -> tuple[tuple[Tree, Array], Array]:
        state, status = iterate(carry[0])
        return (state, status), status != int(Status.NOT_CONVERGED)

    start, active = alike((start, active))
    return repeat(step, (start, code(active, Status.NOT_CONVERGED, Status.NO_SOLUTION)), active, limit)[0]
