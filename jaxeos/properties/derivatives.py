"""The derivatives of a pure fluid's α.

An order (i, j) stands for τ^i ∂^(i+j)/∂τ^i∂δ^j. There is no factor δ^j, so that ratios such as A01/δ survive at
zero density.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.fusion import fused
from jaxeos.models.autodiff import Orders, by_chain_rule, nested_jvp
from jaxeos.models.coefficients import add_up
from jaxeos.models.compact import is_compact, summed_partials, tabled_partials
from jaxeos.models.equation import Equation
from jaxeos.models.ideal import IdealGas
from jaxeos.models.terms import Terms

# How many terms XLA will still put into one loop, by the highest order. Beyond, the compact form is used.
_TERMS_PER_LOOP = {0: 26, 1: 26, 2: 26, 3: 13}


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


def second_order(equation: Equation, tau: Array, delta: Array) -> Derivatives:
    """All that the first- and second-order properties need. `tau` and `delta` have one shape."""
    residual = residual_derivatives(equation, ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)), tau, delta)
    form = _tabled_ideal if is_compact(equation.residual) else _unrolled_ideal
    ideal = by_chain_rule(form, (equation.ideal, equation.T_reducing), (tau,), ((0,), (1,), (2,)), _tabled_ideal)
    return Derivatives._make([*residual, ideal[0], tau * ideal[1], tau**2 * ideal[2]])


def isothermal(equation: Equation, tau: Array, delta: Array) -> Derivatives:
    """Only what pressure, stiffness and phase equilibrium at a fixed temperature need; the rest is NaN."""
    r, r_d, r_dd = residual_derivatives(equation, ((0, 0), (0, 1), (0, 2)), tau, delta)
    return Derivatives(*[jnp.full_like(r, jnp.nan)] * len(Derivatives._fields))._replace(r=r, r_d=r_d, r_dd=r_dd)


def residual_derivatives(equation: Equation, orders: Orders, tau: Array, delta: Array) -> list[Array]:
    partials = by_chain_rule(_residual, equation.residual, (tau, delta), orders, tabled_partials)
    return [tau**i * value if i else value for (i, _), value in zip(orders, partials, strict=True)]


@eqx.filter_jit
def _residual(groups: tuple[Terms, ...], point: tuple[Array, ...], orders: Orders) -> list[Array]:
    most = _TERMS_PER_LOOP.get(max(map(sum, orders)))
    if most is None or is_compact(groups):
        return tabled_partials(groups, point, orders)
    pieces = [fused(nested_jvp(piece, point, orders)) for terms in groups for piece in terms.pieces(most)]
    # A user's function may hold 64-bit constants.
    return [add_up([piece[k] for piece in pieces], point[0]).astype(point[0].dtype) for k in range(len(orders))]


@eqx.filter_jit
def _unrolled_ideal(model: tuple[IdealGas, Array], point: tuple[Array, ...], orders: Orders) -> list[Array]:
    gas, T_reducing = model
    return fused(nested_jvp(lambda tau: gas(tau, T_reducing), point, orders))


@eqx.filter_jit
def _tabled_ideal(model: tuple[IdealGas, Array], point: tuple[Array, ...], orders: Orders) -> list[Array]:
    gas, T_reducing = model
    return summed_partials(lambda tau: gas.summands(tau, T_reducing), point, orders)
