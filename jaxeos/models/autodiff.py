"""Partial derivatives of any order, by forward-mode autodiff. An order has one entry for each variable."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import mul
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.subroutines import subroutine, traced_once
from jaxeos._jax.tracing import broadcasting
from jaxeos.models.coefficients import add_up

Value = TypeVar("Value")
Orders = tuple[tuple[int, ...], ...]
Partials = Callable[..., list[Any]]  # see `by_chain_rule`

_subroutine, _traced_once = cache(subroutine), cache(traced_once)


def nested_jvp(
    function: Callable[..., Value], point: Sequence[Array], orders: Orders, scales: Sequence[Array] | None = None
) -> list[Value]:
    """The derivatives of a function that acts element by element, each step in a variable times its scale.

    A nest of `jvp` yields the orders below its own too, so only the highest ones need a nest each.
    """
    directions = scales or list(map(jnp.ones_like, point))

    def innermost(*at: Array) -> dict[tuple[int, ...], Value]:
        return {(0,) * len(at): function(*at)}

    def deepen(inner: Callable[..., dict[Any, Value]], axis: int, *at: Array) -> dict[tuple[int, ...], Value]:
        values, slopes = jax.jvp(lambda x: inner(*at[:axis], x, *at[axis + 1 :]), (at[axis],), (directions[axis],))
        return {_raised(order, axis): slope for order, slope in slopes.items()} | values

    known: dict[tuple[int, ...], Value] = {}
    for order in sorted(orders, key=sum, reverse=True):
        if order not in known:
            nest: Callable[..., dict[Any, Value]] = innermost
            for axis in [axis for axis, count in enumerate(order) for _ in range(count)]:
                nest = partial(deepen, nest, axis)
            known = nest(*point) | known
    return [known[order] for order in orders]


def by_chain_rule(partials: Partials, model: Any, point: tuple[Array, ...], orders: Orders) -> list[Any]:
    """`partials(model, point, orders=)`, which JAX then differentiates by asking for the next orders in one pass.

    A solver needs many directional derivatives of the same quantities. Left to itself, JAX would differentiate every
    term anew for each, and take several times as long to compile and to run. With `by_coefficients=True`,
    `partials` must give a form that JAX can differentiate by the model's coefficients.
    """
    return _partials((model, point), orders=orders, partials=partials)


@eqx.filter_custom_jvp
def _partials(arguments: tuple[Any, tuple[Array, ...]], *, orders: Orders, partials: Partials) -> Any:
    return _subroutine(partials)(*arguments, orders=orders, by_coefficients=False)


@_partials.def_jvp
@broadcasting
def _next_orders(primals: Any, tangents: Any, *, orders: Orders, partials: Partials) -> Any:
    ((model, point),), ((model_dot, point_dot),) = primals, tangents
    moving = [(axis, dot) for axis, dot in enumerate(point_dot) if dot is not None]
    # Not only along what moves: then all derivatives at a point ask for the same orders, which are computed once.
    axes = [axis for axis, dot in enumerate(point_dot) if dot is not None or any(order[axis] for order in orders)]
    needed = tuple(sorted({*orders, *(_raised(order, axis) for order in orders for axis in axes)}))
    known = dict(zip(needed, _partials((model, point), orders=needed, partials=partials), strict=True))
    parts = [jax.tree.map(partial(mul, dot), [known[_raised(order, axis)] for order in orders]) for axis, dot in moving]
    if jax.tree.leaves(model_dot):
        of_model = _traced_once(partials)  # no subroutine, which would compute its values too
        parts += eqx.filter_jvp(
            lambda own: of_model(own, point, orders=orders, by_coefficients=True), (model,), (model_dot,)
        )[1:]
    values = [known[order] for order in orders]
    return values, jax.tree.map(lambda like, *own: add_up([x for x in own if x is not None], like), values, *parts)


def _raised(order: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return *order[:axis], order[axis] + 1, *order[axis + 1 :]
