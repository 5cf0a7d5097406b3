"""Follow two phases in equilibrium from an estimate or a solution to a given q, and a given T or p."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxeos.models.mixture.algebra import largest, total
from jaxeos.numerics.loops import repeat, select
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import equilibrium
from jaxeos.solvers.mixture.density import density
from jaxeos.solvers.mixture.equilibrium import POSITION
from jaxeos.solvers.mixture.solution import MixtureSolution

MOST_STEPS = 300


class Route(NamedTuple):
    start: Array
    apart: Array  # the separation that is expected of the first solution, whose sign is kept
    goal: Array  # the held logarithm, and q
    leash: Array  # how far the free logarithm may move
    patience: Array  # in steps of Newton's method


class Path(NamedTuple):
    """From the first pair of specified values to the last. `anchor` is the latest solution on the way."""

    unknowns: Array
    anchor: Array
    tangent: Array
    by_q: Array  # the anchor's slope in q
    reached: Array  # the share of the way; negative before the first solution
    aim: Array
    apart: Array
    iterations: Array
    last_size: Array
    stable: Array
    spent: Array  # steps


def held(at_T: Array, unknowns: Array) -> Array:
    return jnp.where(at_T, unknowns[POSITION["T"]], unknowns[POSITION["p"]])


def free(at_T: Array, unknowns: Array) -> Array:
    return held(~at_T, unknowns)


def by_raoult(surface: Surface, at_T: Array, given: Array, q: Array, z: Array) -> tuple[Array, Array]:
    """T and p at this q, by bisection on a number from 0 to 1 with which all K rise."""

    def conditions(level: Array) -> tuple[Array, Array]:
        unknown = jnp.exp(jnp.where(at_T, 22 - 150 * level, 8 * level))
        return jnp.where(at_T, given, unknown), jnp.where(at_T, unknown, given)

    def bisect(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        level, width = bracket
        K = jnp.exp(jnp.clip(surface.raoult(*conditions(level)), -300, 300))
        return level - jnp.sign(total(z * (K - 1) / (1 - q + q * K))) * width, width / 2

    return conditions(lax.fori_loop(0, 17, bisect, (jnp.full_like(q, 0.5), jnp.array(0.25)))[0])


def estimate(surface: Surface, at_T: Array, feed: tuple[Array, ...]) -> Array:
    """The unknowns by Raoult's law: at the given T or p, or at `pressure` where that is not zero."""
    given, q, pressure, z = feed
    T, p = by_raoult(surface, at_T & (pressure == 0), jnp.where(pressure > 0, pressure, given), q, z)
    ln_K = jnp.clip(surface.raoult(T, p), -300, 300)
    dense = jnp.stack([jnp.ones(q.shape, bool), jnp.zeros(q.shape, bool)])
    guess = MixtureSolution(T, p, jnp.stack([T, T]), ln_K, q, q)
    root = density(surface, jnp.stack([T, T]), jnp.stack([p, p]), guess.phases(z).x, dense, tolerance=0.03)
    # Where a branch has no root at this pressure, a typical density on it is a better start than the other's root.
    delta = jnp.stack(
        [jnp.maximum(root.delta[0], 1.4), jnp.where(root.tau[1] > 1, jnp.minimum(root.delta[1], 0.6), root.delta[1])]
    )
    return equilibrium.unknowns_of(guess._replace(rho=root.rho * delta / root.delta))


def follow(surface: Surface, at_T: Array, z: Array, route: Route, active: Array) -> Path:
    start, zero = route.start, jnp.zeros(active.shape)
    aim = jnp.where(largest(jnp.abs(_way(at_T, route))) < 1e-14, 1.0, 0.0)
    apart, never = jnp.abs(route.apart), zero + jnp.inf
    path = Path(start, start, 0 * start, 0 * start, zero - 1, aim, apart, zero, never, active & False, zero)
    return repeat(partial(_advance, surface, at_T, z, route), path, active, limit=MOST_STEPS)[0]


def _way(at_T: Array, route: Route) -> Array:
    return route.goal - jnp.stack([held(at_T, route.start), route.start[-1]])


def _advance(surface: Surface, at_T: Array, z: Array, route: Route, path: Path) -> tuple[Path, Array]:
    """One Newton step. On convergence the next point is predicted; on failure a nearer one."""

    def separation(unknowns: Array) -> Array:
        return jnp.sign(route.apart) * equilibrium.separation(surface, unknowns, z)

    way = _way(at_T, route)
    wanted = route.goal - (1 - path.aim) * way
    newton = equilibrium.newton(
        surface, path.unknowns, z, lambda at, *_: [held(at_T, at) - wanted[0], at[-1] - wanted[1]]
    )
    moved = (path.unknowns + equilibrium.damped(newton.step, z)).at[-1].set(wanted[1])
    apart, anchored = separation(moved), path.reached >= 0

    converged = jnp.where(path.aim == 1, newton.has_converged(apart), newton.size < 1e-3 * jnp.minimum(apart, 1.0))
    collapsing = ~(apart > 0.2 * path.apart)
    # Near a critical point the first step only finds the floor of a valley, and the second is often the longer.
    growing = (path.iterations > 1) & (newton.size > path.last_size)
    diverging = jnp.where(anchored, (path.iterations > 7) | growing, path.iterations > 30)
    accepted = converged & ~collapsing
    rejected = ~accepted & (collapsing | diverging)

    by_q = newton.tangents[:, 1]
    tangent = newton.tangents[:, 0] * way[0] + by_q * way[1]
    here = path._replace(anchor=moved, tangent=tangent, by_q=by_q, reached=path.aim, apart=apart, stable=newton.stable)
    # No step may close more than half of the gap between the phases, as the critical point lies where it is shut.
    closing = (apart - separation(moved + 1e-6 * equilibrium.damped(tangent, z))) * 1e6
    steepness = jnp.maximum(1.0, equilibrium.stride(tangent, z))
    safe = 1 / (steepness * jnp.maximum(1.0, 2 * closing / apart))
    length = jnp.where(anchored, path.aim - path.reached, 1.0)
    length = jnp.where(accepted, jnp.minimum(safe, 2 * length), length / 4)
    base = select(accepted, here, path)
    aim = jnp.minimum(base.reached + length, 1.0)
    predicted = base.anchor + (aim - base.reached) * base.tangent
    restarted = base._replace(unknowns=predicted, aim=aim, iterations=0 * aim, last_size=0 * aim + jnp.inf)
    onward = path._replace(unknowns=moved, iterations=path.iterations + 1, last_size=newton.size)

    stalled = ~(length * jnp.maximum(equilibrium.stride(base.tangent, z), 1.0) > 1e-5) | (base.apart < 2e-4)
    stalled |= jnp.abs(free(at_T, base.anchor - route.start)) > route.leash
    done = (accepted & (path.aim == 1)) | (rejected & ~anchored) | ((accepted | rejected) & stalled)
    return select(accepted | rejected, restarted, onward)._replace(spent=path.spent + 1), done | (
        path.spent > route.patience
    )
