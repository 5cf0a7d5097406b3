"""States for which neither T nor p says where the dome is: a given density, or entropy with h or u.

These searches run on the equilibrium surface, which is α outside the dome and the lever rule inside. The dome is
narrowed by its margin for this, so a result outside it is exact, and one near or inside it goes on to `coexist`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import select
from jaxeos.properties.point import Point, Slopes, evaluate
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, search
from jaxeos.solvers.pure import glide
from jaxeos.solvers.pure.coexistence import Given, coexist, split_at_pressure
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.equilibrium import relative_gap
from jaxeos.solvers.pure.nested import Linearised, NestedEvaluation, nested_search
from jaxeos.solvers.pure.solution import Solution


class _Surface(NamedTuple):
    slopes: list[Slopes]
    point: Point  # inside the dome, the nearer saturated phase
    inside: Array
    smooth: Array  # neither at the dome's kink, nor at the critical point, where cv can diverge
    passable: Array  # mechanically stable, or so close to the critical point that the margin holds unstable states


def _surface(equation: Equation, dome: Dome, T: Array, rho: Array, names: Sequence[str]) -> _Surface:
    """Inside the dome the values continue from the nearer edge's, so that they do not jump there."""
    margin = dome.margin(T)

    def lever(T: Array, rho: Array) -> tuple[Array, list[Array], Array]:
        liquid, vapor = dome.densities(T)
        width = 1 / vapor - 1 / liquid
        nearer_liquid = 1 / rho - 1 / liquid < width / 2
        liquid, vapor = liquid * (1 - margin), vapor * (1 + margin)
        inside = dome.covers(T) & (rho < liquid) & (rho > vapor)
        if equation.blend is not None:
            inside &= ~glide.in_cap(equation, dome, T)
        edge = jnp.where(inside, jnp.where(nearer_liquid, liquid, vapor), rho)
        gaps = [high - low for low, high in (dome.both(name, T) for name in names)]
        return edge, [jnp.where(inside, (1 / rho - 1 / edge) / width * gap, 0.0) for gap in gaps], inside

    (edge, extras, inside), (edge_by_T, extras_by_T, _) = jax.jvp(lambda T: lever(T, rho), (T,), (T,))
    _, (edge_by_rho, extras_by_rho, _) = jax.jvp(lambda rho: lever(T, rho), (rho,), (rho,))
    point = evaluate(equation, T, edge)
    slopes = []
    for name, extra, extra_by_T, extra_by_rho in zip(names, extras, extras_by_T, extras_by_rho, strict=True):
        value, by_T, by_rho = point.slopes(name)
        by_edge = by_rho / jnp.where(edge > 0, edge, 1.0)
        slopes.append(
            Slopes(value + extra, by_T + by_edge * edge_by_T + extra_by_T, by_edge * edge_by_rho + extra_by_rho)
        )
    at_top = jnp.abs(T - dome.T_critical) < 1e-4 * T
    return _Surface(slopes, point, inside, ~inside & ~at_top, inside | at_top | point.mechanically_stable)


def from_caloric(equation: Equation, dome: Dome, rho: Array, given: Given, active: Array) -> Solution:
    def attempt(approach: _Approach, active: Array) -> Solution:
        def evaluation(T: Array) -> Evaluation:
            ((value, slope, _),), point, inside, smooth, passable = _surface(equation, dome, T, rho, [given.name])
            valid = passable & ((point.cv > 0) | inside) & (slope > 0)
            return Evaluation(
                value - given.value, slope, point.magnitude(given.name), valid, approach.T_sound > T, smooth
            )

        T, status = search(evaluation, approach.T, lambda T: dome.temperature_reach(T, approach.factor), active)
        return Solution.one_phase(T, rho, status)

    return _settle(equation, dome, _from_warm_or_cold(dome, attempt, active), given, Given("rho", rho), active)


def from_pressure(equation: Equation, dome: Dome, rho: Array, p: Array, active: Array, *, cold: bool) -> Solution:
    """Water has two liquids of one p and ρ around its density maximum. `cold` asks for the one below it."""
    split, _ = split_at_pressure(equation, dome, p, Given("rho", rho), active)

    def attempt(sign: float, approach: _Approach, active: Array) -> Solution:
        def evaluation(T: Array) -> Evaluation:
            _, point, inside, _, _ = _surface(equation, dome, T, rho, [])
            value, slope, _ = point.slopes("p")
            valid = point.stable & ~inside & (sign * slope > 0)
            too_low = inside | (approach.T_sound > T) if sign > 0 else ~point.stable & ~inside
            return Evaluation(sign * (value - p), sign * slope, point.magnitude("p"), valid, too_low)

        T, status = search(evaluation, approach.T, lambda T: dome.temperature_reach(T, approach.factor), active)
        return Solution.one_phase(T, rho, status)

    warmest = split.or_else(_from_warm_or_cold(dome, partial(attempt, 1.0), active & ~split.inside))
    if not cold:
        return warmest
    colder = attempt(-1.0, _Approach(warmest.T, rho, warmest.T, jnp.asarray(1.02)), warmest.ok)
    return select(colder.ok, colder, warmest)


def from_entropy(equation: Equation, dome: Dome, s: Array, given: Given, active: Array) -> Solution:
    """Along an isentrope h and u rise with density, in one phase and in two."""

    def attempt(approach: _Approach, active: Array) -> Solution:
        def trial(rho: Array, T: Array) -> NestedEvaluation:
            (entropy, other), point, inside, smooth, passable = _surface(equation, dome, T, rho, ["s", given.name])
            return NestedEvaluation(
                Linearised(entropy.value - s, entropy.by_rho, entropy.by_T, point.magnitude("s")),
                Linearised(other.value - given.value, other.by_rho, other.by_T, point.magnitude(given.name)),
                inner_valid=(point.cv > 0) | inside,
                inner_too_low=approach.T_sound > T,
                outer_valid=passable,
                outer_too_low=rho < dome.anchor,
                smooth=smooth,
            )

        def density_reach(rho: Array) -> tuple[Array, Array]:
            stride = dome.stride * 5 * (approach.factor - 1)
            return jnp.maximum(rho - stride, rho / 100), jnp.minimum(rho + stride / 2, rho * 100)

        rho, T, status = nested_search(
            trial,
            (approach.rho, approach.T),
            density_reach,
            lambda _, T: dome.temperature_reach(T, approach.factor),
            active,
            curve_rises_with_outer=False,
        )
        return Solution.one_phase(T, rho, status)

    # A blend's liquid can share its s and h with a state of low q. From the cold side the liquid is met first.
    cold_first = (
        None if equation.blend is None else s < dome.lookup("s", jnp.full_like(s, 0.95 * dome.T_critical), True)
    )
    found = _from_warm_or_cold(dome, attempt, active, _boiling_at_entropy(dome, s), cold_first)
    return _settle(equation, dome, found, given, Given("s", s), active)


def _boiling_at_entropy(dome: Dome, s: Array) -> Array:
    """The temperature of the saturated liquid with this entropy, roughly and within the stated range."""

    def halve(_: int, ends: list[Array]) -> list[Array]:
        middle = (ends[0] + ends[1]) / 2
        return select(dome.lookup("s", middle, True) < s, [middle, ends[1]], [ends[0], middle])

    ends = [jnp.full_like(s, T) for T in (dome.T_min, jnp.maximum(dome.T_critical, dome.T_min))]
    return lax.fori_loop(0, 16, halve, ends)[0]


class _Approach(NamedTuple):
    """Where a search starts, and how it moves."""

    T: Array
    rho: Array
    T_sound: Array  # an unphysical state below this is blamed on cold, above it on heat
    factor: Array  # the longest step in T


def _from_warm_or_cold(
    dome: Dome,
    attempt: Callable[[_Approach, Array], Solution],
    active: Array,
    T_cold: Array | None = None,
    cold_first: Array | None = None,
) -> Solution:
    """Most equations are soundest when warm. One fitted to low pressures is nonsense for a warm, dense liquid."""
    zero = jnp.zeros(active.shape, dome.T_min.dtype)
    T = jnp.where(dome.T_critical > 0, dome.T_critical, dome.T_middle) + zero
    rho = jnp.where(dome.anchor > 0, dome.anchor, dome.stride) + zero
    warm = _Approach(T, rho, dome.T_middle + zero, 1.2 + zero)
    T_cold = dome.T_min + zero if T_cold is None else T_cold
    liquid = jnp.where(dome.T_critical > 0, 1.001 * jnp.exp(dome.lookup("log_rho", T_cold, True)), rho)
    cold = _Approach(T_cold, liquid, dome.T_min + zero, 1.04 + zero)

    def one_turn(turn: Array, best: Solution) -> Solution:
        from_warm = turn == 0 if cold_first is None else (turn == 0) != cold_first
        found = attempt(select(from_warm, warm, cold), active & ~best.ok)
        return select((turn == 0) | found.ok, found, best)

    return lax.fori_loop(0, 2, one_turn, Solution.one_phase(T, rho, Status.NO_SOLUTION))


def _settle(equation: Equation, dome: Dome, found: Solution, for_T: Given, for_q: Given, active: Array) -> Solution:
    """Decide on α whether a result near or inside the dome has two phases, and solve for them if so."""
    (liquid, vapor), margin = dome.densities(found.T), dome.margin(found.T)
    covered = active & dome.covers(found.T)
    near = covered & (found.rho < liquid * (1 + margin)) & (found.rho > vapor * (1 - margin))
    inside = covered & (found.rho < liquid * (1 - margin)) & (found.rho > vapor * (1 + margin))
    if equation.blend is not None:
        # Its surface only resembles its two-phase states, so a search that failed there rules none out.
        near |= covered & ~found.ok
        inside &= ~glide.in_cap(equation, dome, found.T)
    homogeneous = found.ok & ~inside
    split = coexist(equation, dome, for_T, for_q, found.T, near, jnp.where(homogeneous, found.rho, jnp.nan))
    # (s, u) can hardly tell a phase from one that has just begun to split; a result between the two is on the line.
    on_line = jnp.clip(split.q, 0, 1)
    overshoot = jnp.abs(split.q - on_line) * relative_gap(*split.rho) ** 2
    split = split._replace(q=jnp.where(inside & (overshoot < 5e-11), on_line, split.q))
    found = found.failed_where(inside & found.ok, Status.NOT_CONVERGED)
    return select(near, split.or_else(found), found)
