"""What a measurement may leave open: the pressure, the second liquid, and the phases of the pure components."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.api.mixture import Mixture, packed_surface
from jaxeos.arrays import Floats, Mask
from jaxeos.fitting.devices import computed
from jaxeos.fitting.mixture.predictions import MixturePoints, calculate, taken
from jaxeos.fitting.observations import miss
from jaxeos.models.mixture.algebra import total
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture.at_pressure import on_branch
from jaxeos.text.unit_syntax import ATMOSPHERE

_LEAST_SHIFT = 1.0  # of the guessed liquid from the measured one, in ln K
_PRESSURE_ROUNDS = 3
_SUPERHEAT = 0.2  # in ln f: by so much a model's vapour pressure may be off, without changing a component's phase


def completed(mixture: Mixture, points: MixturePoints) -> tuple[Floats, Floats]:
    """The `p` and `other` of points of two liquids.

    Without a stated pressure they were in an open vessel, or in a sealed one under their own vapour.
    """
    unstated = np.isnan(points.p)
    if unstated.any():
        estimate = computed(_sum_of_vapor_pressures, packed_surface(mixture), points.T, points.x + points.other)
        points = points._replace(p=np.where(unstated, np.maximum(estimate, ATMOSPHERE), points.p))
    if not points.is_measured.all():
        points = points._replace(other=np.where(points.is_measured[:, None], points.other, _guess(mixture, points)))
    p = points.p.copy()
    for _ in range(_PRESSURE_ROUNDS):
        if (rows := unstated & (p > ATMOSPHERE)).any():
            p[rows] = np.maximum(_bubble_pressure(mixture, taken(points._replace(p=p), rows)), ATMOSPHERE)
    return p, points.other


def boiling_pressure(mixture: Mixture, points: MixturePoints) -> Floats:
    """For a liquid that was measured beside its vapour: the model's bubble pressure.

    An excess quantity hardly depends on it, and needs one at which all the components are liquids too.
    """
    p = np.full(len(points.T), np.nan)
    if (rows := points.is_excess).any():
        estimate = computed(_sum_of_vapor_pressures, packed_surface(mixture), points.T[rows], points.x[rows])
        p[rows] = np.maximum(estimate, ATMOSPHERE)
    if (rows := np.isnan(p)).any():
        boiling = points._replace(saturated=np.ones_like(rows), is_excess=np.zeros_like(rows))
        p[rows] = calculate(mixture, taken(boiling, rows))[0]
    return p


def pure_branches(mixture: Mixture, points: MixturePoints) -> Mask:
    """For excess quantities: whether each component by itself is a liquid. Near boiling it goes with the mixture."""
    packed, branches, rows = packed_surface(mixture), np.zeros(points.x.shape, bool), points.is_excess
    for k in range(points.x.shape[1] if rows.any() else 0):
        own = taken(points.pure(k), rows)
        liquid, vapor = (
            computed(_gibbs, packed, own.T, own.p, own.x, np.full(len(own.T), side)) for side in (True, False)
        )
        branches[rows, k] = ~(liquid - vapor > np.where(points.is_liquid[rows], _SUPERHEAT, -_SUPERHEAT))
    return branches


def _gibbs(surface: Surface, T: Array, p: Array, x: Array, is_liquid: Array) -> Array:
    found = on_branch(surface, T, p, x.T, p > 0, is_liquid)
    rho = jnp.where(found.ok, found.rho[0], 1.0)
    return jnp.where(found.ok, total(x.T * surface.slopes(T, rho, x.T).potentials) + jnp.log(rho), jnp.nan)


def _sum_of_vapor_pressures(surface: Surface, T: Array, x: Array) -> Array:
    """With a margin: no two liquids boil at a higher pressure."""
    return 1.1 * total(jnp.where(x.T > 0, jnp.exp(surface.raoult(T, jnp.ones_like(T))), 0.0))


def _bubble_pressure(mixture: Mixture, points: MixturePoints) -> Floats:
    """Over the model's two liquids; the pressure stays where it has none."""
    states, z = calculate(mixture, points)[1], np.asarray(points.liquids.feed).T
    with np.errstate(all="ignore"):
        first = z / (1 + states.q[:, None] * np.expm1(states.ln_K))
        liquids = first, first * np.exp(states.ln_K)
    boiling = points._replace(saturated=np.ones_like(points.saturated), solute=0 * points.solute)
    p = np.full(len(z), np.nan)
    for x in liquids:
        if (rows := states.ok & np.isnan(p)).any():
            p[rows] = calculate(mixture, taken(boiling._replace(x=x), rows))[0]
    return np.where(np.isnan(p), points.p, p)


def _guess(mixture: Mixture, points: MixturePoints) -> Floats:
    """The second liquid is rich in one of the lesser components: the one whose split lies nearest to the measured one.

    Where the model has no split, it is the one that comes nearest to having one.
    """
    x, best, least = points.x, points.x.copy(), np.full(len(points.x), np.inf)
    for k, own in enumerate(x.T):
        if not (rows := (own > 0) & (x.argmax(axis=1) != k) & ~points.is_measured).any():
            continue
        # The shares of this component and of all others change places.
        other, share = x[rows].copy(), own[rows]
        other[:, k] *= np.maximum(((1 - share) / share) ** 2, np.exp(2 * _LEAST_SHIFT))
        tried = taken(points, rows)._replace(other=other / other.sum(axis=1, keepdims=True))
        distance = miss(calculate(mixture, tried)[0], (tried.x * tried.solute).sum(axis=1))
        if np.isinf(distance).any():
            closeness = np.nan_to_num(calculate(mixture, tried, "miscibility")[0], nan=1e3)
            distance = np.where(np.isinf(distance), 1e6 + closeness, distance)
        better = np.flatnonzero(rows)[wins := distance < least[rows]]
        best[better], least[better] = tried.other[wins], distance[wins]
    return best
