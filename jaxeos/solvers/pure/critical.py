"""The critical point: the hottest point of the spinodal, where the isotherm has neither slope nor curvature."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos.models.equation import Equation
from jaxeos.numerics.implicit import Unknowns
from jaxeos.numerics.linear import by_cramer, with_jacobian
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.derivatives import residual_derivatives
from jaxeos.properties.point import evaluate
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, alike, iterate_until_done, outcome, row_of, search, tolerances

_GRID = 33
_FRACTIONS = np.linspace(0.0, 1.0, _GRID)
DELTA_SPAN = (0.25, 1.85)
_ZOOMS = 9
_ZOOMS_BY_HEIGHT = 2  # first the highest of several humps is picked; then the sign of the curvature is sharper


def conditions(equation: Equation, T: Array, rho: Array) -> tuple[Array, Array, Array]:
    """The stiffness (∂p/∂ρ)_T/RT, and its derivatives in ln T and in ln ρ."""
    tau, delta = equation.T_reducing / T, rho / equation.rho_reducing
    orders = ((0, 1), (0, 2), (0, 3), (1, 1), (1, 2))
    d, dd, ddd, td, tdd = residual_derivatives(equation, orders, tau, delta)
    stiffness = 1 + delta * (2 * d + delta * dd)
    return stiffness, -delta * (2 * td + delta * tdd), delta * (2 * d + delta * (4 * dd + delta * ddd))


def critical_residual(unknowns: Unknowns, equation: Equation) -> Unknowns:
    stiffness, _, curvature = conditions(equation, *unknowns)
    return stiffness, curvature


def find_critical_point(
    equation: Equation, active: Array, deltas: tuple[Any, ...] = DELTA_SPAN
) -> tuple[Array, Array, Array]:
    """T, ρ and whether there is one, by zooming in on the spinodal's top.

    Newton's method from τ = δ = 1 is quicker, but it can end at a lower hump of a wavy spinodal, it crawls where the
    critical isotherm is flat, and a user's reducing point may be far from the critical one.
    """

    def reach(T: Array) -> tuple[Array, Array]:
        return jnp.maximum(T / 1.1, equation.T_reducing / 10), jnp.minimum(T * 1.3, equation.T_reducing * 10)

    def zoom(level: Array, carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        low, high, start, found = carry

        def on_spinodal(rho: Array) -> tuple[Array, Array]:
            """Its temperature or zero, and whether this is past the top."""

            def evaluation(T: Array) -> Evaluation:
                stiffness, slope, _ = conditions(equation, T, rho)
                return Evaluation(stiffness, slope, jnp.ones_like(T), jnp.isfinite(stiffness), jnp.ones_like(found))

            T, status = search(evaluation, start, reach, found)
            exists = status == int(Status.OK)
            return jnp.where(exists, T, 0.0), conditions(equation, jnp.where(exists, T, start), rho)[2] > 0

        rho = low + _FRACTIONS[:, None] * (high - low)
        T, past_top = lax.map(on_spinodal, rho)
        crossing = jnp.where(past_top.any(axis=0), jnp.argmax(past_top, axis=0), _GRID - 1)
        by_height = level < _ZOOMS_BY_HEIGHT
        top = jnp.where(by_height, jnp.argmax(T, axis=0), crossing)
        low, high = (row_of(k, rho) for k in (jnp.maximum(top - 1, 0), jnp.minimum(top + by_height, _GRID - 1)))
        found &= (row_of(top, T) > 0) & ((level > 0) | ((top > 0) & (top < _GRID - 1)))
        return low, high, jnp.where(found, row_of(top, T), start), found

    def zoomed() -> tuple[Array, Array, Array]:
        low, high, T, found = lax.fori_loop(0, _ZOOMS, zoom, (*span, start, active))
        return T, (low + high) / 2, found

    *span, start, _ = alike((*(delta * equation.rho_reducing for delta in deltas), 1.2 * equation.T_reducing, active))
    return where_needed(active, zoomed, (start, span[0], active))


def follow_critical_point(equation: Equation, T: Array, rho: Array) -> tuple[Array, Array, Array]:
    """The same by Newton's method from a point nearby. It counts only if its isotherm is nowhere unstable."""

    def iterate(carry: Unknowns) -> tuple[Unknowns, Array]:
        T, rho, last, reach = carry
        misses, jacobian = with_jacobian(lambda own: critical_residual(own, equation), (T, rho))
        wanted = by_cramer(jacobian, [-own for own in misses])[1] / rho
        wanted = jnp.where(jacobian[1][1] > 0, wanted, -jnp.sign(misses[1]) * reach)  # uphill on the spinodal
        # Non-analytic terms give the curvature a cusp, across which Newton's steps would grow.
        reach = jnp.where(wanted * last < 0, jnp.abs(last) / 2, reach)
        step = jnp.clip(wanted, -reach, reach)
        T_step = jnp.clip(-(misses[0] + jacobian[0][1] * step * rho) / (jacobian[0][0] * T), -0.02, 0.02)
        size = jnp.maximum(jnp.abs(T_step), jnp.abs(step))
        moved = T * (1 + T_step), rho * (1 + step), step, jnp.where(step == wanted, reach, 1.3 * reach)
        return moved, outcome(size < tolerances(T).step, jnp.isnan(size))

    start: Unknowns = T, rho, jnp.zeros_like(T), jnp.full_like(T, 0.03)
    end, status = iterate_until_done(iterate, start, T > 0, limit=100)
    T, rho, *_ = end
    grid = (DELTA_SPAN[0] + _FRACTIONS * (DELTA_SPAN[1] - DELTA_SPAN[0])) * equation.rho_reducing
    stable = lax.map(lambda rho: evaluate(equation, T, rho, only_isothermal=True).mechanically_stable, grid)
    return T, rho, (status == int(Status.OK)) & stable.all(axis=0) & (rho > grid[1]) & (rho < grid[-2])
