"""Measure a model that comes as a bare function: its critical points, vapour pressures and densest states.

The flashes start from these, and they tell a liquid from a vapour. They are taken for each pure component and each
equimolar pair, on grids, which needs no good guess. No value of a property depends on them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos.models.autodiff import nested_jvp
from jaxeos.models.cubic import CriticalConstants
from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.mixture.function import Alphar, Scales, of_batch
from jaxeos.numerics.loops import select
from jaxeos.solvers.bracket import row_of

_GRID = np.linspace(0.0, 1.0, 48)[:, None]
# Steps in ln T: strides, which reach a factor of 20 and never fall deep into the dome; then two bisections.
_COARSE = np.concatenate([np.full(12, 0.25), 0.25 / 2 ** np.arange(1, 8)])
_FINE = 0.02 / 2 ** np.arange(9)
_USUAL_LIQUID, _DENSEST_LIQUID, _NO_POLE = 2.6, 4.5, 10.0  # in δ


class _Isotherm(NamedTuple):
    """Each has a row for every density and a column for every composition."""

    alphar: Array
    Z: Array
    stiffness: Array


_Isotherms = Callable[[Array, Array], _Isotherm]


def measure(alphar: Alphar, guess: CriticalConstants, v_guess: Array) -> tuple[Scales, CriticalConstants]:
    """The guesses are those of the real components."""
    count = len(v_guess)
    rows, columns = np.triu_indices(count)
    x = (np.eye(count)[:, rows] + np.eye(count)[:, columns]) / 2

    def isotherm(T: Array, rho: Array) -> _Isotherm:
        value, first, second = nested_jvp(
            lambda at: of_batch(alphar, T, at, jnp.asarray(x)), [rho], ((0,), (1,), (2,)), [rho]
        )
        return _Isotherm(value, 1 + first, 1 + 2 * first + second)

    T_guess, p_guess, omega_guess, v_guess = (values @ x for values in (*guess, v_guess))
    least, *critical = _top_of_loops(isotherm, T_guess, v_guess)
    found = (jnp.abs(least) < 0.01) & (critical[2] > 0)
    # Isotherms that have no loop, as those of hard spheres, count as far above a critical point.
    cooling = jnp.where((least > 0) & jnp.isfinite(least), 0.05, 1.0)
    T, v, p = select(found, critical, [cooling * T_guess, v_guess, cooling * p_guess])
    densest = _end(isotherm, T, v)
    boils, liquid, p_sat = _liquid(isotherm, 0.7 * T, v, densest)
    liquid, omega = select(found & boils, (liquid, -1 - jnp.log10(p_sat / p)), (_USUAL_LIQUID, omega_guess))

    def matrix(values: Array) -> Array:
        pure = values[rows == columns]
        cross = jnp.maximum(4 * values - pure[rows] - pure[columns], 0.0)
        return jnp.zeros((count, count)).at[rows, columns].set(jnp.where(rows == columns, values, cross))

    scales = Scales(*map(matrix, (T * v, v, v / liquid, v / densest)))
    return scales, CriticalConstants(*(values[rows == columns] for values in (T, p, omega)))


def _top_of_loops(isotherm: _Isotherms, T: Array, v: Array) -> tuple[Array, Array, Array, Array]:
    """Seek the isotherm whose least slope is zero. Returns the least slope that was reached, with its T, v and p."""
    steps, last_coarse = jnp.asarray(np.concatenate([_COARSE, _FINE])), len(_COARSE) - 1

    def step(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        T, v, *_ = carry
        rho = jnp.exp((2 * _GRID - 1) * jnp.where(k <= last_coarse, 3.0, 0.2)) / v
        _, Z, stiffness = isotherm(T, rho)
        # Loops lie where attraction rules. Beyond may be a pole, or an extrapolation that means nothing.
        stiffness = jnp.where(jnp.cumsum(~(Z < 1.5), axis=0) == 0, stiffness, jnp.inf)
        least, rho, Z = _row(jnp.argmin(stiffness, axis=0), stiffness, rho, Z)
        v = jnp.where((k == last_coarse) | (k == len(steps) - 1), 1 / rho, v)
        return T * jnp.exp(jnp.where(least < 0, steps[k], -steps[k])), v, rho * GAS_CONSTANT * T * Z, least

    T, v, p, least = lax.fori_loop(0, len(steps), step, (T, v, T, T))
    return least, T, v, p


def _end(isotherm: _Isotherms, T: Array, v: Array) -> Array:
    """The δ up to which the critical isotherm exists and has a positive pressure."""

    def zoom(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        delta = ends[0] + _GRID * (ends[1] - ends[0])
        alphar, Z, _ = isotherm(T, delta / v)
        sound = jnp.sum(jnp.cumsum(~(jnp.isfinite(alphar) & (Z > 0)), axis=0) == 0, axis=0)
        return _row(jnp.maximum(sound - 1, 0), delta)[0], _row(jnp.minimum(sound, len(_GRID) - 1), delta)[0]

    return lax.fori_loop(0, 4, zoom, (jnp.ones_like(T), jnp.full_like(T, _NO_POLE)))[0]


def _liquid(isotherm: _Isotherms, T: Array, v: Array, densest: Array) -> tuple[Array, Array, Array]:
    """Whether there is a liquid at zero pressure, its δ, and the vapour pressure that its fugacity implies."""
    thin = 1e-3
    delta = jnp.where(_GRID > 0, 1 + _GRID * (jnp.minimum(densest, _DENSEST_LIQUID) - 1), thin)
    alphar, Z, _ = isotherm(T, delta / v)
    rises = (Z[:-1] < 0) & (Z[1:] >= 0)
    last = len(rises) - 1 - jnp.argmax(rises[::-1], axis=0)
    low, high = (jnp.stack(_row(k, Z, delta, alphar + jnp.log(delta))) for k in (last, last + 1))
    _, liquid, energy = low + (high - low) * low[0] / (low[0] - high[0])

    # Pressures are in units of RT/v here. The vapour is taken to its second virial coefficient.
    fugacity = p = jnp.exp(energy - 1)
    for _ in range(6):
        p = fugacity * jnp.exp(jnp.clip((1 / liquid - (Z[0] - 1) / thin) * p, -0.5, 0.5))
    return rises.any(axis=0), liquid, p * GAS_CONSTANT * T / v


def _row(index: Array, *tables: Array) -> list[Array]:
    return [row_of(index, table) for table in tables]
