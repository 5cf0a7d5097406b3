"""Flashes with T or p and one other property: a bracketed search around the flash at (T, p).

Across a narrow dome the property all but jumps, and for a pure fluid or an azeotrope it does jump. So wherever two
phases are at hand, from one flash or from the two ends of the bracket, Newton's method on the two-phase equations
proposes the next point; the flash there then confirms that this equilibrium is the stable one.

Below their ranges the equations need not be monotonic: where water cannot condense, h turns back. So a flash there is
not believed when it sends the search further out, until the search has run into the edge from the trusted side.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import largest, total, weighted
from jaxeos.numerics.loops import repeat, select, where_needed
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import at_pressure, equilibrium, stability
from jaxeos.solvers.mixture.density import on_outer_branch
from jaxeos.solvers.mixture.phases import MixtureSolution

_MOST_FLASHES = 150
_OUT_OF_RANGE, _UNSOUND = 1, 2  # the degrees of doubt in a flash


class Goal(NamedTuple):
    """The names of what is held, "T" or "p", and of the property that is sought."""

    held: str
    sought: str

    @property
    def varied(self) -> str:
        return "p" if self.held == "T" else "T"

    @property
    def sign(self) -> float:
        """Whether the property rises with what is varied."""
        return 1.0 if (self.sought == "rho") == (self.varied == "p") else -1.0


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


class _Search(NamedTuple):
    level: Array
    low: _Trial
    high: _Trial
    last_step: Array
    step_before: Array
    trust: Array  # the highest degree of doubt that is believed
    candidate: MixtureSolution  # the two-phase solution that proposed this level, if its status is OK
    candidate_gibbs: Array
    result: MixtureSolution
    left: Array
    T: Array
    p: Array
    flashes: Array


def flash(surface: Surface, givens: dict[str, Array], z: Array, active: Array, phase: str | None) -> MixtureSolution:
    (held, first), (sought, second) = givens.items()
    goal, wanted = Goal(held, sought), _Wanted(first, second, z)
    if (held, sought) == ("T", "rho") and phase in ("liquid", "vapor"):
        return _at_density(surface, first, second, z, active)

    def step(search: _Search) -> _Search:
        solution = at_pressure.flash(surface, search.T, search.p, z, search.left, phase=phase)
        return _step(surface, wanted, search, solution, goal=goal, may_split=phase is None)

    first_search = _start(surface, wanted, active, goal=goal, is_liquid=phase == "liquid")
    return lax.while_loop(lambda search: search.left.any(), step, first_search).result


def _own_pressure(surface: Surface, T: Array, rho: Array, z: Array) -> Array:
    return rho * surface.R * T * surface.slopes(T, rho, z).Z(z)


def _at_density(surface: Surface, T: Array, rho: Array, z: Array, active: Array) -> MixtureSolution:
    p = _own_pressure(surface, T, rho, z)
    outer = on_outer_branch(surface, T, p, rho, z, active)
    return MixtureSolution.one_phase(T, p, rho, z, code(outer, Status.OK, Status.UNSTABLE))


def _conditions(goal: Goal, held: Array, level: Array) -> tuple[Array, Array]:
    return (held, jnp.exp(level)) if goal.held == "T" else (jnp.exp(level), held)


def _start(surface: Surface, wanted: _Wanted, active: Array, *, goal: Goal, is_liquid: bool) -> _Search:
    held, target, z = wanted
    if goal.varied == "T":
        T_reducing = surface.residual.reducing(z)[0]
        all_in_range = largest(jnp.where(z > 0, per_term(held, surface.constants.T_min)[0], 0.0))
        level = jnp.log(0.7 * T_reducing if is_liquid else 1.05 * jnp.maximum(T_reducing, all_in_range))
    else:
        p = _own_pressure(surface, held, target, z) if goal.sought == "rho" else 0 * held
        level = jnp.log(jnp.where((p > 0) & (p < 1e9), p, 0.1 * weighted(z, surface.constants.pc)))
    far, unsolved = jnp.full_like(held, jnp.inf), jnp.full(held.shape, int(Status.NOT_CONVERGED), jnp.int32)
    nothing = MixtureSolution.one_phase(held, held, held, z, unsolved)
    low, high = (_Trial(nothing, end, end, end, far, active & False) for end in (-far, far))
    conditions = _conditions(goal, held, level)
    return _Search(level, low, high, far, far, 0 * unsolved, nothing, far, nothing, active, *conditions, jnp.int32(0))


def _step(
    surface: Surface, wanted: _Wanted, search: _Search, solution: MixtureSolution, *, goal: Goal, may_split: bool
) -> _Search:
    """Take in the flash at the latest level, and choose the next."""
    known, blank = search.left & (solution.ok | solution.out_of_reach), (jnp.full_like(search.T, jnp.nan),) * 3
    miss, newton, gibbs = where_needed(known, partial(_measure, surface, goal, solution, wanted), blank)
    colder = goal.varied == "T"
    doubt = code(colder & stability.is_too_cold(surface, wanted.z, solution), _OUT_OF_RANGE, 0)
    doubt = code(solution.out_of_reach | (miss * newton > 0), _UNSOUND, doubt)
    doubted = known & (doubt > search.trust) & ((miss > -1e-9) if colder else (miss < 1e-9))
    known, (miss, newton) = known & ~doubted, select(doubted, blank[:2], (miss, newton))
    latest = _Trial(solution, search.level, miss, search.level + newton, gibbs, doubted)
    # Without a root the state is too cold, or too compressed.
    too_cold = colder & (doubted | (search.T < weighted(wanted.z, surface.constants.Tc)))
    too_low = jnp.where(jnp.isnan(miss), too_cold, miss < 0)
    low, high = select(too_low, (latest, search.high), (search.low, latest))
    low, high, trust = _widened(low, high, search.trust)

    arrived = known & jnp.isnan(solution.q) & ((jnp.abs(newton) < 1e-12) | (jnp.abs(miss) < 1e-13))
    result, candidate, candidate_gibbs = solution, search.candidate, search.candidate_gibbs
    if may_split:
        confirmed = known & candidate.ok & (jnp.abs(candidate_gibbs - gibbs) < 1e-9)
        result, arrived = select(confirmed, candidate._replace(status=solution.status), result), arrived | confirmed
        candidate, candidate_gibbs = _two_phases(surface, goal, latest, low, high, wanted, known & ~arrived)

    level, candidate = _next_level(goal, search, latest, low, high, too_low, candidate)
    shut = high.level - low.level < 1e-13 * (1 + jnp.abs(level))
    arrived |= shut & known & (jnp.abs(miss) < 1e-9)
    three_phases = shut & (low.solution.two_phase | high.solution.two_phase) & low.solution.ok & high.solution.ok
    lowest, highest = (-1, 10) if goal.varied == "T" else (-250, 26)
    hopeless = shut | (level < lowest) | (level > highest)
    failure = code(three_phases, Status.LIQUID_SPLITS, code(hopeless, Status.NO_SOLUTION, Status.NOT_CONVERGED))
    failure = code(
        hopeless & (low.solution.out_of_reach | high.solution.out_of_reach), Status.PHASE_OUT_OF_REACH, failure
    )
    result, left = result.marked(~arrived, failure), ~arrived & ~hopeless & (search.flashes < _MOST_FLASHES)
    steps = jnp.abs(level - search.level), search.last_step
    moved = (
        level,
        low,
        high,
        *steps,
        trust,
        candidate,
        candidate_gibbs,
        result,
        left,
        *_conditions(goal, wanted.held, level),
    )
    return _Search(*select(search.left, moved, search[:-1]), search.flashes + 1)  # type: ignore[call-arg]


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
    T, q = jnp.stack([solution.T] * 2), jnp.nan_to_num(solution.q)
    point = surface.point(T, solution.rho, solution.compositions(z))[0]

    def levered(values: Array) -> Array:
        return (1 - q) * values[0] + q * values[1]

    own, pressure = point.slopes(goal.sought), point.slopes("p")
    if goal.varied == "T":
        slope = own.by_T - own.by_rho * pressure.by_T / pressure.by_rho
    else:
        slope = own.by_rho * solution.p / pressure.by_rho
    if goal.sought == "rho":
        volume = levered(1 / point.rho)
        miss, slope = -jnp.log(volume * target), levered(slope / point.rho**2) / volume
    else:
        scale = surface.R * (1.0 if goal.sought == "s" else solution.T)
        miss, slope = (levered(own.value) - target) / scale, levered(slope) / scale
    newton = -miss / slope
    if goal.varied == "p":  # a liquid's properties are linear in p, and a gas's in ln p
        newton = jnp.where(point.Z[0] < 0.3, jnp.log(jnp.maximum(1 + newton, 0.05)), newton)
    gibbs = levered(point.alpha.r + point.alpha.ideal + jnp.log(point.rho) + point.Z)
    ideal = total(z * surface.ideal(1 / solution.T))
    return goal.sign * miss, newton, gibbs - ideal


def _two_phases(
    surface: Surface,
    goal: Goal,
    latest: _Trial,
    low: _Trial,
    high: _Trial,
    wanted: _Wanted,
    active: Array,
) -> tuple[MixtureSolution, Array]:
    """Two phases and their Gibbs energy, starting from the latest flash's, or from the ends' liquid and vapour."""
    held, target, z = wanted
    denser, lighter = (low, high) if goal.varied == "T" else (high, low)
    rho = jnp.stack([denser.solution.rho[0], lighter.solution.rho[1]])
    across = jnp.isfinite(denser.miss + lighter.miss) & (rho[0] > 1.05 * rho[1])
    q = denser.miss / (denser.miss - lighter.miss)
    bridged = lighter.solution._replace(T=denser.solution.T, rho=rho, ln_K=jnp.zeros_like(z), q=q)
    split = ~jnp.isnan(latest.solution.q)
    start = equilibrium.unknowns_of(select(split, latest.solution, bridged))

    def misses(*at: Any) -> list[Array]:
        return [equilibrium.miss(surface, name, value, *at) for name, value in zip(goal, (held, target), strict=True)]

    def iterate(state: tuple[Array, ...]) -> tuple[Any, Array]:
        unknowns = state[0]
        newton = equilibrium.newton(surface, unknowns, z, misses)
        moved = unknowns + equilibrium.damped(newton.step, z)
        apart, q = equilibrium.separation(surface, moved, z), moved[-1]
        converged = newton.has_converged(apart)
        good = converged & newton.stable & (apart > 1e-3) & (q > -1e-9) & (q < 1 + 1e-9)
        pair = equilibrium.pair_of(moved, z)
        ln_fugacities = newton.local.slopes(*pair).potentials + jnp.log(jnp.where(z[:, None] > 0, pair.x, 1) * pair.rho)
        return (moved, good, 1 + total(z * ln_fugacities[:, 1])), converged | ~(apart > 1e-3) | ~(
            jnp.abs(q - 0.5) < 1.5
        )

    active &= split | across
    (unknowns, good, gibbs), _ = repeat(iterate, (start, active & False, held), active, limit=15)
    solution = equilibrium.solution_of(unknowns, code(good, Status.OK, Status.NOT_CONVERGED))
    exact: dict[str, Any] = {goal.held: held, "q": jnp.clip(solution.q, 0.0, 1.0)}
    return solution._replace(**exact), gibbs


def _next_level(
    goal: Goal, search: _Search, latest: _Trial, low: _Trial, high: _Trial, too_low: Array, candidate: MixtureSolution
) -> tuple[Array, MixtureSolution]:
    def inside(level: Array) -> Array:
        return (level > low.level) & (level < high.level)

    closed, reach = jnp.isfinite(high.level - low.level), 0.25 if goal.varied == "T" else 3.0
    level = jnp.where(inside(latest.proposal), latest.proposal, jnp.where(too_low, high.proposal, low.proposal))
    level = jnp.clip(level, latest.level - reach, latest.level + reach)
    slow = closed & (jnp.abs(level - latest.level) > search.step_before / 2)
    fallback = jnp.where(
        closed, (low.level + high.level) / 2, latest.level + jnp.where(jnp.isinf(high.level), reach, -reach)
    )
    level = jnp.where(inside(level) & ~slow, level, fallback)

    own = jnp.log(getattr(candidate, goal.varied))
    refuted = search.candidate.ok & (jnp.abs(own - latest.level) < 1e-9)
    worth_testing = candidate.ok & (own > low.level - 1e-9) & (own < high.level + 1e-9) & ~refuted
    return jnp.where(worth_testing, own, level), candidate.marked(~worth_testing, Status.NOT_CONVERGED)
