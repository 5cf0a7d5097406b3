"""The one rule that differentiates a converged solve: the implicit-function theorem."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen

Unknowns = tuple[Array, ...]


def implicit_root(residual: Callable[[Unknowns, Any], Unknowns], root: Unknowns, parameters: Any) -> Unknowns:
    """`root`, now differentiable in `parameters`, to any order and in either mode.

    `residual(root, parameters)` is zero and acts element by element on one, two or four unknowns. With four, the
    first two equations must fix the first two unknowns. It must close over nothing that is differentiated.
    """
    return _root((parameters, frozen(root)), residual=residual)


@eqx.filter_custom_jvp
def _root(arguments: tuple[Any, Unknowns], *, residual: Callable[[Unknowns, Any], Unknowns]) -> Unknowns:
    return arguments[1]


@_root.def_jvp
def _root_jvp(primals: Any, tangents: Any, *, residual: Callable[[Unknowns, Any], Unknowns]) -> Any:
    ((parameters, root),), ((parameter_tangents, _),) = primals, tangents
    # Going through `_root` again is what makes the higher derivatives right.
    root = _root((parameters, root), residual=residual)
    _, forcing = eqx.filter_jvp(lambda parameters: residual(root, parameters), (parameters,), (parameter_tangents,))

    def column(direction: Array) -> Unknowns:
        seeds = tuple(weight * jnp.ones_like(unknown) for weight, unknown in zip(direction, root, strict=True))
        return jax.jvp(lambda unknowns: residual(unknowns, parameters), (root,), (seeds,))[1]

    jacobian = [list(row) for row in jax.vmap(column)(jnp.eye(len(root), dtype=root[0].dtype))]
    right = [jnp.zeros_like(root[0]) if value is None else -value for value in forcing]
    return root, tuple(_solve(jacobian, right))


def _solve(matrix: list[list[Array]], right: list[Array]) -> list[Array]:
    """Small linear systems, element by element, by Cramer's rule on blocks of two: it needs no scaling."""
    if len(right) == 1:
        return [right[0] / matrix[0][0]]
    if len(right) == 2:
        (a, b), (c, d) = matrix
        determinant = a * d - b * c
        return [(d * right[0] - b * right[1]) / determinant, (a * right[1] - c * right[0]) / determinant]
    top, bottom = matrix[:2], matrix[2:]
    corner = [row[:2] for row in top]
    couplings = [_solve(corner, [row[j] for row in top]) for j in (2, 3)]
    partial = _solve(corner, right[:2])
    complement = [[row[2 + j] - row[0] * x - row[1] * y for j, (x, y) in enumerate(couplings)] for row in bottom]
    remainder = [right[2 + i] - row[0] * partial[0] - row[1] * partial[1] for i, row in enumerate(bottom)]
    last = _solve(complement, remainder)
    return [partial[i] - couplings[0][i] * last[0] - couplings[1][i] * last[1] for i in (0, 1)] + last
