"""The flash at (T, p): test the feed, split it, and test the result, until no phase lies below the plane."""

from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.mixture.algebra import normalised, total, x_ln_x
from jaxeos.numerics.loops import select, where_needed
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import stability
from jaxeos.solvers.mixture.density import density
from jaxeos.solvers.mixture.phases import MixtureSolution, compositions
from jaxeos.solvers.mixture.split import PhaseSplit, split
from jaxeos.solvers.mixture.stability import BELOW_PLANE, BELOW_SHARED_PLANE, Plane, StabilityTest, Trials, lowest

_MOST_SPLITS = 3


class _Round(NamedTuple):
    current: PhaseSplit
    plane: Plane
    status: Array
    left: Array
    splits: Array


@subroutine
def flash(surface: Surface, T: Array, p: Array, z: Array, active: Array, *, phase: str | None) -> MixtureSolution:
    """With a `phase` the feed stays whole: on that branch, or for "homogeneous" on the one of lower Gibbs energy."""
    if phase in ("liquid", "vapor"):
        return on_branch(surface, T, p, z, active, jnp.full(T.shape, phase == "liquid"))

    def improve(now: _Round) -> _Round:
        return _next_round(surface, z, now, stability.run_test(surface, now.plane, now.left))

    first = _first_round(surface, T, p, z, active)
    return _solution(first if phase == "homogeneous" else lax.while_loop(lambda now: now.left.any(), improve, first))


def on_branch(surface: Surface, T: Array, p: Array, z: Array, active: Array, dense: Array) -> MixtureSolution:
    root = density(surface, T, p, z, dense, active=active)
    return MixtureSolution.one_phase(T, p, root.rho, z, code(root.found, Status.OK, Status.NO_SOLUTION))


def _plane(T: Array, p: Array, z: Array, current: PhaseSplit) -> Plane:
    x = compositions(z, current.ln_K, *current.shares)[:, 0]
    # Once there is a vapour, only another liquid can be missing.
    by_raoult = (current.shares[1] == 0) | (jnp.minimum(*current.place[1]) > 1)
    return Plane(T, p, x, current.ln_phi, current.ln_K, current.rho, by_raoult)


def _first_round(surface: Surface, T: Array, p: Array, z: Array, active: Array) -> _Round:
    pair = jnp.zeros((2, *T.shape))
    nothing = PhaseSplit(0 * z, pair, pair, jnp.stack([pair, pair]), 0 * z, jnp.full_like(T, jnp.inf))
    feed = where_needed(active, partial(_whole_feed, surface, (T, p, z)), nothing)
    found = jnp.isfinite(feed.gibbs)
    return _Round(feed, _plane(T, p, z, feed), code(found, Status.OK, Status.NO_SOLUTION), found, jnp.int32(0))


def _next_round(surface: Surface, z: Array, now: _Round, test: StabilityTest) -> _Round:
    current, (T, p, *_), status, left, splits = now
    whole, trials = current.shares[1] == 0, test.trials
    unstable = left & (reduce(jnp.fmin, trials.distance) < jnp.where(whole, BELOW_PLANE, BELOW_SHARED_PLANE))
    better = _split_again(surface, T, p, z, current, trials, unstable & (splits < _MOST_SPLITS))
    gained = better.gibbs < current.gibbs + jnp.where(whole, 1e-10, -1e-11)
    status = code(left & whole & ~test.ended & ~unstable, Status.NOT_CONVERGED, status)
    status = code(unstable & ~gained, code(whole, Status.NOT_CONVERGED, Status.SECOND_LIQUID), status)
    out_of_reach = test.out_of_reach | (test.near_reach & (status == int(Status.NOT_CONVERGED)))
    status = code(left & ~gained & out_of_reach, Status.PHASE_OUT_OF_REACH, status)
    current = select(gained, better, current)
    return _Round(current, _plane(T, p, z, current), status, gained, splits + 1)


def _solution(last: _Round) -> MixtureSolution:
    end, T, p = last.current, last.plane.T, last.plane.p
    # Molar densities would not tell the liquid: a compressed light gas has more molecules than a heavy oil.
    swap = end.place[1, 1] > end.place[1, 0]
    rho, ln_K, q = select(swap, (end.rho[::-1], -end.ln_K, end.shares[0]), (end.rho, end.ln_K, end.shares[1]))
    return MixtureSolution(T, p, rho, ln_K, jnp.where(end.shares[1] > 0, jnp.minimum(q, 1.0), jnp.nan), last.status)


def _whole_feed(surface: Surface, feed: tuple[Array, Array, Array]) -> PhaseSplit:
    T, p, z = (jnp.stack([values, values], axis=-2) for values in feed)
    root = density(surface, T, p, z, jnp.broadcast_to(jnp.array([[True], [False]]), T.shape))
    ln_phi = surface.slopes(T, root.rho, z).potentials - jnp.log(p / (root.rho * surface.R * T))
    gibbs = jnp.where(root.found, total(x_ln_x(z) + z * ln_phi), jnp.inf)
    rho, tau, delta, ln_phi, gibbs = lowest(gibbs, (root.rho, root.tau, root.delta, ln_phi, gibbs))
    shares, place = jnp.stack([0 * rho + 1, 0 * rho]), jnp.array([[tau, tau], [delta, delta]])
    return PhaseSplit(0 * ln_phi, shares, jnp.stack([rho, rho]), place, ln_phi, gibbs)


def _split_again(
    surface: Surface, T: Array, p: Array, z: Array, now: PhaseSplit, trials: Trials, active: Array
) -> PhaseSplit:
    """Pair the lowest trial with each phase that there is; for a whole feed, also with a trial on its other side."""
    new, whole = lowest(trials.distance, trials), now.shares[1] == 0
    shifts = normalised(z[:, None] * jnp.exp(trials.u)) - z[:, None]
    opposite = (total(shifts * new.u[:, None]) < 0) & (trials.distance < BELOW_PLANE)
    other = lowest(jnp.where(opposite, trials.distance, jnp.inf), trials)
    second_u, second_place = select(whole, (other.u, other.place), (now.ln_K, now.place[:, 1]))

    ln_K = jnp.stack([new.u, new.u - second_u], axis=-2)
    partners = jnp.stack([now.place[:, 0], second_place], axis=-2)
    place = jnp.stack([partners, jnp.stack([new.place, new.place], axis=-2)], axis=1)
    wanted = jnp.stack([active, active & (~whole | jnp.any(opposite, axis=0))])
    T, p, z = (jnp.stack([values, values], axis=-2) for values in (T, p, z))
    splits = split(surface, T, p, z, ln_K, place, wanted)
    return lowest(splits.gibbs, splits)
