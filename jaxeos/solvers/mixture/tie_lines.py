"""A family of tie lines: a binary's at one T or p, or a ternary's at both.

The unknowns are the mole fractions z of a tie line's midpoint, and then those of `equilibrium` with q = 1/2. In these
a line runs smoothly to a pure component however dilute a phase is, and is symmetric about a critical point.
"""

from enum import Enum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import Packed
from jaxeos.models.mixture.algebra import largest, total
from jaxeos.numerics.linear import identity, solve, with_jacobian
from jaxeos.numerics.loops import repeat
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import equilibrium
from jaxeos.solvers.mixture.phases import is_locally_stable
from jaxeos.solvers.mixture.tracer import LONGEST, MOST_POINTS, LinePoint, Tracer

_LONGEST_IN_Z = 0.02
# The largest ln K or density gap from which a critical point is extrapolated, with an error of its fourth power;
# and the same where Newton's method gets no nearer.
_NEAR_CRITICAL, _FARTHEST_FROM_CRITICAL = 0.02, 0.2


class End(Enum):
    EDGE = "a component runs out"
    LIMIT = "the range of T or p ends"
    CRITICAL = "a critical point"
    THREE_PHASES = "a third phase appears"
    LOST = "it cannot be followed"


class TieLineTracer(Tracer):
    """`free` is the range of T or p, by its name, for a binary. What is not free keeps the value in the first guess."""

    passes_critical = False

    def __init__(self, packed: Packed, count: int, free: dict[str, tuple[float, float]]) -> None:
        self.packed, self.count, self.plain = packed, count, count + len(free)
        unit, position = np.eye(2 * count + 5), equilibrium.POSITION
        self._fixed = unit[[position[name] for name in "Tp" if name not in free]]
        levels = unit[[position[name] for name in free]]
        self.rows = np.array([*unit[:count], *levels, unit[-5] - unit[-4], *unit[count:-5]])
        self.longest = np.array([*[_LONGEST_IN_Z] * count, *(LONGEST[name] for name in (*free, "gap", *"K" * count))])
        self._bounds = np.array([*[(0.0, np.inf)] * count, *map(np.log, free.values())])

    def solved(self, guesses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        fixed = np.broadcast_to(self._fixed.T, (*guesses.shape[1:], *self._fixed.T.shape)).T
        held = np.concatenate([fixed, rows[None]])
        return jax.device_get(over_states(_correct, self.packed, guesses, held, rank=guesses.ndim - 1))

    def phases(self, unknowns: np.ndarray) -> np.ndarray:
        """For rows of unknowns, as (row, phase, entry): the mole fractions, and then ln ρ."""
        z, K = unknowns[:, : self.count], np.exp(unknowns[:, self.count : -5])
        x = np.stack([2 * z / (1 + K), 2 * z * K / (1 + K)], axis=1)
        return np.concatenate([x / x.sum(axis=2, keepdims=True), unknowns[:, -5:-3, None]], axis=2)

    def reversed(self, unknowns: np.ndarray) -> np.ndarray:
        """The same tie lines with their phases in the other order."""
        z, ln_K, rest = np.split(unknowns, [self.count, -5], axis=-1)
        return np.concatenate([z, -ln_K, rest[..., [1, 0, 2, 3, 4]]], axis=-1)

    def through(self, guess: np.ndarray) -> LinePoint | None:
        """The point that an all but exact guess stands for."""
        for held in range(len(self.rows)):
            point = self._corrected(guess, held, np.zeros_like(guess))
            if point is not None and np.abs(self.rows @ (point.unknowns - guess) / self.longest).max() < 0.01:
                return point
        return None

    def follow(self, first: LinePoint) -> tuple[np.ndarray, End]:
        """The unknowns from this point on, a row for each, with no regard to further phases."""
        points, length, end = [first], 0.25, End.LOST
        while len(points) < MOST_POINTS and length > 1e-6 and self._critical(points[-1], _NEAR_CRITICAL) is None:
            last = points[-1]
            step = self._next_step(last, length)[1]
            values, rates = self.rows[: self.plain] @ last.unknowns, self.rows[: self.plain] @ step
            with np.errstate(all="ignore"):
                room = (np.where(rates < 0, *self._bounds.T) - values) / rates
            room[np.abs(rates) < 1e-13] = np.inf
            held = int(np.argmin(room))
            if room[held] < 1.2:
                step = step * max(room[held], 0.0)
                point = self._corrected(last.unknowns + step, held, last.tangent) if room[held] > 1e-9 else last
                if point is last or (point is not None and self._is_continuation(last, step, point)):
                    points += [point] * (point is not last)
                    end = End.EDGE if held < self.count else End.LIMIT
                    break
            elif found := self._stepped(last, length):
                point, entered = found[0], last.unknowns[: self.count] == 0
                turns_back = point.tangent[: self.count][entered].sum() < 0  # by a false slope of ln K on the edge
                points.append(point._replace(tangent=-point.tangent) if turns_back else point)
                length = min(1.0, length * (1.5 if point.iterations <= 4 else 1.0))
                continue
            length /= 2
        nodes = [point.unknowns for point in points]
        if end is End.LOST and (critical := self._critical(points[-1], _FARTHEST_FROM_CRITICAL)) is not None:
            return np.array([*nodes, critical]), End.CRITICAL
        return np.array(nodes), end

    def _next_step(self, last: LinePoint, length: float) -> tuple[int, np.ndarray]:
        held, step = super()._next_step(last, length)
        entering = np.flatnonzero((last.unknowns[: self.count] == 0) & (step[: self.count] > 1e-3 * np.abs(step).max()))
        return int(entering[0]) if len(entering) else held, step

    def _is_continuation(self, last: LinePoint, step: np.ndarray, point: LinePoint) -> bool:
        """At infinite dilution ln K may have no slope, as in ammonia + water, so there any short step will do."""
        is_short = np.abs(self.rows @ (point.unknowns - last.unknowns) / self.longest).max() < 0.02
        at_edge = (last.unknowns[: self.count] == 0) != (point.unknowns[: self.count] == 0)
        return bool(is_short and at_edge.any()) or super()._is_continuation(last, step, point)

    def _critical(self, point: LinePoint, within: float) -> np.ndarray | None:
        """The one that the line is heading for: the vertex of the parabola with this point's tangent."""
        values, rates = self.rows[self.plain :] @ point.unknowns, self.rows[self.plain :] @ point.tangent
        held = np.argmax(np.abs(values))
        if abs(values[held]) > within or values[held] * rates[held] >= 0:
            return None
        way = -point.tangent * values[held] / rates[held] / 2
        if np.abs(self.rows @ way / self.longest).max() > 1:
            return None
        return (point.unknowns + way + self.reversed(point.unknowns + way)) / 2


def _correct(surface: Surface, guess: Array, held: Array) -> tuple[Array, ...]:
    """The last of the rows that are `held` is the one that the tangent moves."""
    count = len(held)

    def iterate(carry: Any) -> tuple[Any, Array]:
        unknowns, _, _, iterations = carry
        local = surface.expand(*equilibrium.phases_of(unknowns[count:], unknowns[:count]), thermal=True)

        def residual(at: Array) -> Array:
            fixed = [total(at[:count]) - 1, at[-1] - 0.5, *(total(row * (at - guess)) for row in held)]
            return equilibrium.residual(surface, at[count:], at[:count], local.slopes, lambda *_: fixed)

        values, jacobian = with_jacobian(residual, unknowns)
        last_row = jnp.broadcast_to(identity(len(guess), guess[0])[:, -1], guess.shape)
        step, tangent = solve(jacobian, jnp.stack([-values, last_row], axis=1)).swapaxes(0, 1)
        size, miss = largest(jnp.abs(step)), largest(jnp.abs(values))
        moved = unknowns + step / jnp.maximum(1.0, equilibrium.stride(step[count:], unknowns[:count]))
        z = jnp.where(moved[:count] > 1e-15, moved[:count], 0.0)
        apart = equilibrium.separation(surface, moved[count:], z)
        newton = equilibrium.Newton(step, tangent, size, miss, is_locally_stable(local).all(axis=0), local)
        good = newton.has_converged(jnp.maximum(jnp.abs(apart), largest(jnp.abs(moved[count:-5])))) & newton.stable
        return (jnp.concatenate([z, moved[count:]]), tangent, apart, iterations + 1), good

    zero = jnp.zeros_like(guess[0])
    end, good = repeat(iterate, (guess, guess, zero, zero), zero == 0, limit=10)
    return *end, good
