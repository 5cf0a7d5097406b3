"""The critical point, by the two conditions of Heidemann and Khalil (1980), doi:10.1002/aic.690260510.

For a grid of densities the limit of stability is found by cooling. Along it the cubic form changes sign at the
critical point, and finer grids close in on the first such change. That needs no starting guess.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import trial_by_trial
from jaxeos.models.mixture.algebra import largest, total, weighted
from jaxeos.numerics.linear import identity, least_eigenpair
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code, iterate_until_done, outcome
from jaxeos.solvers.mixture.solution import MixtureSolution

_GRID = np.linspace(0.0, 1.0, 32)
_DELTA = (0.3, 3.4)
_REFINEMENTS = 4


def residual(surface: Surface, unknowns: Array, z: Array) -> Array:
    """For ln T, ln ρ and the direction e in which the amounts z (1 + s e) meet no resistance."""
    T, rho, e = jnp.exp(unknowns[0]), jnp.exp(unknowns[1]), unknowns[2:]
    change = z * e

    def potentials(amounts: Array) -> Array:
        return jax.grad(lambda n: surface.helmholtz(T, rho, n).sum())(amounts)

    def along(function: Callable[[Array], Array]) -> Callable[[Array], Any]:
        return lambda amounts: jax.jvp(function, (amounts,), (change,))[1]

    second, third = jax.jvp(along(potentials), (z,), (change,))
    return jnp.concatenate([jnp.stack([total(change * (third - e**2)), total(change * e) - 1]), e + second])


class _Bracket(NamedTuple):
    """ln T on the stable side and on the unstable one, with the least eigenvalue at each."""

    trial: Array
    hot: Array
    at_hot: Array
    cold: Array
    at_cold: Array
    was_hot: Array


def critical_point(surface: Surface, z: Array, active: Array) -> tuple[MixtureSolution, Array]:
    """The solution, and the direction e."""
    nothing = MixtureSolution.one_phase(z[0], z[0], z[0], z, code(active, Status.OK, Status.NO_CRITICAL_POINT))
    return where_needed(active, partial(_search, surface, z), (nothing, z))


def _search(surface: Surface, z: Array) -> tuple[MixtureSolution, Array]:
    v_reducing = surface.residual.reducing(z)[1]
    top = jnp.log(1.5 * largest(jnp.where(z > 0, surface.constants.Tc[:, None], 0.0)))

    def refine(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, start, found, _, _ = carry
        ln_rho = jnp.log((low + _GRID[:, None] * (high - low)) / v_reducing)
        unknowns, pressure, cubic = _on_limit((surface, z, start, found), ln_rho)
        e = unknowns[2:]
        crossing = (cubic[:-1] * cubic[1:] <= 0) & (jnp.maximum(pressure[:-1], pressure[1:]) > 0)
        crossing &= total((z[:, None] * e)[:, :-1] * e[:, 1:]) > 0.5
        k = jnp.argmax(crossing, axis=0)

        def ends(values: Array) -> list[Array]:
            rows = np.arange(len(_GRID))[:, None]
            return [jnp.where(rows == k + shift, values, 0.0).sum(axis=-2) for shift in (0, 1)]

        (left, right), (before, after) = ends(unknowns), ends(cubic)
        root = left + (right - left) * jnp.nan_to_num(before / (before - after))
        low, high = (jnp.exp(end[1]) * v_reducing for end in (left, right))
        start = jnp.maximum(left[0], right[0]) + 0.02
        return low, high, start, found & jnp.any(crossing, axis=0), root, jnp.abs(before - after)

    zero = jnp.zeros_like(top)
    first = zero + _DELTA[0], zero + _DELTA[1], top, zero == 0, jnp.zeros((len(z) + 2, *top.shape)), zero
    *_, found, root, jump = lax.fori_loop(0, _REFINEMENTS, refine, first)
    T, rho = jnp.exp(root[:2])
    p = rho * surface.R * T * surface.slopes(T, rho, z).Z(z)
    status = code(found & (jump < 0.01) & (p > 0), Status.OK, Status.NO_CRITICAL_POINT)
    return MixtureSolution.one_phase(T, p, rho, z, status), root[2:]


@trial_by_trial
def _on_limit(fixed: tuple[Surface, Array, Array, Array], ln_rho: Array) -> tuple[Array, Array, Array]:
    """The unknowns at the limit of stability, with Z and the cubic form there."""
    surface, z, start, active = fixed
    ln_T, e, pressure, ok = _limit_of_stability(surface, jnp.exp(ln_rho), z, start, active)
    unknowns = jnp.concatenate([jnp.stack([ln_T, ln_rho]), e])
    return unknowns, pressure, jnp.where(ok, residual(surface, unknowns, z)[0], jnp.nan)


def _limit_of_stability(surface: Surface, rho: Array, x: Array, start: Array, active: Array) -> tuple[Array, ...]:
    """Cool in steps until the phase is unstable, then close in by the Illinois method."""
    roots = jnp.sqrt(x)

    def iterate(state: tuple[_Bracket, list[Array], Array]) -> tuple[Any, Array]:
        bracket = state[0]
        local = surface.expand(jnp.exp(bracket.trial), rho, x)
        matrix = identity(len(x), rho) + roots[:, None] * local.curvature * roots[None]
        sound = jnp.isfinite(matrix).all(axis=(0, 1))
        least, vector = least_eigenpair(matrix)
        change = roots * vector
        # The sign is the one that packs the molecules more tightly.
        e = -weighted(change, local.curvature) * jnp.sign(weighted(change, jnp.exp(surface.ideal.ln_volume)))

        is_hot = least > 0
        fade = jnp.where(is_hot == (bracket.was_hot > 0), 0.5, 1.0)
        hot, at_hot = jnp.where(is_hot, bracket.trial, bracket.hot), jnp.where(is_hot, least, bracket.at_hot * fade)
        cold, at_cold = jnp.where(is_hot, bracket.cold, bracket.trial), jnp.where(is_hot, bracket.at_cold * fade, least)
        # A longer step could pass over the unstable band, onto the spurious stable branch inside the dome.
        cooler = hot - jnp.minimum(0.08, 0.008 + 0.15 * least)
        trial = jnp.where(jnp.isnan(cold), cooler, cold + (hot - cold) * at_cold / (at_cold - at_hot))
        arrived = sound & (jnp.abs(trial - bracket.trial) < 1e-13)
        hopeless = ~sound | jnp.isnan(trial) | (trial < start - 3)
        moved = _Bracket(jnp.where(arrived, bracket.trial, trial), hot, at_hot, cold, at_cold, is_hot * 1.0)
        return (moved, list(e), 1 + total(x * local.gradient) - local.value), outcome(arrived, hopeless)

    nothing = jnp.full_like(rho, jnp.nan)
    first = _Bracket(start + 0 * rho, nothing, nothing, nothing, nothing, nothing), [nothing] * len(x), nothing
    (bracket, e, Z), status = iterate_until_done(iterate, first, active, limit=120)
    return bracket.trial, jnp.stack(e), Z, status == int(Status.OK)
