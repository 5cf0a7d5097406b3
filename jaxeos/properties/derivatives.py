"""The derivatives of a pure fluid's α.

An order (i, j) stands for τ^i ∂^(i+j)/∂τ^i∂δ^j. There is no factor δ^j, so that ratios such as A01/δ survive at
zero density.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.models.autodiff import Orders
from jaxeos.models.equation import Equation
from jaxeos.models.tables import ideal_partials, partials_of


class Derivatives(NamedTuple):
    """α and its derivatives to second order: each `t` is one order in τ, each `d` one in δ."""

    r: Array
    r_t: Array
    r_tt: Array
    r_d: Array
    r_dd: Array
    r_td: Array
    ideal: Array  # α0 − ln δ
    ideal_t: Array
    ideal_tt: Array
    r_ddd: Any = None  # on an isotherm only


def second_order(equation: Equation, tau: Array, delta: Array) -> Derivatives:
    """All that the first- and second-order properties need. `tau` and `delta` have one shape."""
    residual = residual_derivatives(equation, ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)), tau, delta)
    ideal = ideal_partials(equation.ideal, equation.T_reducing, tau, ((0,), (1,), (2,)))
    return Derivatives._make([*residual, ideal[0], tau * ideal[1], tau**2 * ideal[2], None])


def isothermal(equation: Equation, tau: Array, delta: Array) -> Derivatives:
    """Only what pressure, stiffness and phase equilibrium at a fixed temperature need; the rest is NaN."""
    r, r_d, r_dd, r_ddd = residual_derivatives(equation, ((0, 0), (0, 1), (0, 2), (0, 3)), tau, delta)
    return Derivatives(*[jnp.full_like(r, jnp.nan)] * len(Derivatives._fields))._replace(
        r=r, r_d=r_d, r_dd=r_dd, r_ddd=r_ddd
    )


def residual_derivatives(equation: Equation, orders: Orders, tau: Array, delta: Array) -> list[Array]:
    partials = partials_of(equation.residual, (tau, delta), orders)
    return [tau**i * value if i else value for (i, _), value in zip(orders, partials, strict=True)]
