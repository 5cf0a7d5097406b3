"""Bubble points, dew points and any vapour fraction, at a given T or p.

Newton's method from Raoult's law settles most states, and continuation from an easy state most of the others. Where
what they find is unstable or may have a rival, or where they find nothing, the isotherm or isobar is scanned. Every
equilibrium met on the way is a candidate for `ranking`.

A further phase shows in a stability test, in a flash, or between two flashes. It is followed up at once: first beside
the other two, and then in the place of their liquid.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.mixture.algebra import weighted
from jaxeos.numerics.loops import select, where_needed, while_any
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import at_pressure, continuation, equilibrium, ranking, scan, stability, third_phase
from jaxeos.solvers.mixture.continuation import Route, held
from jaxeos.solvers.mixture.ranking import Trend, Verdict
from jaxeos.solvers.mixture.solution import MixtureSolution, in_order, is_liquid


class _Attempt(NamedTuple):
    pressure: float = 0.0  # at the start, over the mean critical pressure; 0 to start at the given T or p
    from_dew_point: bool = False
    warmth: float = 0.0  # if not zero, this attempt only finds a seed, at this T over the reducing temperature
    from_seed: bool = False
    probes: bool = False  # a flash near Raoult's estimate gives the seed


_ATTEMPTS = (
    _Attempt(),
    *[_Attempt(from_seed=True, probes=True)] * 3,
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
_PROBE_STRIDES = 0.9, -0.08  # in ln p and in ln T, towards the liquid
_NO_LEAD, _BESIDE, _INSTEAD = 0, 1, 2


class _QualityInputs(NamedTuple):
    at_T: Array
    given: Array
    q: Array
    z: Array

    def level(self, solution: MixtureSolution) -> Array:
        return jnp.log(jnp.where(self.at_T, solution.p, solution.T))


class _Leads(NamedTuple):
    """What only the thorough search keeps."""

    scan: scan.Scan
    probe: Array  # the level of the next one
    latest: MixtureSolution  # flash
    earlier: MixtureSolution  # the latest flash of another kind
    three: MixtureSolution  # a start, with the further phase as its middle
    stage: Array  # of following it up


class _QualitySearch(NamedTuple):
    best: MixtureSolution  # or no solution, with the reason so far
    rank: Array
    seed: Array  # the unknowns of two phases, or NaN
    left: Array
    rounds: Array


def quick_flash(surface: Surface, at_T: bool, given: Array, q: Array, z: Array, active: Array) -> MixtureSolution:
    """Two phases, with no scan and no test of their stability."""
    wanted = _QualityInputs(jnp.array(at_T), given, q, z)

    def improve(search: _QualitySearch) -> _QualitySearch:
        plan = _plan(search.rounds)
        search, found, trend = _of_two(surface, wanted, search, plan, search.left & ~plan.probes, np.inf + q)
        verdict = ranking.judged(surface, wanted.at_T, z, found, trend)
        search, better = _kept(wanted, search, found, verdict)
        rounds = search.rounds + 1
        return search._replace(left=search.left & ~(better & verdict.regular) & (rounds < _SCANNING), rounds=rounds)

    return while_any(lambda search: search.left, improve, _start(surface, wanted, active)).best


def flash(surface: Surface, at_T: bool, given: Array, q: Array, z: Array, active: Array) -> MixtureSolution:
    wanted = _QualityInputs(jnp.array(at_T), given, q, z)

    def improve(carry: tuple[_QualitySearch, _Leads]) -> tuple[_QualitySearch, _Leads]:
        search, leads = carry
        stage, plan, scanning = leads.stage, _plan(search.rounds), search.rounds >= _SCANNING
        is_open = search.left & (scanning | (search.rank > 0))
        # Near the dew point a probe could pass over a first liquid.
        flashing = is_open & (stage == _NO_LEAD) & (scanning | (plan.probes & (q < 0.9)))
        unflashed = leads, jnp.where(plan.probes, jnp.nan, search.seed), active & False
        leads, seed, is_lead = where_needed(
            flashing, partial(_flashed, surface, wanted, leads, scanning, flashing), unflashed
        )

        swapped = equilibrium.unknowns_of(third_phase.instead(leads.three)._replace(q=q))
        plan, seed = select(stage == _INSTEAD, (_ATTEMPTS[-1], swapped), (plan, seed))
        leash = jnp.where(search.rounds > _SCANNING, 1.5 * leads.scan.stride, jnp.inf)
        onward, found, trend = _of_two(
            surface, wanted, search._replace(seed=seed), plan, is_open & (stage != _BESIDE), leash
        )
        search = onward._replace(seed=jnp.where(stage == _NO_LEAD, onward.seed, search.seed))
        beside = is_open & (stage == _BESIDE)
        of_three = partial(_of_three, surface, wanted, leads.three, beside, held="T" if at_T else "p")
        found, trend = where_needed(beside, of_three, (found.with_room(), trend))

        # The best so far need not be tested again.
        known = jnp.abs(wanted.level(found) - wanted.level(search.best)) < 1e-7
        known &= (found.has_middle == search.best.has_middle) & (stage != _INSTEAD)
        found, rho, ln_K = stability.with_rival(surface, z, found.marked(known, Status.NOT_CONVERGED))
        verdict = ranking.judged(surface, wanted.at_T, z, found, trend)
        search, better = _kept(wanted, search, found, verdict)

        has_rival = (stage == _NO_LEAD) & ~is_lead & (found.status == int(Status.SECOND_LIQUID))
        three = select(has_rival, third_phase.added(found, rho, ln_K + found.ln_K), leads.three)
        next_stage = code(
            is_lead | has_rival, code(q < 1, _BESIDE, _INSTEAD), code(beside & (q > 0), _INSTEAD, _NO_LEAD)
        )
        leads = leads._replace(three=three, stage=next_stage)
        return _concluded(wanted, search, leads, better, verdict), leads

    first = _start(surface, wanted, active)
    nothing = first.best.with_room()
    leads = _Leads(scan.start(surface, wanted.at_T, given, z), q + np.nan, nothing, nothing, nothing, 0 * first.rounds)
    last, _ = while_any(lambda carry: carry[0].left, improve, (first._replace(best=nothing), leads))
    return in_order(surface, z, last.best)


def _start(surface: Surface, wanted: _QualityInputs, active: Array) -> _QualitySearch:
    at_T, given, q, z = wanted
    too_hot = at_T & (given > scan.too_hot(surface, z))
    nothing = jnp.full((len(z) + 5, *q.shape), jnp.nan, float)
    best = equilibrium.solution_of(nothing, code(too_hot, Status.ABOVE_CRITICAL, Status.NOT_CONVERGED))
    return _QualitySearch(best, q + np.inf, nothing, active, jnp.zeros(q.shape, jnp.int32))


def _plan(rounds: Array) -> _Attempt:
    k = jnp.minimum(rounds, _SCANNING)
    return _Attempt(*(jnp.array(column)[k] for column in zip(*_ATTEMPTS, strict=True)))  # type: ignore[arg-type]


def _flashed(
    surface: Surface, wanted: _QualityInputs, leads: _Leads, scanning: Array, active: Array
) -> tuple[_Leads, Array, Array]:
    """Take the next rung of the scan, or the next probe. It gives a seed, and may give a lead."""
    at_T, given, q, z = wanted
    # A little inside the dome, a flash shows the vapour and both liquids.
    T, p = continuation.by_raoult(surface, at_T, given, jnp.maximum(q, 0.02), z)
    probe = jnp.where(jnp.isnan(leads.probe), jnp.log(jnp.where(at_T, p, T)), leads.probe)
    value = jnp.exp(jnp.where(scanning, leads.scan.level, probe))
    T, p = select(at_T, (given, value), (value, given))
    rung = at_pressure.flash(surface, T, p, z, active, phase=None)

    onward = scan.advanced(surface, at_T, q, z, leads.scan, rung)
    earlier = select(onward.kind != leads.scan.kind, leads.latest, leads.earlier)
    three, is_lead = third_phase.between(z, rung, earlier)
    is_lead &= rung.ok & (rung.has_middle | (earlier.ok & (~scanning | jnp.isfinite(onward.high.level))))
    has_vapor = ~is_liquid(*surface.reduced(rung.T, rung.rho[1], rung.phases(z).x[:, 1]))
    probe += jnp.where(has_vapor, 1.0, -1.0) * jnp.where(at_T, *_PROBE_STRIDES)
    onward = select(scanning, onward, leads.scan._replace(kind=onward.kind))
    seed = equilibrium.unknowns_of(rung._replace(q=jnp.where(rung.has_middle, q, rung.q), middle=None))
    seed = jnp.where(rung.two_phase & ~(rung.has_middle & (q == 0)), seed, jnp.nan)
    return _Leads(onward, probe, rung, earlier, in_order(surface, z, three), leads.stage), seed, is_lead


def _of_two(
    surface: Surface, wanted: _QualityInputs, search: _QualitySearch, plan: _Attempt, active: Array, leash: Array
) -> tuple[_QualitySearch, MixtureSolution, Trend]:
    at_T, given, q, z = wanted
    seeding, T_reducing = jnp.asarray(plan.warmth > 0), surface.residual.reducing(z)[0]
    holds_T, level = at_T | seeding, jnp.where(seeding, plan.warmth * T_reducing, given)
    left = active & ~(plan.from_seed & jnp.isnan(search.seed[0]))
    feed = level, jnp.where(plan.from_dew_point, 1.0, q), plan.pressure * weighted(z, surface.constants.pc), z
    start = where_needed(left & ~plan.from_seed, partial(continuation.estimate, surface, holds_T, feed), search.seed)
    # An estimate must keep its phases well apart; a seed is a solution, however alike they are.
    apart = jnp.where(plan.from_seed, jnp.clip(equilibrium.separation(surface, search.seed, z), -0.25, 0.25), 0.25)
    patience = jnp.where(plan.probes, 20, continuation.MOST_STEPS)  # a probe's line often ends at a third phase
    route = Route(start, apart, jnp.stack([jnp.log(level), q]), leash, patience)
    path = continuation.follow(surface, holds_T, z, route, left)

    left &= ~seeding
    arrived, splitting = left & (path.reached == 1), ~path.stable & (path.apart > 1)
    ran_out = left & ~plan.from_dew_point & (path.reached >= 0) & ~arrived & (jnp.log(level) > held(at_T, start) + 1e-9)
    # A line may also end in the cold, at a second liquid.
    ran_out &= jnp.where(at_T, given > 0.9 * T_reducing, ~splitting & ~plan.from_seed)
    best = search.best.marked(ran_out & (search.best.status == int(Status.NOT_CONVERGED)), Status.ABOVE_CRITICAL)
    best = best.marked(arrived & splitting & jnp.isinf(search.rank), Status.LIQUID_SPLITS)

    found = equilibrium.solution_of(path.anchor, code(arrived & path.stable, Status.OK, Status.NOT_CONVERGED))
    found = found._replace(T=jnp.where(at_T, given, found.T), p=jnp.where(at_T, found.p, given), q=q)
    search = search._replace(best=best, seed=jnp.where(path.reached == 1, path.anchor, jnp.nan))
    return search, found, Trend.of(at_T, path.anchor, path.by_q, len(z))


def _of_three(
    surface: Surface, wanted: _QualityInputs, start: MixtureSolution, active: Array, *, held: str
) -> tuple[MixtureSolution, Trend]:
    at_T, given, q, z = wanted
    found = equilibrium.settled(surface, z, in_order(surface, z, start), {held: given, "q": q}, active)
    return found.solution, Trend.of(at_T, found.unknowns, found.by_second, len(z))


def _kept(
    wanted: _QualityInputs, search: _QualitySearch, found: MixtureSolution, verdict: Verdict
) -> tuple[_QualitySearch, Array]:
    """The better one, which among equals is at the lower p or T; and whether that is the new one."""
    is_lower = jnp.isfinite(verdict.rank) & (wanted.level(found) < wanted.level(search.best))
    better = (verdict.rank < search.rank) | ((verdict.rank == search.rank) & is_lower)
    best, rank = select(better, (found, verdict.rank), (search.best, search.rank))
    return search._replace(best=best, rank=rank), better


def _concluded(
    wanted: _QualityInputs, search: _QualitySearch, leads: _Leads, better: Array, verdict: Verdict
) -> _QualitySearch:
    """End the round, or the search."""
    best, scanning, is_over = search.best, search.rounds >= _SCANNING, leads.stage == _NO_LEAD
    # Raoult's law leads to the main boiling range, so there is no warmer root to a first one that is merely too cold.
    at_once = (search.rounds == 0) & verdict.plain
    settled = jnp.where(scanning, leads.scan.low.level > wanted.level(best), better & verdict.alone)
    settled &= (search.rank == 0) | at_once
    scanned = search.left & scanning & is_over & (leads.scan.level > leads.scan.top)
    # That there is no solution is said only if the scan passed no place where one might hide.
    absent = code(best.status == int(Status.NOT_CONVERGED), Status.NO_SOLUTION, best.status)
    hidden = leads.scan.gap != int(Status.OK)
    hidden &= (best.status != int(Status.LIQUID_SPLITS)) | (leads.scan.gap != int(Status.NOT_CONVERGED))
    best = best.marked(scanned & jnp.isinf(search.rank), code(hidden, leads.scan.gap, absent))
    rounds = search.rounds + is_over
    return search._replace(best=best, left=search.left & ~settled & ~scanned & (rounds < _MOST_ROUNDS), rounds=rounds)
