"""Sums over components, in the forms that XLA makes quick.

The mole fractions of few components are a list of arrays. Their sums are then written out, which lets XLA put a whole
Jacobian into one loop that is vectorised over states. For many that would take minutes to compile, so they stay one
array.
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.models.coefficients import add_up, per_term

Fractions = Any  # as `fractions` returns them

FEW_COMPONENTS = 4


def fractions(x: Array) -> Fractions:
    return list(x) if len(x) <= FEW_COMPONENTS else x


def for_each(function: Callable[..., Array], x: Fractions, *constants: Array) -> Fractions:
    """`function` of each component's fraction and constants."""
    if isinstance(x, list):
        return [function(share, *(own[i] for own in constants)) for i, share in enumerate(x)]
    return function(x, *per_term(x[0], *constants))


def _is_long(parts: Any) -> bool:
    return not isinstance(parts, list) and len(parts) > FEW_COMPONENTS + 1


def largest(parts: Any) -> Array:
    return parts.max(axis=0) if _is_long(parts) else reduce(jnp.maximum, list(parts))


def normalised(amounts: Array) -> Array:
    return amounts * inverse(total(amounts))


def x_ln_x(x: Array) -> Array:
    """Zero, with a zero slope, for an absent component."""
    return x * jnp.log(jnp.where(x > 0, x, 1.0))


def total(parts: Any) -> Array:
    """The sum over a sequence, or over an array's first axis."""
    return parts.sum(axis=0) if _is_long(parts) else add_up(list(parts), parts[0])


def weighted(x: Any, values: Any) -> Array:
    """Σ x_i values_i. The values are constants, or have the states' axes last, as x has."""
    if not _is_long(x):
        return total([share * values[i] for i, share in enumerate(x)])
    values = jnp.asarray(values)
    if values.ndim == 1:
        return jnp.tensordot(values, x, 1)
    return total(jnp.expand_dims(x, range(1, 1 + values.ndim - x.ndim)) * values)


def over_pairs(term: Callable[..., Array], each: Fractions, factors: Array, *others: Array) -> Array:
    """Σ over i < j of factors_ij term(each_i, each_j, others_ij)."""
    if len(each) <= FEW_COMPONENTS:
        pairs = combinations(range(len(each)), 2)
        return add_up([factors[i, j] * term(each[i], each[j], *(m[i, j] for m in others)) for i, j in pairs], each[0])
    above = np.triu_indices(len(each), 1)
    return _many_pairs((each, factors[above], [m[above] for m in others]), term=term, order=0)


@eqx.filter_custom_jvp
def _many_pairs(arguments: tuple[Fractions, Array, list[Array]], *, term: Callable[..., Array], order: int) -> Array:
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
def _pair_derivatives(each: Fractions, factors: Array, others: Any, term: Callable[..., Array], order: int) -> Array:
    """The sum over pairs, its gradient or its Hessian. Sums are products with matrices, which XLA vectorises."""
    count = len(each)
    rows, columns = np.triu_indices(count, 1)
    factors, *others = per_term(each[0], factors, *others)
    pair = [each[rows], each[columns]]

    def slopes(function: Callable[[list[Array]], Array]) -> Callable[[list[Array]], list[Array]]:
        return jax.grad(lambda pair: function(pair).sum())

    def by_component(of_first: Array, of_second: Array) -> Array:
        return jnp.tensordot(np.eye(count)[:, rows], of_first, 1) + jnp.tensordot(
            np.eye(count)[:, columns], of_second, 1
        )

    def terms(pair: list[Array]) -> Array:
        return factors * term(*pair, *others)

    if order == 0:
        return jnp.tensordot(np.ones(len(rows)), terms(pair), 1)
    if order == 1:
        return by_component(*slopes(terms)(pair))
    (in_first, mixed), (_, in_second) = (slopes(lambda pair, k=k: slopes(terms)(pair)[k])(pair) for k in (0, 1))  # type: ignore[misc]
    places = np.diag(np.arange(count))
    places[rows, columns] = places[columns, rows] = count + np.arange(len(rows))
    return jnp.concatenate([by_component(in_first, in_second), mixed])[places]


@jax.custom_jvp
def inverse(x: Array) -> Array:
    """1/x, whose derivatives need no further division. XLA compiles a loop for every division that is used twice."""
    return 1 / x


@inverse.defjvp
def _inverse_jvp(primals: Any, tangents: Any) -> Any:
    value = inverse(*primals)
    return value, -value * value * tangents[0]
