"""Partial derivatives of any order, by forward-mode autodiff. An order has one entry for each variable."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import mul
from typing import Any, TypeVar

import equinox as eqx
import jax
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.models.coefficients import add_up

Value = TypeVar("Value")
Orders = tuple[tuple[int, ...], ...]
Partials = Callable[[Any, tuple[Array, ...], Orders], list[Any]]  # of a model, at a point: a pytree for each order


def nested_jvp(
    function: Callable[..., Value], point: Sequence[Array], orders: Orders, scales: Sequence[Array] | None = None
) -> list[Value]:
    """The derivatives of a function that acts element by element, each step in a variable times its scale.

    A nest of `jvp` yields the orders below its own too, so only the highest ones need a nest each.
    """
    # With a constant 1, XLA would compile each coefficient's product by itself.
    directions = scales or [0 * point[0] + 1] * len(point)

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


def by_chain_rule(
    partials: Partials, model: Any, point: tuple[Array, ...], orders: Orders, for_gradient: Partials | None = None
) -> list[Any]:
    """`partials(model, point, orders)`, which JAX then differentiates by asking for the next orders in one pass.

    A solver needs many directional derivatives of the same quantities. Left to itself, JAX would differentiate every
    term anew for each, and take several times as long to compile and to run. `for_gradient` is the same function in
    a form that is quicker to differentiate by the model's coefficients.
    """
    return _partials((model, point), orders=orders, forms=(partials, for_gradient or partials))


@eqx.filter_custom_jvp
def _partials(arguments: tuple[Any, tuple[Array, ...]], *, orders: Orders, forms: tuple[Partials, Partials]) -> Any:
    return forms[0](*arguments, orders)


@_partials.def_jvp
@broadcasting
def _next_orders(primals: Any, tangents: Any, *, orders: Orders, forms: tuple[Partials, Partials]) -> Any:
    ((model, point),), ((model_dot, point_dot),) = primals, tangents
    moving = [(axis, dot) for axis, dot in enumerate(point_dot) if dot is not None]
    needed = tuple(sorted({*orders, *(_raised(order, axis) for order in orders for axis, _ in moving)}))
    known = dict(zip(needed, _partials((model, point), orders=needed, forms=forms), strict=True))
    parts = [jax.tree.map(partial(mul, dot), [known[_raised(order, axis)] for order in orders]) for axis, dot in moving]
    if jax.tree.leaves(model_dot):
        parts += eqx.filter_jvp(lambda model: forms[1](model, point, orders), (model,), (model_dot,))[1:]
    values = [known[order] for order in orders]
    return values, jax.tree.map(lambda like, *own: add_up([x for x in own if x is not None], like), values, *parts)


def _raised(order: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return *order[:axis], order[axis] + 1, *order[axis + 1 :]
