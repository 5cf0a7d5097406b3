"""Sums over components, which are on the first axis of an array."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.models.coefficients import add_up

FEW_COMPONENTS = 5


def for_each(function: Callable[..., Array], x: Array, *constants: Array) -> Array:
    """`function` of each component's fraction and constants."""
    return function(x, *(_for_states(own, x) for own in constants))


def _for_states(constants: Array, x: Array) -> Array:
    return constants.reshape(constants.shape + (1,) * (x.ndim - 1))


def largest(parts: Array) -> Array:
    return parts.max(axis=0)


def normalised(amounts: Array) -> Array:
    return amounts * inverse(total(amounts))


def x_ln_x(x: Array) -> Array:
    """Zero, with a zero slope, for an absent component."""
    return x * jnp.log(jnp.where(x > 0, x, 1.0))


def total(parts: Any) -> Array:
    """The sum over a sequence, or over an array's first axis."""
    return add_up(parts, parts[0]) if isinstance(parts, list) else parts.sum(axis=0)


def weighted(x: Array, values: Array) -> Array:
    """Σ x_i values_i. The values are constants, or have the states' axes last, as x has."""
    if values.ndim == 1:
        return total(x * _for_states(values, x))
    return total(jnp.expand_dims(x, range(1, 1 + values.ndim - x.ndim)) * values)


def over_pairs(term: Callable[..., Array], each: Array, factors: Array, *others: Array) -> Array:
    """Σ over i < j of factors_ij term(each_i, each_j, others_ij)."""
    if len(each) == 1:
        return jnp.zeros_like(each[0])
    above = np.flatnonzero(~np.tri(len(each), dtype=bool))
    arguments = each, picked(factors.ravel(), above), [picked(matrix.ravel(), above) for matrix in others]
    return (
        _pair_derivatives(*arguments, term, 0)
        if len(each) <= FEW_COMPONENTS
        else _many_pairs(arguments, term=term, order=0)
    )


def picked(parts: Array, places: np.ndarray) -> Array:
    """`parts[places]`, which is quicker to trace."""
    return parts.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)


@eqx.filter_custom_jvp
def _many_pairs(arguments: tuple[Array, Array, list[Array]], *, term: Callable[..., Array], order: int) -> Array:
    return _pair_derivatives(*arguments, term, order)


@_many_pairs.def_jvp
@broadcasting
def _through_hessian(primals: Any, tangents: Any, *, term: Callable[..., Array], order: int) -> Any:
    """A pair's term has two variables. Differentiating it in those is N times less work than in every direction."""
    ((each, factors, others),), ((each_dot, *constants_dot),) = primals, tangents
    value = _many_pairs(*primals, term=term, order=order)
    higher = (
        _many_pairs(*primals, term=term, order=1) if order == 0 else _pair_derivatives(each, factors, others, term, 2)
    )
    parts = [] if each_dot is None else [weighted(each_dot, higher)]
    if jax.tree.leaves(constants_dot):
        parts += eqx.filter_jvp(
            lambda c: _pair_derivatives(each, c[0], c[1], term, order), ([factors, others],), (constants_dot,)
        )[1:]
    return value, add_up(parts, value)


@broadcasting
def _pair_derivatives(each: Array, factors: Array, others: Any, term: Callable[..., Array], order: int) -> Array:
    """The sum over pairs, its gradient or its Hessian."""
    count = len(each)
    rows, columns = np.triu_indices(count, 1)
    factors, *others = (_for_states(own, each) for own in (factors, *others))
    owners = np.concatenate([rows, columns])
    partners = np.argsort(owners, kind="stable").reshape(count, count - 1)
    pair = [picked(each, rows), picked(each, columns)]

    def slopes(function: Callable[[list[Array]], Array]) -> Callable[[list[Array]], list[Array]]:
        return jax.grad(lambda pair: function(pair).sum())

    def by_component(of_first: Array, of_second: Array) -> Array:
        return picked(jnp.concatenate([of_first, of_second]), partners).sum(axis=1)

    def terms(pair: list[Array]) -> Array:
        return factors * term(*pair, *others)

    if order == 0:
        return total(terms(pair))
    if order == 1:
        return by_component(*slopes(terms)(pair))
    (in_first, mixed), (_, in_second) = (slopes(lambda pair, k=k: slopes(terms)(pair)[k])(pair) for k in (0, 1))  # type: ignore[misc]
    places = np.diag(np.arange(count))
    places[rows, columns] = places[columns, rows] = count + np.arange(len(rows))
    return picked(jnp.concatenate([by_component(in_first, in_second), mixed]), places)


@jax.custom_jvp
def inverse(x: Array) -> Array:
    """1/x, whose derivatives need no further division."""
    return 1 / x


@inverse.defjvp
def _inverse_jvp(primals: Any, tangents: Any) -> Any:
    value = inverse(*primals)
    return value, -value * value * tangents[0]


@jax.custom_jvp
def ln1p(x: Array) -> Array:
    """ln(1 + x), whose derivatives of all orders cost one division between them."""
    return jnp.log1p(x)


@ln1p.defjvp
def _ln1p_jvp(primals: Any, tangents: Any) -> Any:
    return ln1p(*primals), inverse(1 + primals[0]) * tangents[0]
