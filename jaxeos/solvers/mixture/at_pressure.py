"""The flash at (T, p): test the feed, split it, and test the result, until no phase lies below the plane."""

from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.mixture.algebra import normalised, total, x_ln_x
from jaxeos.numerics.loops import select, where_needed, while_any
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import stability
from jaxeos.solvers.mixture.density import density
from jaxeos.solvers.mixture.solution import Middle, MixtureSolution, compositions, in_order
from jaxeos.solvers.mixture.split import PhaseSplit, Start, split
from jaxeos.solvers.mixture.stability import BELOW_PLANE, BELOW_SHARED_PLANE, Plane, StabilityTest, Trials, lowest

_MOST_SPLITS = 5

_Feed = tuple[Array, Array, Array]  # T, p and z


class _Round(NamedTuple):
    current: PhaseSplit
    status: Array
    left: Array
    splits: Array


@subroutine
def flash(surface: Surface, T: Array, p: Array, z: Array, active: Array, *, phase: str | None) -> MixtureSolution:
    """With a `phase` the feed stays whole: on that branch, or for "homogeneous" on the one of lower Gibbs energy."""
    if phase in ("liquid", "vapor"):
        return on_branch(surface, T, p, z, active, jnp.full(T.shape, phase == "liquid")).with_room()

    def improve(now: _Round) -> _Round:
        return _next_round(surface, (T, p, z), now, stability.run_test(surface, _plane(T, p, z, now.current), now.left))

    first = _first_round(surface, T, p, z, active)
    if phase == "homogeneous":
        return MixtureSolution.one_phase(T, p, first.current.rho[0], z, first.status).with_room()
    return in_order(surface, z, _solution(T, p, while_any(lambda now: now.left, improve, first)))


def on_branch(surface: Surface, T: Array, p: Array, z: Array, active: Array, dense: Array) -> MixtureSolution:
    root = density(surface, T, p, z, dense, active=active)
    return MixtureSolution.one_phase(T, p, root.rho, z, code(root.found, Status.OK, Status.NO_SOLUTION))


def _plane(T: Array, p: Array, z: Array, current: PhaseSplit) -> Plane:
    x = compositions(z, current.ln_K, current.shares)[:, 0]
    # Once there is a vapour, only another liquid can be missing.
    by_raoult = (current.shares[1] == 0) | ((current.place[1] > 1) | (current.shares == 0)).all(axis=0)
    return Plane(T, p, x, current.ln_phi[:, 0], current.ln_K[:, 1], current.rho[:2], by_raoult)


def _first_round(surface: Surface, T: Array, p: Array, z: Array, active: Array) -> _Round:
    nothing: tuple[Array, ...] = 0 * T, jnp.zeros((2, *T.shape)), 0 * z, jnp.full_like(T, jnp.inf)
    *feed, gibbs = where_needed(active, partial(_whole_feed, surface, (T, p, z)), nothing)
    rho, place, ln_phi = (jnp.stack([own] * 3, axis=-2) for own in feed)
    shares, found = jnp.broadcast_to(jnp.array([[1.0], [0.0], [0.0]]), rho.shape), jnp.isfinite(gibbs)
    whole = PhaseSplit(jnp.zeros_like(ln_phi), shares, rho, place, ln_phi, gibbs)
    return _Round(whole, code(found, Status.OK, Status.NO_SOLUTION), found, jnp.int32(0))


def _next_round(surface: Surface, feed: _Feed, now: _Round, test: StabilityTest) -> _Round:
    current, status, left, splits = now
    whole, trials = current.shares[1] == 0, test.trials
    unstable = left & (reduce(jnp.fmin, trials.distance) < jnp.where(whole, BELOW_PLANE, BELOW_SHARED_PLANE))
    better = _split_again(surface, feed, current, trials, unstable & (splits < _MOST_SPLITS))
    # A new phase may be so small that the gain is lost in rounding.
    grown = whole | ((better.shares[2] > 0) & (current.shares[2] == 0))
    gained = better.gibbs < current.gibbs + jnp.where(grown, 1e-10, -1e-11)
    status = code(left & whole & ~test.ended & ~unstable, Status.NOT_CONVERGED, status)
    # By the phase rule a fourth phase needs four components.
    is_stuck = whole | ((current.shares[2] > 0) & (total(feed[2] > 0) < 4))
    status = code(unstable & ~gained, code(is_stuck, Status.NOT_CONVERGED, Status.SECOND_LIQUID), status)
    out_of_reach = test.out_of_reach | (test.near_reach & (status == int(Status.NOT_CONVERGED)))
    status = code(left & ~gained & out_of_reach, Status.PHASE_OUT_OF_REACH, status)
    return _Round(select(gained, better, current), status, gained, splits + 1)


def _solution(T: Array, p: Array, last: _Round) -> MixtureSolution:
    end = last.current
    shares = jnp.where(end.shares > 0, end.shares, jnp.nan)
    middle = Middle(end.rho[2], end.ln_K[:, 2], shares[2])
    return MixtureSolution(T, p, end.rho[:2], end.ln_K[:, 1], shares[1], last.status, middle)


def _whole_feed(surface: Surface, feed: _Feed) -> tuple[Array, ...]:
    """The density, place, ln φ and Gibbs energy of its better root."""
    T, p, z = (jnp.stack([values, values], axis=-2) for values in feed)
    root = density(surface, T, p, z, jnp.broadcast_to(jnp.array([[True], [False]]), T.shape))
    ln_phi = surface.slopes(T, root.rho, z).potentials - jnp.log(p / (root.rho * surface.R * T))
    gibbs = jnp.where(root.found, total(x_ln_x(z) + z * ln_phi), jnp.inf)
    return lowest(gibbs, (root.rho, jnp.stack([root.tau, root.delta]), ln_phi, gibbs))


def _split_again(surface: Surface, feed: _Feed, now: PhaseSplit, trials: Trials, active: Array) -> PhaseSplit:
    """Add the lowest trial to the phases; where there is no room for it, try it in the place of each.

    A whole feed is also divided between that trial and one on its other side.
    """
    z, new, whole, full = feed[2], lowest(trials.distance, trials), now.shares[1] == 0, now.shares[2] > 0
    shifts = normalised(z[:, None] * jnp.exp(trials.u)) - z[:, None]
    opposite = (total(shifts * new.u[:, None]) < 0) & (trials.distance < BELOW_PLANE)
    other = lowest(jnp.where(opposite, trials.distance, jnp.inf), trials)
    first, second, third = ((now.ln_K[:, k], now.place[:, k]) for k in range(3))
    second, may_have_three = select(whole, (other.u, other.place), second), ~whole & (total(z > 0) > 2)
    wanted = [~may_have_three | full, jnp.where(whole, opposite.any(axis=0), ~may_have_three | full), may_have_three]
    lead = jnp.log(1 - new.distance)  # of the trial's amounts together

    def attempt(k: Array, best: PhaseSplit) -> PhaseSplit:
        kept = select(k == 1, second, first), (new.u, new.place), select(k == 2, second, third)
        u, place = (jnp.stack(own, axis=1) for own in zip(*kept, strict=True))
        is_added = jnp.where(whole, k == 0, (k == 2) & ~full)
        start = Start(u - u[:, :1], place, full | (k == 2), *select(is_added, (now.gibbs, lead), (jnp.inf, 0.0)))
        is_wanted = active & jnp.stack(wanted)[k]
        return lax.cond(is_wanted.any(), lambda: lower(split(surface, *feed, start, is_wanted), best), lambda: best)

    def lower(found: PhaseSplit, best: PhaseSplit) -> PhaseSplit:
        return select(found.gibbs < best.gibbs, found, best)

    return _closed_up(lax.fori_loop(0, 3, attempt, now._replace(gibbs=jnp.full_like(now.gibbs, jnp.inf))))


def _closed_up(found: PhaseSplit) -> PhaseSplit:
    """With the third phase in the place of one that has vanished."""
    emptied = found.shares == 0
    ln_K, shares, rho, place, ln_phi = (jnp.where(emptied, own[..., 2:, :], own) for own in found[:-1])
    third = jnp.where(emptied.any(axis=0), 0.0, found.shares[2])
    return PhaseSplit(ln_K - ln_K[:, :1], jnp.concatenate([shares[:2], third[None]]), rho, place, ln_phi, found.gibbs)
