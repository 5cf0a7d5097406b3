"""The critical point: the hottest point of the spinodal, where the isotherm has neither slope nor curvature."""

import jax.numpy as jnp
from jax import Array, lax

from jaxeos.models.equation import Equation
from jaxeos.properties.derivatives import residual_derivatives
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, search
from jaxeos.solvers.implicit import Unknowns

_GRID = 33
_DELTA_SPAN = (0.25, 1.85)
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


def find_critical_point(equation: Equation) -> tuple[Array, Array, Array]:
    """T, ρ and whether there is one, by zooming in on the spinodal's top.

    Newton's method from τ = δ = 1 is quicker, but it can end at a lower hump of a wavy spinodal, it crawls where the
    critical isotherm is flat, and a user's reducing point may be far from the critical one.
    """
    fractions = jnp.linspace(0.0, 1.0, _GRID)
    everywhere = jnp.ones(_GRID, bool)

    def zoom(level: Array, carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        low, high, start, found = carry
        rho = low + fractions * (high - low)

        def evaluation(T: Array) -> Evaluation:
            stiffness, slope, _ = conditions(equation, T, rho)
            return Evaluation(stiffness, slope, jnp.ones_like(T), jnp.isfinite(stiffness), everywhere)

        def reach(T: Array) -> tuple[Array, Array]:
            return jnp.maximum(T / 1.1, equation.T_reducing / 10), jnp.minimum(T * 1.3, equation.T_reducing * 10)

        T, status = search(evaluation, jnp.full(_GRID, start), reach, everywhere)
        T = jnp.where(status == int(Status.OK), T, 0.0)
        highest = jnp.argmax(T)
        past_top = conditions(equation, jnp.where(T > 0, T, start), rho)[2] > 0
        crossing = jnp.where(past_top.any(), jnp.argmax(past_top), _GRID - 1)
        by_height = level < _ZOOMS_BY_HEIGHT
        top = jnp.where(by_height, highest, crossing)
        left, right = jnp.maximum(top - 1, 0), jnp.minimum(top + by_height, _GRID - 1)
        found &= (T[top] > 0) & ((level > 0) | ((top > 0) & (top < _GRID - 1)))
        return rho[left], rho[right], jnp.where(found, T[top], start), found

    span = (delta * equation.rho_reducing for delta in _DELTA_SPAN)
    low, high, T, found = lax.fori_loop(0, _ZOOMS, zoom, (*span, 1.2 * equation.T_reducing, jnp.array(True)))
    return T, (low + high) / 2, found
