"""Bubble points, dew points and any vapour fraction, at a given T or p.

Newton's method from Raoult's law settles most states, and continuation from an easy state most of the others. Where
what they find is unstable or may have a rival, or where they find nothing, the isotherm or isobar is scanned. Every
equilibrium met on the way is a candidate, and `_ranked` ranks them. Three phases are tried from two that are unstable,
from a rung that has three, and from two rungs that have three between them.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.numerics.loops import select, where_needed
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import at_pressure, continuation, equilibrium, scan, stability, third_phase
from jaxeos.solvers.mixture.continuation import Path, Route, free, held
from jaxeos.solvers.mixture.density import on_outer_branch
from jaxeos.solvers.mixture.solution import MixtureSolution, heaviness, in_order, is_liquid


class _Attempt(NamedTuple):
    pressure: float = 0.0  # at the start, over the mean critical pressure; 0 to start at the given T or p
    from_dew_point: bool = False
    warmth: float = 0.0  # if not zero, this attempt only finds a seed, at this T over the reducing temperature
    from_seed: bool = False


_ATTEMPTS = (
    _Attempt(),
    _Attempt(0.03),
    _Attempt(from_dew_point=True),
    _Attempt(0.03, from_dew_point=True),
    _Attempt(0.4),
    # With much of a light gas, the bubble line comes down from high pressures as T rises, and has no low end.
    *(attempt for T in (0.95, 1.1, 0.8) for attempt in (_Attempt(warmth=T), _Attempt(from_seed=True))),
    _Attempt(from_seed=True),  # from here on the scan gives the seeds
)
_SCANNING = len(_ATTEMPTS) - 1
_MOST_ROUNDS = 250


class _QualityInputs(NamedTuple):
    at_T: Array
    given: Array
    q: Array
    z: Array


class _QualitySearch(NamedTuple):
    best: MixtureSolution  # or no solution, with the reason so far
    rank: Array
    seed: Array  # the unknowns of an equilibrium, or NaN
    scan: scan.Scan
    rungs: tuple[MixtureSolution, MixtureSolution] | None  # the latest, and the latest of another kind
    left: Array
    scanning: Array
    rounds: Array


class _Candidate(NamedTuple):
    solution: MixtureSolution
    regular: Array  # q rises with T, or falls with p
    alone: Array  # no rival is to be expected


class _Ranked(NamedTuple):
    candidate: _Candidate
    rank: Array
    level: Array  # ln p or ln T
    is_plain: Array  # it has no flaw but that it may be too cold


def flash(
    surface: Surface, at_T: bool, given: Array, q: Array, z: Array, active: Array, thorough: bool
) -> MixtureSolution:
    """Unless `thorough`, there are two phases, nothing is scanned and nothing is tested for stability."""
    wanted = _QualityInputs(jnp.array(at_T), given, q, z)

    def climb(search: _QualitySearch) -> _QualitySearch:
        rung = at_pressure.flash(surface, *_next_rung(wanted, search), z, search.scanning, phase=None)
        return _seeded(surface, wanted, search, rung)

    def improve(search: _QualitySearch) -> _QualitySearch:
        search, candidate = _attempted(surface, wanted, search)
        return _weighed(wanted, search, _ranked(surface, wanted, candidate), thorough=False)

    def improve_thoroughly(search: _QualitySearch) -> _QualitySearch:
        search = lax.cond(search.scanning.any(), climb, lambda search: search, search)
        search, candidate = _attempted(surface, wanted, search)
        solution, rho, ln_K = stability.with_rival(surface, z, candidate.solution.with_room())
        two = _ranked(surface, wanted, candidate._replace(solution=solution))
        has_rival = solution.status == int(Status.SECOND_LIQUID)
        has_start = (has_rival | search.scanning) & (q < 1)
        rival = has_rival, third_phase.added(solution, rho, ln_K + solution.ln_K)
        both = where_needed(has_start, partial(_with_three, surface, wanted, search, two, *rival, at_T=at_T), two)
        return _weighed(wanted, search, both, thorough=True)

    first = _start(surface, wanted, active, thorough=thorough)
    return lax.while_loop(lambda search: search.left.any(), improve_thoroughly if thorough else improve, first).best


def _start(surface: Surface, wanted: _QualityInputs, active: Array, *, thorough: bool) -> _QualitySearch:
    at_T, given, q, z = wanted
    too_hot = at_T & (given > scan.too_hot(surface, z))
    nothing = jnp.full((len(z) + 5, *q.shape), jnp.nan, float)
    best = equilibrium.solution_of(nothing, code(too_hot, Status.ABOVE_CRITICAL, Status.NOT_CONVERGED))
    best, rungs = (best.with_room(), (best.with_room(),) * 2) if thorough else (best, None)
    first = scan.start(surface, at_T, given, z)
    return _QualitySearch(best, q + np.inf, nothing, first, rungs, active, active & False, jnp.int32(0))


def _next_rung(wanted: _QualityInputs, search: _QualitySearch) -> tuple[Array, Array]:
    value = jnp.exp(search.scan.level)
    return select(wanted.at_T, (wanted.given, value), (value, wanted.given))


def _seeded(surface: Surface, wanted: _QualityInputs, search: _QualitySearch, rung: MixtureSolution) -> _QualitySearch:
    onward = scan.advanced(surface, wanted.at_T, wanted.q, wanted.z, search.scan, rung)
    seed = jnp.where(rung.two_phase & ~rung.has_middle, equilibrium.unknowns_of(rung.without_room()), jnp.nan)
    assert search.rungs is not None
    rungs = rung, select(onward.kind != search.scan.kind, *search.rungs)
    return search._replace(seed=seed, scan=onward, rungs=rungs)


def _attempted(surface: Surface, wanted: _QualityInputs, search: _QualitySearch) -> tuple[_QualitySearch, _Candidate]:
    at_T, given, q, z = wanted
    k = jnp.minimum(search.rounds, _SCANNING)
    plan = _Attempt(*(jnp.array(column)[k] for column in zip(*_ATTEMPTS, strict=True)))  # type: ignore[arg-type]
    seeding, T_reducing = jnp.asarray(plan.warmth > 0), surface.residual.reducing(z)[0]
    holds_T, level = at_T | seeding, jnp.where(seeding, plan.warmth * T_reducing, given)
    left = search.left & (search.scanning | (search.rank > 0)) & ~(plan.from_seed & jnp.isnan(search.seed[0]))
    feed = level, jnp.where(plan.from_dew_point, 1.0, q), plan.pressure * weighted(z, surface.constants.pc), z
    start = where_needed(left & ~plan.from_seed, partial(continuation.estimate, surface, holds_T, feed), search.seed)
    # An estimate must keep its phases well apart; a seed is a solution, however alike they are.
    apart = jnp.where(plan.from_seed, jnp.clip(equilibrium.separation(surface, search.seed, z), -0.25, 0.25), 0.25)
    leash = jnp.where(search.scanning & (search.rounds > _SCANNING), 1.5 * search.scan.stride, jnp.inf)
    path = continuation.follow(surface, holds_T, z, Route(start, apart, jnp.stack([jnp.log(level), q]), leash), left)

    left &= ~seeding
    arrived, splitting = left & (path.reached == 1), ~path.stable & (path.apart > 1)
    ran_out = left & ~plan.from_dew_point & (path.reached >= 0) & ~arrived & (jnp.log(level) > held(at_T, start) + 1e-9)
    # A line may also end in the cold, at a second liquid.
    ran_out &= jnp.where(at_T, given > 0.9 * T_reducing, ~splitting & ~plan.from_seed)
    best = search.best.marked(ran_out & (search.best.status == int(Status.NOT_CONVERGED)), Status.ABOVE_CRITICAL)
    best = best.marked(arrived & splitting & jnp.isinf(search.rank), Status.LIQUID_SPLITS)

    # The best so far need not be tested again.
    known = jnp.abs(free(at_T, path.anchor - equilibrium.unknowns_of(best.without_room()))) < 1e-7
    sound = arrived & path.stable & ~known
    found = equilibrium.solution_of(path.anchor, code(sound, Status.OK, Status.NOT_CONVERGED))
    found = found._replace(T=jnp.where(at_T, given, found.T), p=jnp.where(at_T, found.p, given), q=q)
    regular = (free(at_T, path.by_q) < 0) == at_T
    thin = (
        surface.reduced(*equilibrium.phases_of(path.anchor, z))[1][1] < 1
    )  # a dense vapour may dissolve its liquid again
    candidate = _Candidate(found, regular, jnp.where(at_T, thin | (q == 0), _stays_dissolved(surface, path, z)))
    return search._replace(best=best, seed=jnp.where(path.reached == 1, path.anchor, jnp.nan)), candidate


def _stays_dissolved(surface: Surface, path: Path, z: Array) -> Array:
    """Whether no more vapour is to be expected on cooling. A gas that dissolves better when hot can bubble out twice.

    Each ln K is extended as a straight line in 1/T to the cold end of the range, which overrates a gas's.
    """
    T, q, slopes = jnp.exp(path.anchor[-3]), path.anchor[-1], path.by_q[:-5] / path.by_q[-3]
    slopes = jnp.where(T > 1.2 * per_term(T, surface.constants.Tc)[0], slopes, jnp.maximum(slopes, 0.0))
    way = jnp.maximum(T / weighted(z, surface.constants.T_min) - 1, 0.0)
    K = jnp.exp(jnp.clip(path.anchor[:-5] - slopes * way, -200, 200))
    return ~(total(z * (K - 1) / (1 - q + q * K)) > 1e-6)


def _with_three(
    surface: Surface,
    wanted: _QualityInputs,
    search: _QualitySearch,
    two: _Ranked,
    has_rival: Array,
    with_rival: MixtureSolution,
    *,
    at_T: bool,
) -> _Ranked:
    """The better of two phases and three."""
    (_, given, q, z), (rung, other) = wanted, search.rungs or ()
    of_rungs, is_start = third_phase.between(z, rung, other)
    is_start &= search.scanning & rung.ok & (rung.has_middle | (other.ok & jnp.isfinite(search.scan.high.level)))
    start = in_order(surface, z, select(is_start, of_rungs, with_rival))
    givens = {"T" if at_T else "p": given, "q": q}
    found, _, (T_by_q, p_by_q) = equilibrium.settled(surface, z, start, givens, (is_start | has_rival) & (q < 1))
    by_q = -p_by_q if at_T else T_by_q
    is_on_line = jnp.abs(by_q) < 1e-9  # of a binary
    found = found.marked(
        jnp.abs(_level(wanted, found) - _level(wanted, search.best)) < 1e-7 * search.best.has_middle,
        Status.NOT_CONVERGED,
    )
    alone = is_on_line | (wanted.at_T & (q == 0))
    three = _ranked(surface, wanted, _Candidate(stability.tested(surface, z, found), is_on_line | (by_q > 0), alone))
    return select(_is_better(three, two.rank, two.level), three, two)


def _level(wanted: _QualityInputs, solution: MixtureSolution) -> Array:
    return jnp.log(jnp.where(wanted.at_T, solution.p, solution.T))


@subroutine
def _ranked(surface: Surface, wanted: _QualityInputs, candidate: _Candidate) -> _Ranked:
    """A lower rank is better: stable, then with a vapour, not too cold, and regular."""
    (at_T, _, _, z), found = wanted, candidate.solution
    phases, sound = found.phases(z), found.ok | found.out_of_reach
    counted = jnp.stack([sound, sound, sound & found.has_middle][: len(phases.T)])
    outer = on_outer_branch(surface, phases.T, jnp.broadcast_to(found.p, counted.shape), *phases[1:], counted)
    sound &= outer.all(axis=0)
    if found.middle is not None:  # a fit takes the phases as they were measured
        weights = heaviness(surface, phases)
        sound &= (weights[1] < weights[0]) & (weights[1] < weights[2])
    unstable, liquids = found.status != int(Status.OK), is_liquid(*surface.reduced(*phases))[1]
    too_cold = ~at_T & surface.is_too_cold(found.T, phases.x).any(axis=0)
    flaws = found.out_of_reach, unstable, liquids, too_cold, ~candidate.regular
    rank = jnp.where(sound, total([flaw * 0.5**k for k, flaw in enumerate(flaws)]), jnp.inf)
    return _Ranked(candidate, rank, _level(wanted, found), ~unstable & ~liquids & candidate.regular)


def _is_better(new: _Ranked, rank: Array, level: Array) -> Array:
    return (new.rank < rank) | (jnp.isfinite(new.rank) & (new.rank == rank) & (new.level < level))


def _weighed(wanted: _QualityInputs, search: _QualitySearch, new: _Ranked, *, thorough: bool) -> _QualitySearch:
    """Keep the better one, which among equals is at the lower p or T, and decide whether to go on."""
    candidate, best_level = new.candidate, _level(wanted, search.best)
    better = _is_better(new, search.rank, best_level)
    best, rank, level = select(
        better, (candidate.solution, new.rank, new.level), (search.best, search.rank, best_level)
    )

    rounds = search.rounds + 1
    if not thorough:
        left = search.left & ~(better & candidate.regular) & (rounds < _SCANNING)
        return search._replace(best=best, rank=rank, left=left, rounds=rounds)
    # Raoult's law leads to the main boiling range, so there is no warmer root to a first one that is merely too cold.
    at_once = (search.rounds == 0) & new.is_plain
    settled = jnp.where(search.scanning, search.scan.low.level > level, better & candidate.alone)
    settled &= (rank == 0) | at_once
    scanned = search.left & search.scanning & (search.scan.level > search.scan.top)
    # That there is no solution is said only if the scan passed no place where one might hide.
    absent = code(best.status == int(Status.NOT_CONVERGED), Status.NO_SOLUTION, best.status)
    hidden = search.scan.gap != int(Status.OK)
    hidden &= (best.status != int(Status.LIQUID_SPLITS)) | (search.scan.gap == int(Status.PHASE_OUT_OF_REACH))
    best = best.marked(scanned & jnp.isinf(rank), code(hidden, search.scan.gap, absent))
    left = search.left & ~settled & ~scanned & (rounds < _MOST_ROUNDS)
    return search._replace(best=best, rank=rank, left=left, scanning=left & (rounds >= _SCANNING), rounds=rounds)
