"""Equilibria without a dome, for an equation whose coefficients differ from state to state.

Tracing a dome takes thousands of evaluations of α, and these take about a dozen. In return the isotherms must have a
single loop, as a molecular model's do, and the reducing point must be roughly the critical point.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import repeat, select, where_needed
from jaxeos.properties.point import Point, evaluate, evaluate_pair
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, alike, code, iterate_until_done, outcome, row_of, search
from jaxeos.solvers.pure import nodes
from jaxeos.solvers.pure.critical import DELTA_SPAN, find_critical_point
from jaxeos.solvers.pure.dome import Top
from jaxeos.solvers.pure.solution import Solution

_HAIR = 1e-5
_GRID = np.geomspace(0.05, 2.0, 12)  # in δ: strong dipoles and bonds move the loop far down
_DENSEST = 1.5  # times the density at which the search for a liquid starts


class Loop(NamedTuple):
    """An isotherm's saturated densities, and an unstable one between them."""

    liquid: Array
    vapor: Array
    divide: Array
    status: Array

    @property
    def found(self) -> Array:
        return self.status == int(Status.OK)

    def solution(self, T: Array) -> Solution:
        return Solution(T, self.liquid, self.vapor, jnp.zeros_like(T), self.status)


def saturated_at(equation: Equation, dense: Array, T: Array, active: Array) -> Loop:
    """`dense` is the density of a usual cold liquid."""
    cold = _from_liquid(equation, dense, T, active)
    is_warm = active & (cold.status == int(Status.ABOVE_CRITICAL))
    start = where_needed(is_warm, lambda: _from_inflection(equation, T, is_warm), cold)
    top = Top(T, start.divide, T, jnp.full_like(T, 1000 * jnp.finfo(T.dtype).eps), start.found)
    spreads = [jnp.log(own / start.divide) for own in (start.liquid, start.vapor)]
    spreads, settled = nodes.settled(equation, top, T, spreads, active & start.found)
    liquid, vapor = (start.divide * jnp.exp(own) for own in spreads)
    return Loop(liquid, vapor, start.divide, code(start.found & ~settled, Status.NOT_CONVERGED, start.status))


def _isothermal(equation: Equation, T: Array, rho: Array) -> Point:
    return evaluate(equation, T, rho, only_isothermal=True)


def _from_liquid(equation: Equation, dense: Array, T: Array, active: Array) -> Loop:
    """The liquid at zero pressure, and the ideal gas of its fugacity. Near the critical point there is none."""

    def iterate(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        point = _isothermal(equation, T, rho := carry[0])
        step = jnp.where(point.stiffness > 0, -point.Z / point.stiffness, 1.0)
        is_warm = (point.Z > 0) & (rho < dense) & ((point.stiffness < 1) | (rho < equation.rho_reducing))
        is_lost = ~(rho < _DENSEST * dense) | jnp.isnan(point.Z)
        status = code(is_warm, Status.ABOVE_CRITICAL, code(is_lost, Status.NO_SATURATION, Status.NOT_CONVERGED))
        ln_fugacity = point.reduced_gibbs - point.Z  # at zero pressure, to first order
        moved = rho * (1 + jnp.clip(step, -0.2, 0.04)), ln_fugacity
        return moved, code((jnp.abs(step) < 3e-3) & ~is_warm, Status.OK, status)

    (liquid, ln_fugacity), status = iterate_until_done(iterate, (dense, dense), active)
    vapor = equation.rho_reducing * jnp.exp(ln_fugacity)
    is_void = (status == int(Status.OK)) & ~(vapor > jnp.finfo(T.dtype).tiny ** 0.45)  # its square must be a number
    return Loop(liquid, vapor, liquid / 2.5, code(is_void, Status.NO_SATURATION, status))


def _from_inflection(equation: Equation, T: Array, active: Array) -> Loop:
    """By the cubic through the isotherm's least slope. If that is positive, there is no loop."""

    def with_bend(rho: Array) -> tuple[Point, Array]:
        point, beside = evaluate_pair(equation, T, [rho, rho * (1 + _HAIR)], only_isothermal=True)
        return point, (beside.stiffening - point.stiffening) / _HAIR

    def evaluation(rho: Array) -> Evaluation:
        point, bend = with_bend(rho)
        return Evaluation(point.stiffening, bend, jnp.ones_like(T), jnp.isfinite(bend), jnp.zeros_like(active))

    grid = equation.rho_reducing * _GRID[:, None]
    start = row_of(jnp.argmin(lax.map(lambda rho: _isothermal(equation, T, rho).stiffness, grid), axis=0), grid)
    is_near = active & (_isothermal(equation, T, start).stiffness < 0.3)
    rho, _ = search(evaluation, start, lambda rho: (jnp.maximum(rho / 1.2, grid[0] / 10), rho * 1.2), is_near)
    point, bend = with_bend(rho)
    width = jnp.minimum(jnp.sqrt(-6 * point.stiffness / bend), 1.0)
    status = code(point.stiffness < 0, Status.OK, Status.ABOVE_CRITICAL)
    return Loop(rho * (1 + width), rho * jnp.exp(-width * (1 + width)), rho, status)


def critical_point(equation: Equation, active: Array) -> tuple[Array, Array, Array]:
    """T, ρ and whether there is one. Where none lies near the reducing density, it is sought at lower ones."""

    def attempt(carry: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        span = tuple(own * carry[-1] for own in DELTA_SPAN)
        T, rho, found = find_critical_point(equation, active, span)
        return (T, rho, carry[-1] / 4), found

    start: tuple[Array, ...] = alike((equation.T_reducing, equation.rho_reducing, jnp.ones_like(equation.T_reducing)))
    (T, rho, _), found = repeat(attempt, start, active, limit=3)
    return T, rho, found


def boiling_at(equation: Equation, dense: Array, p: Array, active: Array) -> Solution:
    """Newton's method on ln p against 1/T, in a bracket."""

    def evaluation(T: Array) -> Evaluation:
        loop = saturated_at(equation, dense, T, active)
        liquid, vapor = evaluate_pair(equation, T, [loop.liquid, loop.vapor])
        miss, slope = jnp.log(vapor.p / p), (vapor.h - liquid.h) / (vapor.p * (1 / vapor.rho - 1 / liquid.rho))
        is_cold = loop.status == int(Status.NO_SATURATION)
        return Evaluation(miss, jnp.maximum(slope + miss, slope / 2), jnp.ones_like(T), loop.found, is_cold)

    T, status = search(evaluation, 0.6 * equation.T_reducing, lambda T: (T / 1.5, T * 1.5), active)
    found = saturated_at(equation, dense, T, active).solution(T)
    is_near_top = (found.status == int(Status.ABOVE_CRITICAL)) | (found.rho_vapor > found.rho / 2)
    return found.failed_where(status != int(Status.OK), code(is_near_top, Status.ABOVE_CRITICAL, Status.NO_SATURATION))


def at_pressure(
    equation: Equation, dense: Array, loop: Loop, T: Array, p: Array, phase: str | None, active: Array
) -> Solution:
    """The stable phase; or the one asked for, and where its branch does not reach p the other."""
    ideal = p / (equation.gas_constant * T)

    def on_branch(liquid: Array, active: Array) -> tuple[Array, Array]:
        on_liquid, on_vapor = loop.found & liquid, loop.found & ~liquid
        floor, ceiling = jnp.where(on_liquid, loop.divide, 0.0), jnp.where(on_vapor, loop.divide, _DENSEST * dense)

        def evaluation(rho: Array) -> Evaluation:
            point = _isothermal(equation, T, rho)
            value, _, slope = point.slopes("p")
            return Evaluation(value - p, slope, point.magnitude("p"), slope > 0, on_liquid & (rho < loop.liquid))

        def reach(rho: Array) -> tuple[Array, Array]:
            return jnp.maximum(rho / 30, floor), jnp.minimum(rho + dense / 8, ceiling)

        start = jnp.where(on_liquid, loop.liquid, jnp.minimum(ideal, jnp.where(on_vapor, loop.vapor, dense / 2)))
        is_void = ~on_liquid & (p == 0)
        rho, status = search(evaluation, start, reach, active & (start > 0))
        return jnp.where(is_void, 0.0, rho), code(is_void, Status.OK, status)

    def attempt(turn: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        pending = active & (best[1] != int(Status.OK))
        return select(pending, on_branch(is_liquid ^ (turn > 0), pending), best)

    is_liquid = p >= _isothermal(equation, T, loop.vapor).p if phase is None else jnp.full(T.shape, phase == "liquid")
    nothing = alike((T, outcome(active & False, active | True)))
    found = Solution.one_phase(T, *lax.fori_loop(0, 1 if phase is None else 2, attempt, nothing))
    return found.failed_where(~loop.found & (loop.status != int(Status.ABOVE_CRITICAL)), loop.status)
