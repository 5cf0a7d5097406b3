"""Lines of two phases in equilibrium, traced by continuation as Michelsen (1980) did, doi:10.1016/0378-3812(80)80001-X.

Whichever quantity changes fastest is held in each step. Near a critical point that is ln K or the gap between the
densities, which keeps Newton's method away from the trivial solution.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import Packed
from jaxeos.models.mixture.algebra import largest, total
from jaxeos.numerics.loops import repeat
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import equilibrium

MOST_POINTS = 990
LONGEST = {"T": 0.015, "p": 0.25, "gap": 0.3, "K": 1.5}  # steps, each in a logarithm
_LEAPS = (1.5, 2.0, 3.0, 4.0)  # in longest steps

STUCK = "the line cannot be followed further, as where a third phase appears"


class LinePoint(NamedTuple):
    unknowns: np.ndarray
    tangent: np.ndarray
    apart: float  # negative on a bubble line
    iterations: int


class Tracer:
    """The steps along any line. `rows` act on the unknowns, and give what may be held.

    Those from `plain` on are zero at a critical point. `longest` is the longest step in each.
    """

    rows: np.ndarray
    longest: np.ndarray
    plain: int
    passes_critical = True

    def solved(self, guesses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """For columns of guesses and of what is held: the fields of `LinePoint`, and which points are good."""
        raise NotImplementedError

    def nearby(self, point: LinePoint, step: np.ndarray) -> LinePoint | None:
        return self._corrected(point.unknowns + step, int(np.argmax(np.abs(self.rows @ step))), point.tangent)

    def between(self, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The unknowns at fractional positions among `nodes`, a row for each; NaN where none are found."""
        before = np.minimum(places.astype(int), len(nodes) - 2)
        share, steps = places - before, nodes[before + 1] - nodes[before]
        guesses, changes = nodes[before] + share[:, None] * steps, np.abs(steps @ self.rows.T)
        changes[np.abs(guesses @ self.rows[self.plain :].T).max(axis=1) < 0.3, : self.plain] = 0
        found, *_, good = self.solved(guesses.T, self.rows[changes.argmax(axis=1)].T)
        good = good & (np.abs((found.T - guesses) @ self.rows.T).max(axis=1) < np.abs(steps @ self.rows.T).max(axis=1))
        return np.where((share % 1 == 0)[:, None], guesses, np.where(good[:, None], found.T, np.nan))

    def _stepped(self, last: LinePoint, length: float) -> tuple[LinePoint, int] | None:
        held, step = self._next_step(last, min(length, 1.0))
        step = step * max(length, 1.0)
        point = self._corrected(last.unknowns + step, held, last.tangent)
        return (point, held) if point is not None and self._is_continuation(last, step, point) else None

    def _next_step(self, last: LinePoint, length: float) -> tuple[int, np.ndarray]:
        values, rates, plain = self.rows @ last.unknowns, self.rows @ last.tangent, self.plain
        unlike = np.abs(values[plain:]).max()
        scale = np.concatenate([self.longest[:plain], np.minimum(self.longest[plain:], 0.03 + 0.25 * unlike)])
        distance = length / np.max(np.abs(rates) / scale)
        held = int(np.argmax(np.abs(rates)))
        if unlike < 0.3:
            held = plain + int(np.argmax(np.abs(rates[plain:])))
            to_critical = -values[held] / rates[held]
            if 0 < to_critical < 1.5 * distance:  # land no closer to it than half the way, or as far beyond
                distance = 2 * to_critical if to_critical < distance and self.passes_critical else to_critical / 2
        return held, distance * last.tangent

    def _is_continuation(self, last: LinePoint, step: np.ndarray, point: LinePoint) -> bool:
        correction = np.abs(self.rows @ (point.unknowns - last.unknowns - step)).max()
        unlike = np.abs(self.rows[self.plain :] @ point.unknowns).max()
        return bool(correction < 0.3 * np.abs(self.rows @ step).max() and unlike > 1e-4)

    def _corrected(self, guess: np.ndarray, held: int, heading: np.ndarray) -> LinePoint | None:
        """The solution with the guess's value of what is held. Its tangent keeps to `heading`."""
        unknowns, tangent, apart, iterations, good = self.solved(guess, self.rows[held])
        if not good:
            return None
        tangent = tangent / np.abs(self.rows @ tangent).max()
        backwards = (self.rows @ tangent) @ (self.rows @ heading) < 0
        return LinePoint(unknowns, -tangent if backwards else tangent, float(apart), int(iterations))


class LineTracer(Tracer):
    """The feed z with one vapour fraction, which is that of the first guess.

    At the critical point the phases change places, and the same equations go on as the line of 1 − q. So a dew line
    goes on as the bubble line.
    """

    plain = 2

    def __init__(self, packed: Packed, z: np.ndarray) -> None:
        self.packed, self.z = packed, z
        unit = np.eye(len(z) + 5)
        self.rows = np.array([unit[-3], unit[-2], unit[-5] - unit[-4], *unit[:-5][z > 0]])
        self.longest = np.array([*(LONGEST[name] for name in ("T", "p", "gap")), *[LONGEST["K"]] * int(np.sum(z > 0))])

    def solved(self, guesses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        z = self.z if guesses.ndim == 1 else np.repeat(self.z[:, None], guesses.shape[1], axis=1)
        return jax.device_get(over_states(_correct, self.packed, z, guesses, rows, rank=guesses.ndim - 1))

    def at_pressure(self, guess: np.ndarray) -> LinePoint | None:
        """The point at the guess's pressure, heading upwards."""
        return self._corrected(guess, 1, np.zeros_like(guess))

    def follow(self, first: LinePoint, p_min: float, p_max: float, T_min: float) -> tuple[list[LinePoint], str]:
        points, length, firm = [first], 0.5, 1
        while len(points) < MOST_POINTS:
            if length > 1e-6:
                found = self._stepped(points[-1], length)
            else:  # CO2's and water's non-analytic terms break the line for a short way beside the critical point
                found = next(filter(None, (self._stepped(points[firm - 1], leap) for leap in _LEAPS)), None)
                if found is None:
                    break
                points, length = points[:firm], 0.5
            if found is None:
                length /= 2
                continue
            last, (point, held) = points[-1], found
            length = min(1.0, length * (1.5 if point.iterations <= 4 else 1.0))
            T, p = np.exp(point.unknowns[-3:-1])
            if not p_min <= p <= p_max:
                bound, end = (p_min, "p_min") if p < p_min else (p_max, "p_max")
                share = (np.log(bound) - last.unknowns[-2]) / (point.unknowns[-2] - last.unknowns[-2])
                edge = self._corrected(last.unknowns + share * (point.unknowns - last.unknowns), 1, last.tangent)
                return points + ([edge] if edge else []), end
            points += [*self._extremes(last, point, held), point]
            firm = len(points) if length > 0.1 else firm
            if T < T_min:
                return points, "the lowest temperature of the components' equations"
        return points, STUCK

    def _extremes(self, last: LinePoint, point: LinePoint, held: int) -> list[LinePoint]:
        """The maxima of T and p between two points, by regula falsi on their slopes."""
        found = []
        for position in (-3, -2):
            left, right, best = last, point, None
            for _ in range(6 if last.tangent[position] > 0 > point.tangent[position] else 0):
                share = left.tangent[position] / (left.tangent[position] - right.tangent[position])
                middle = self._corrected(left.unknowns + share * (right.unknowns - left.unknowns), held, last.tangent)
                if middle is None or abs(middle.apart) < 2e-3:
                    break
                left, right, best = (middle, right, middle) if middle.tangent[position] > 0 else (left, middle, middle)
            found += [best] if best else []
        return sorted(found, key=lambda own: abs(self.rows[held] @ (own.unknowns - last.unknowns)))


def _correct(surface: Surface, z: Array, guess: Array, row: Array) -> tuple[Array, ...]:
    def iterate(carry: Any) -> tuple[Any, Array]:
        unknowns, _, _, iterations = carry
        newton = equilibrium.newton(
            surface, unknowns, z, lambda at, *_: [total(row * (at - guess)), at[-1] - guess[-1]]
        )
        moved = unknowns + equilibrium.damped(newton.step, z)
        apart = equilibrium.separation(surface, moved, z)
        good = newton.has_converged(jnp.maximum(jnp.abs(apart), largest(jnp.abs(moved[:-5])))) & newton.stable
        return (moved, newton.tangents[:, 0], apart, iterations + 1), good

    end, good = repeat(iterate, (guess, guess, z[0], jnp.zeros_like(z[0])), jnp.ones(z.shape[1:], bool), limit=10)
    return *end, good
