"""Every derivative of α that jaxeos uses, all by forward-mode autodiff.

An order (i, j) stands for τ^i ∂^(i+j)/∂τ^i∂δ^j. There is no factor δ^j, so that ratios such as A01/δ survive at
zero density.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import add
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.fusion import fused
from jaxeos.models.coefficients import add_up
from jaxeos.models.compact import compact, is_compact
from jaxeos.models.equation import Equation

Orders = tuple[tuple[int, int], ...]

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
    return Derivatives(*residual, *_derivatives((equation, tau, delta), orders=((0, 0), (1, 0), (2, 0)), ideal=True))


def isothermal(equation: Equation, tau: Array, delta: Array) -> Derivatives:
    """Only what pressure, stiffness and phase equilibrium at a fixed temperature need; the rest is NaN."""
    r, r_d, r_dd = residual_derivatives(equation, ((0, 0), (0, 1), (0, 2)), tau, delta)
    return Derivatives(*[jnp.full_like(r, jnp.nan)] * len(Derivatives._fields))._replace(r=r, r_d=r_d, r_dd=r_dd)


def residual_derivatives(equation: Equation, orders: Orders, tau: Array, delta: Array) -> list[Array]:
    return _derivatives((equation, tau, delta), orders=orders, ideal=False)


@eqx.filter_custom_jvp
def _derivatives(arguments: tuple[Equation, Array, Array], *, orders: Orders, ideal: bool) -> list[Array]:
    return _by_nested_jvp(*arguments, orders, ideal)


@_derivatives.def_jvp
def _one_order_higher(primals: Any, tangents: Any, *, orders: Orders, ideal: bool) -> Any:
    """The chain rule, with the next orders from autodiff in one pass.

    A solver's gradient needs many directional derivatives of these same quantities. Left to JAX, each would
    differentiate all terms of α anew, and take several times as long to compile and to run.
    """
    ((equation, tau, delta),), ((equation_dot, tau_dot, delta_dot),) = primals, tangents
    directions = [step for step, dot in (((1, 0), tau_dot), ((0, 1), None if ideal else delta_dot)) if dot is not None]
    needed = tuple(sorted({(i + di, j + dj) for i, j in orders for di, dj in [(0, 0), *directions]}))
    table = dict(zip(needed, _derivatives((equation, tau, delta), orders=needed, ideal=ideal), strict=True))
    parts: list[list[Array]] = [[] for _ in orders]
    for part, (i, j) in zip(parts, orders, strict=True):
        if (1, 0) in directions:
            part.append((i * table[i, j] + table[i + 1, j]) / tau * tau_dot)
        if (0, 1) in directions:
            part.append(table[i, j + 1] * delta_dot)
    if jax.tree.leaves((equation_dot.ideal, equation_dot.T_reducing) if ideal else equation_dot.residual):
        # In the compact form a coefficient array's gradient is one reduction, not one for each term.
        def of_coefficients(equation: Equation) -> list[Array]:
            return _by_nested_jvp(compact(equation), tau, delta, orders, ideal)

        for part, dot in zip(parts, eqx.filter_jvp(of_coefficients, (equation,), (equation_dot,))[1], strict=True):
            part.extend([] if dot is None else [dot])
    return [table[order] for order in orders], [add_up(part, tau) for part in parts]


@eqx.filter_jit
def _by_nested_jvp(equation: Equation, tau: Array, delta: Array, orders: Orders, ideal: bool) -> list[Array]:
    highest = max(map(sum, orders))
    if highest not in _TERMS_PER_LOOP:
        equation = compact(equation)
    gas, T_reducing = equation.ideal, equation.T_reducing
    if is_compact(equation):

        def summands(tau: Array, delta: Array) -> list[Array]:
            return gas.summands(tau, T_reducing) if ideal else [part.summands(tau, delta) for part in equation.residual]

        groups = [_joint_sums(parts) for parts in zip(*_all_orders(summands, orders, tau, delta), strict=True)]
    else:
        pieces: Sequence[Callable[[Array, Array], Array]]
        if ideal:
            pieces = [lambda tau, _: gas(tau, T_reducing)]
        else:
            pieces = [piece for terms in equation.residual for piece in terms.pieces(_TERMS_PER_LOOP[highest])]
        groups = [fused(tuple(_all_orders(piece, orders, tau, delta))) for piece in pieces]
    # A user's function may hold 64-bit constants, and the compact form is built in 64 bits.
    return [add_up([group[k] for group in groups], tau).astype(tau.dtype) for k in range(len(orders))]


def _all_orders(function: Callable[[Array, Array], Any], orders: Orders, tau: Array, delta: Array) -> list[Any]:
    """A nest of `jvp` yields the orders below its own too, so only the highest ones need a nest each."""
    directions = tau, 0 * tau + 1  # with a constant, XLA would compile each coefficient's product by itself

    def deepen(inner: Callable[..., dict[Any, Any]], axis: int, *point: Array) -> dict[Any, Any]:
        def along_axis(value: Array) -> dict[Any, Any]:
            return inner(*point[:axis], value, *point[axis + 1 :])

        values, slopes = jax.jvp(along_axis, (point[axis],), (directions[axis],))
        return {(i + (axis == 0), j + (axis == 1)): slope for (i, j), slope in slopes.items()} | values

    known: dict[tuple[int, int], Any] = {}
    for i, j in sorted(orders, key=sum, reverse=True):
        if (i, j) not in known:
            nest: Callable[..., dict[Any, Any]] = lambda tau, delta: {(0, 0): function(tau, delta)}  # noqa: E731
            for axis in [0] * i + [1] * j:
                nest = partial(deepen, nest, axis)
            known = nest(tau, delta) | known
    return [known[order] for order in orders]


@jax.custom_jvp
def _joint_sums(arrays: tuple[Array, ...]) -> tuple[Array, ...]:
    """Sum arrays over their first axis in one pass: XLA then compiles one loop for them all (see `fusion`)."""
    zeros = tuple(jnp.zeros((), array.dtype) for array in arrays)
    return tuple(lax.reduce(arrays, zeros, lambda left, right: tuple(map(add, left, right)), (0,)))


@_joint_sums.defjvp
def _joint_sums_jvp(primals: Any, tangents: Any) -> Any:
    # JAX's own rule for a general reduction builds a tree of slices; a sum is simply linear.
    return _joint_sums(*primals), tuple(tangent.sum(axis=0) for tangent in tangents[0])
