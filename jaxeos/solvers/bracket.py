"""Newton's method in one positive unknown, kept safe by a bracket. All elements of a batch step together."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.fusion import anywhere, fused, pruned
from jaxeos._jax.tracing import Tree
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
        residual, slope, magnitude, valid, hint, smooth = evaluation(bracket.x)
        step = jnp.where(valid & (slope > 0), -residual / slope, jnp.nan)
        newton = bracket.x * (jnp.exp(step) if logarithmic else 1 + step)
        too_low = jnp.where(valid, residual < 0, hint)
        moved = bracket.narrowed(too_low).advanced(too_low, newton, reach(bracket.x))
        arrived = (jnp.abs(step) < tolerance.step) & (smooth | is_tiny(residual, magnitude))
        negligible = valid & is_negligible(residual, magnitude, moved.stuck)
        x = jnp.where(arrived, newton, jnp.where(negligible, bracket.x, moved.x))
        return moved._replace(x=x), outcome(arrived | negligible, moved.stuck)

    bracket, status = iterate_until_done(iterate, Bracket.around(start), active)
    return bracket.x, status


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


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`where` over two pytrees."""
    return jax.tree.map(lambda true, false: jnp.where(condition, true, false), if_true, if_false)


def where_needed(needed: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """`select`, with the work of `compute` skipped for a batch in which no element needs it."""
    return lax.cond(anywhere(needed), lambda: fused(select(needed, compute(), otherwise)), lambda: otherwise)


def iterate_until_done(
    iterate: Callable[[Tree], tuple[Tree, Array]], start: Tree, active: Array, limit: int = MAX_ITERATIONS
) -> tuple[Tree, Array]:
    """Repeat `iterate` on each active element until its status is final. Inactive ones end as NO_SOLUTION.

    A finished element is held fixed, so its result does not depend on its neighbours in the batch.
    """

    def step(carry: tuple[Tree, Array, Array]) -> tuple[Tree, Array, Array]:
        state, status, left = carry
        state, status = select(left > 0, iterate(state), (state, status))
        return fused((state, status, code(status == int(Status.NOT_CONVERGED), left - 1, 0)))

    first = fused((start, code(active, Status.NOT_CONVERGED, Status.NO_SOLUTION), code(active, limit, 0)))
    return lax.while_loop(lambda carry: anywhere(carry[2] > 0), pruned(step), first)[:2]
