"""Flashes from the other pairs: a bracketed search in T or p around a simpler flash.

With T or p given, that is the flash at (T, p). With neither it is itself such a search: at (T, ρ), or at (p, s).

Across a narrow dome the property all but jumps; for a pure fluid, an azeotrope or a binary's three phases it does jump.
So wherever several phases are at hand, from one flash or from the two ends of the bracket, Newton's method on their
equations proposes the next point; the flash there then confirms that this equilibrium is the stable one.

Below their ranges the equations need not be monotonic: where water cannot condense, h turns back. So a flash there is
not believed when it sends the search further out, until the search has run into the edge from the trusted side.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import largest, total, weighted
from jaxeos.numerics.loops import select, where_needed, while_any
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import at_pressure, equilibrium, stability, third_phase
from jaxeos.solvers.mixture.density import on_outer_branch
from jaxeos.solvers.mixture.solution import MixtureSolution, in_order

_MOST_FLASHES = 150
_OUT_OF_RANGE, _UNSOUND = 1, 2  # the degrees of doubt in a flash


class Goal(NamedTuple):
    """The names of what is held, and of the property that is sought."""

    held: str
    sought: str

    @property
    def varied(self) -> str:
        return "p" if self.held in ("T", "s") else "T"

    @property
    def sign(self) -> float:
        """Whether the property rises with what is varied."""
        return -1.0 if self in (("T", "s"), ("p", "rho")) else 1.0


class _Wanted(NamedTuple):
    held: Array
    target: Array
    z: Array


class _Trial(NamedTuple):
    """A flash with its miss, which rises with the level, and the level that Newton's method would go to."""

    solution: MixtureSolution
    level: Array  # ln T or ln p
    miss: Array
    proposal: Array
    gibbs: Array
    doubted: Array
    was_proposed: Array  # by a candidate, which this flash has then refuted


class _Search(NamedTuple):
    level: Array
    low: _Trial
    high: _Trial
    last_step: Array
    step_before: Array
    trust: Array  # the highest degree of doubt that is believed
    candidate: MixtureSolution  # the split that proposed this level, if its status is OK
    candidate_gibbs: Array
    result: MixtureSolution  # until the end, the latest flash
    left: Array
    flashes: Array


def flash(surface: Surface, givens: dict[str, Array], z: Array, active: Array, phase: str | None) -> MixtureSolution:
    held, sought = givens
    return _flash(surface, Goal(held, sought), _Wanted(givens[held], givens[sought], z), active, phase, None)


def _flash(
    surface: Surface, goal: Goal, wanted: _Wanted, active: Array, phase: str | None, outer: _Search | None
) -> MixtureSolution:
    """`outer` is the search that this one serves, and starts from."""
    held, target, z = wanted
    if goal == ("T", "rho") and phase in ("liquid", "vapor"):
        return _at_density(surface, held, target, z, active)

    def step(search: _Search) -> _Search:
        varied = jnp.exp(search.level)
        if goal.held in ("T", "p"):
            T, p = (held, varied) if goal.held == "T" else (varied, held)
            solution = at_pressure.flash(surface, T, p, z, search.left, phase=phase)
        else:
            inner = Goal(goal.varied, goal.held)
            solution = _flash(surface, inner, _Wanted(varied, held, z), search.left, phase, search)
        return _step(surface, wanted, search, solution, goal=goal, may_split=phase is None)

    first = _start(surface, wanted, active, goal=goal, is_liquid=phase == "liquid")
    first = first if outer is None else _resumed(first, outer, goal)
    return while_any(lambda search: search.left, step, first).result


def _own_pressure(surface: Surface, T: Array, rho: Array, z: Array) -> Array:
    return rho * surface.R * T * surface.slopes(T, rho, z).Z(z)


def _at_density(surface: Surface, T: Array, rho: Array, z: Array, active: Array) -> MixtureSolution:
    p = _own_pressure(surface, T, rho, z)
    outer = on_outer_branch(surface, T, p, rho, z, active)
    return MixtureSolution.one_phase(T, p, rho, z, code(outer, Status.OK, Status.UNSTABLE)).with_room()


def _start(surface: Surface, wanted: _Wanted, active: Array, *, goal: Goal, is_liquid: bool) -> _Search:
    held, target, z = wanted
    if goal.varied == "T":
        T_reducing = surface.residual.reducing(z)[0]
        all_in_range = largest(jnp.where(z > 0, per_term(held, surface.constants.T_min)[0], 0.0))
        level = jnp.log(0.7 * T_reducing if is_liquid else 1.05 * jnp.maximum(T_reducing, all_in_range))
    else:
        p = _own_pressure(surface, held, target, z) if goal.sought == "rho" else 0 * held
        usual = (1.0 if goal.held == "s" else 0.1) * weighted(z, surface.constants.pc)
        level = jnp.log(jnp.where((p > 0) & (p < 1e9), p, usual))
    far, unsolved = jnp.full_like(held, jnp.inf), jnp.full(held.shape, int(Status.NOT_CONVERGED), jnp.int32)
    nothing = MixtureSolution.one_phase(held, held, held, z, unsolved).with_room()
    low, high = (_Trial(nothing, end, end, end, far, active & False, active & False) for end in (-far, far))
    return _Search(level, low, high, far, far, 0 * unsolved, nothing, far, nothing, active, jnp.int32(0))


def _resumed(first: _Search, outer: _Search, goal: Goal) -> _Search:
    """From the outer search's candidate, or else from its latest flash. One phase at (T, ρ) knows its own pressure."""
    candidate, latest = outer.candidate, outer.result
    is_near = ~jnp.isnan(latest.q) if goal.sought == "rho" else outer.flashes > 0
    level = jnp.where(is_near & jnp.isfinite(latest.T + latest.p), jnp.log(getattr(latest, goal.varied)), first.level)
    level = jnp.where(candidate.ok, jnp.log(getattr(candidate, goal.varied)), level)
    return first._replace(level=level, candidate=candidate, candidate_gibbs=outer.candidate_gibbs)


def _step(
    surface: Surface, wanted: _Wanted, search: _Search, solution: MixtureSolution, *, goal: Goal, may_split: bool
) -> _Search:
    """Take in the flash at the latest level, and choose the next."""
    known = search.left & (solution.ok | (solution.out_of_reach & (goal.held in ("T", "p"))))
    blank = (jnp.full_like(search.level, jnp.nan),) * 3
    miss, newton, gibbs = where_needed(known, partial(_measure, surface, goal, solution, wanted), blank)
    colder = goal.held != "T"  # as the level falls
    doubt = code(colder & stability.is_too_cold(surface, wanted.z, solution), _OUT_OF_RANGE, 0)
    doubt = code(solution.out_of_reach | (miss * newton > 0), _UNSOUND, doubt)
    doubted = known & (doubt > search.trust) & ((miss > -1e-9) if colder else (miss < 1e-9))
    known, (miss, newton) = known & ~doubted, select(doubted, blank[:2], (miss, newton))
    latest = _Trial(solution, search.level, miss, search.level + newton, gibbs, doubted, search.candidate.ok)
    too_low = jnp.where(jnp.isnan(miss), _is_too_low(surface, goal, wanted.z, latest), miss < 0)
    low, high = select(too_low, (latest, search.high), (search.low, latest))
    low, high, trust = _widened(low, high, search.trust)

    arrived = known & jnp.isnan(solution.q) & ((jnp.abs(newton) < 1e-12) | (jnp.abs(miss) < 1e-13))
    result, candidate, candidate_gibbs = solution, search.candidate, search.candidate_gibbs
    if may_split:
        confirmed = known & candidate.ok & (jnp.abs(candidate_gibbs - gibbs) < 1e-9)
        result, arrived = select(confirmed, candidate._replace(status=solution.status), result), arrived | confirmed
        candidate, candidate_gibbs = _proposed(surface, goal, wanted, (latest, low, high), known & ~arrived)

    level = _next_level(goal, search, latest, low, high, too_low)
    level = jnp.where(candidate.ok, jnp.log(getattr(candidate, goal.varied)), level)
    shut = high.level - low.level < 1e-13 * (1 + jnp.abs(level))
    arrived |= shut & known & (jnp.abs(miss) < 1e-9)
    lowest, highest = (-1, 10) if goal.varied == "T" else (-250, 26)
    hopeless = shut | (level < lowest) | (level > highest)
    result = result.marked(~arrived, code(hopeless, _reason(low.solution, high.solution, shut), Status.NOT_CONVERGED))
    left = ~arrived & ~hopeless & (search.flashes < _MOST_FLASHES)
    steps = jnp.abs(level - search.level), search.last_step
    moved = level, low, high, *steps, trust, candidate, candidate_gibbs, result, left
    return _Search(*select(search.left, moved, search[:-1]), search.flashes + 1)  # type: ignore[call-arg]


def _is_too_low(surface: Surface, goal: Goal, z: Array, failed: _Trial) -> Array:
    """Without a root the state is too cold, as also an isentrope is at too low a pressure; or too compressed."""
    if goal.varied == "T":
        return (
            failed.doubted | failed.solution.out_of_reach | (failed.level < jnp.log(weighted(z, surface.constants.Tc)))
        )
    return (goal.held == "s") & (failed.doubted | (failed.level < jnp.log(100 * weighted(z, surface.constants.pc))))


def _reason(low: MixtureSolution, high: MixtureSolution, shut: Array) -> Array:
    """Why there is no solution between these ends."""
    jumps = shut & (low.two_phase | high.two_phase) & low.ok & high.ok
    reason = code(
        jumps, code(low.has_middle | high.has_middle, Status.FOURTH_PHASE, Status.NOT_CONVERGED), Status.NO_SOLUTION
    )
    return code(low.out_of_reach | high.out_of_reach, Status.PHASE_OUT_OF_REACH, reason)


def _widened(low: _Trial, high: _Trial, trust: Array) -> tuple[_Trial, _Trial, Array]:
    """Where the bracket has closed on a doubted end, that end is given up and more is believed."""
    at_edge = (low.doubted | high.doubted) & (high.level - low.level < jnp.where(trust == 0, 2e-2, 1e-3))

    def opened(end: _Trial, level: float) -> _Trial:
        gone = at_edge & end.doubted
        return end._replace(level=jnp.where(gone, level, end.level), doubted=end.doubted & ~gone)

    return opened(low, -np.inf), opened(high, np.inf), trust + at_edge


def _measure(surface: Surface, goal: Goal, solution: MixtureSolution, wanted: _Wanted) -> tuple[Array, Array, Array]:
    """The miss, Newton's step in the level as if no phase changed its amount, and g/RT less its part in T."""
    _, target, z = wanted
    point, shares = surface.point(*solution.phases(z))[0], solution.shares()

    def levered(values: Array) -> Array:
        return total(shares * values)

    def by_T_and_p(name: str) -> tuple[Array, Array]:
        """Of all phases together, by ln T and by p. For ρ it is those of the volume, negated."""
        own, pressure = point.slopes(name), point.slopes("p")
        by_p, unit = own.by_rho / pressure.by_rho, 1 / point.rho**2 if name == "rho" else 1.0
        return levered(unit * (own.by_T - by_p * pressure.by_T)), levered(unit * by_p)

    (by_T, by_p), own = by_T_and_p(goal.sought), point.slopes(goal.sought)
    if goal.held not in ("T", "p"):
        held_by_T, held_by_p = by_T_and_p(goal.held)
        by_T, by_p = by_T - by_p * held_by_T / held_by_p, by_p - by_T * held_by_p / held_by_T
    slope = by_T if goal.varied == "T" else by_p * solution.p
    if goal.sought == "rho":
        volume = levered(1 / point.rho)
        miss, slope = -jnp.log(volume * target), slope / volume
    else:
        scale = surface.R * (1.0 if goal.sought == "s" else solution.T)
        miss, slope = (levered(own.value) - target) / scale, slope / scale
    newton = -miss / slope
    if goal.varied == "p":  # a liquid's properties are linear in p, and a gas's in ln p
        newton = jnp.where(
            (point.Z[0] if goal.held == "T" else levered(point.Z)) < 0.3, jnp.log(jnp.maximum(1 + newton, 0.05)), newton
        )
    gibbs = levered(point.alpha.r + point.alpha.ideal + jnp.log(point.rho) + point.Z)
    ideal = total(z * surface.ideal(1 / solution.T))
    return goal.sign * miss, newton, gibbs - ideal


def _proposed(
    surface: Surface, goal: Goal, wanted: _Wanted, trials: tuple[_Trial, _Trial, _Trial], active: Array
) -> tuple[MixtureSolution, Array]:
    """A split within the bracket that has the given values, and its Gibbs energy.

    Two phases start from the latest flash's, or from the ends' liquid and vapour. Where they fail, three are tried.
    """
    (latest, low, high), z, givens = trials, wanted.z, dict(zip(goal, wanted[:2], strict=True))

    def from_(start: MixtureSolution, active: Array) -> tuple[MixtureSolution, Array]:
        found, gibbs, *_ = equilibrium.settled(surface, z, start, givens, active)
        level = jnp.log(getattr(found, goal.varied))
        below, above = (jnp.where(end.was_proposed, -1e-9, 1e-9) for end in (low, high))
        is_inside = (level > low.level - below) & (level < high.level + above)
        return found.with_room().marked(~is_inside, Status.NOT_CONVERGED), gibbs

    def three() -> tuple[MixtureSolution, Array]:
        other = select(latest.level == low.level, high.solution, low.solution)
        start, is_start = third_phase.between(z, latest.solution, other)
        return from_(in_order(surface, z, start), lacking & is_start)

    denser, lighter = (low, high) if goal.varied == "T" else (high, low)
    rho = jnp.stack([denser.solution.rho[0], lighter.solution.rho[1]])
    closed, split = jnp.isfinite(denser.miss + lighter.miss), ~jnp.isnan(latest.solution.q)
    across = closed & (rho[0] > 1.05 * rho[1])
    q = denser.miss / (denser.miss - lighter.miss)
    bridged = lighter.solution._replace(T=denser.solution.T, rho=rho, ln_K=jnp.zeros_like(z), q=q)
    start = select(split, latest.solution, bridged).without_room()
    two = from_(start, active & (split | across) & ~latest.solution.has_middle)
    lacking = active & ~two[0].ok & (latest.solution.has_middle | closed)
    found, gibbs = where_needed(lacking, three, two)
    return in_order(surface, z, found), gibbs


def _next_level(goal: Goal, search: _Search, latest: _Trial, low: _Trial, high: _Trial, too_low: Array) -> Array:
    def inside(level: Array) -> Array:
        return (level > low.level) & (level < high.level)

    closed, reach = jnp.isfinite(high.level - low.level), 0.25 if goal.varied == "T" else 3.0
    level = jnp.where(inside(latest.proposal), latest.proposal, jnp.where(too_low, high.proposal, low.proposal))
    level = jnp.clip(level, latest.level - reach, latest.level + reach)
    slow = closed & (jnp.abs(level - latest.level) > search.step_before / 2)
    fallback = jnp.where(
        closed, (low.level + high.level) / 2, latest.level + jnp.where(jnp.isinf(high.level), reach, -reach)
    )
    return jnp.where(inside(level) & ~slow, level, fallback)
