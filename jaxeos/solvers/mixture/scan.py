"""Walk up an isobar or an isotherm in flashes at (T, p), to meet every region of several phases on it.

Where the kind of state changes between two rungs the step is halved a few times, as a narrow region may lie there.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import largest, total, weighted
from jaxeos.numerics.loops import select
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture.solution import MixtureSolution

_HIGHEST_PRESSURE = 3e8
_FINEST = 1 / 24  # of a stride


class _Rung(NamedTuple):
    level: Array  # ln p on an isotherm, ln T on an isobar
    kind: Array
    q: Array
    delta: Array  # of the lighter phase
    dense_delta: Array
    has_middle: Array


class Scan(NamedTuple):
    level: Array  # of the next flash
    stride: Array
    top: Array
    low: _Rung  # all up to here has been seen
    high: _Rung  # a rung of another kind, if its level is finite
    kind: Array  # of the latest flash
    gap: Array  # OK, or why the wanted q might lie where no equilibrium showed it


def too_hot(surface: Surface, z: Array) -> Array:
    """Above this temperature nothing boils, though two dense gases may still separate."""
    return 1.3 * largest(jnp.where(z > 0, per_term(z[0], surface.constants.Tc)[0], 0.0))


def start(surface: Surface, at_T: Array, given: Array, z: Array) -> Scan:
    dew_pressure = 1 / total(z * jnp.exp(-jnp.clip(surface.raoult(given, jnp.ones_like(given)), -200, 200)))
    coldest = jnp.maximum(0.8 * weighted(z, surface.constants.T_min), 0.2 * weighted(z, surface.constants.Tc))
    level = jnp.log(jnp.where(at_T, 0.2 * jnp.minimum(dew_pressure, weighted(z, surface.constants.pc)), coldest))
    top = jnp.log(jnp.where(at_T, _HIGHEST_PRESSURE, too_hot(surface, z)))
    unknown, never = level * np.nan, level > np.inf
    ends = level - np.inf, level + np.inf
    low, high = (_Rung(end, 0 * level - 1, unknown, unknown, unknown, never) for end in ends)
    return Scan(level, level + np.inf, top, low, high, low.kind, jnp.zeros(level.shape, jnp.int32))


def advanced(surface: Surface, at_T: Array, q: Array, z: Array, scan: Scan, flash: MixtureSolution) -> Scan:
    """Take in the flash at the latest level, and choose the next."""
    x = flash.phases(z).x
    dense_delta, delta = surface.reduced(flash.T, flash.rho, x[:, :2])[1]
    split = 2 + 2 * (flash.q > q) + 4 * flash.has_middle + 8 * jnp.argmax(x[:, 0] - x[:, 1], axis=0)
    kind = jnp.where(flash.ok, (delta > 1) + jnp.where(flash.two_phase, split, 0), -1.0)
    rung = _Rung(scan.level, kind, jnp.where(flash.two_phase, flash.q, jnp.nan), delta, dense_delta, flash.has_middle)
    low, high = select((kind == scan.low.kind) | jnp.isinf(scan.low.level), (rung, scan.high), (scan.low, rung))

    thin = jnp.log(0.1 * weighted(z, surface.constants.pc)) - low.level
    stride = jnp.where(at_T, jnp.maximum(0.35, thin / 4), 0.05)
    shut = high.level - low.level < _FINEST * stride
    gap = code(flash.out_of_reach & (scan.gap == 0), Status.PHASE_OUT_OF_REACH, scan.gap)
    gap = code(flash.status == int(Status.NOT_CONVERGED), Status.NOT_CONVERGED, gap)
    jump = code(jnp.isnan(low.q + high.q), Status.NOT_CONVERGED, Status.LIQUID_SPLITS)
    gap = code(shut & _passes(low, high, q), jump, gap)
    # Four phases exist in a flash that three do not settle, or on a line between two rungs that each have three.
    on_line = shut & low.has_middle & high.has_middle & (_passes(low, high, q) | _boils(low, high))
    gap = code(on_line | (flash.has_middle & (flash.status == int(Status.SECOND_LIQUID))), Status.FOURTH_PHASE, gap)
    low, high = select(shut, (high, high._replace(level=high.level + np.inf)), (low, high))
    level = jnp.where(jnp.isinf(high.level), low.level + stride, (low.level + high.level) / 2)
    top = jnp.where(~at_T & flash.two_phase, jnp.maximum(scan.top, scan.level + 1.5 * stride), scan.top)
    return Scan(level, stride, top, low, high, kind, gap)


def _boils(low: _Rung, high: _Rung) -> Array:
    return jnp.abs(jnp.log(low.delta / high.delta)) > 0.5


def _passes(low: _Rung, high: _Rung, q: Array) -> Array:
    """Whether the vapour fraction takes the value q between two close rungs."""

    def share(own: _Rung, other: _Rung) -> Array:
        beside = jnp.where(
            jnp.abs(other.q - 0.5) > 0.4, jnp.round(other.q), 2 * own.delta < other.delta + other.dense_delta
        )
        return jnp.where(jnp.isnan(own.q), beside, own.q)

    crosses = (share(low, high) - q) * (share(high, low) - q) <= 0
    is_whole = jnp.isnan(low.q) & jnp.isnan(high.q)
    return (low.kind >= 0) & (high.kind >= 0) & jnp.where(is_whole, _boils(low, high), crosses)
