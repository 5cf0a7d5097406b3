"""The one rule that differentiates a converged solve: the implicit-function theorem."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import broadcasting, frozen
from jaxeos.numerics.linear import by_cramer, identity, solve, with_jacobian

Unknowns = tuple[Array, ...]
Root = TypeVar("Root", Unknowns, Array)


def implicit_root(
    residual: Callable[[Root, Any], Root], root: Root, parameters: object, solved: Array | bool = True
) -> Root:
    """`root`, now differentiable in `parameters`, to any order and in either mode.

    `residual(root, parameters)` is zero, acts element by element, and closes over nothing that is differentiated.
    The unknowns are a tuple such as `by_cramer` takes, or any number of them on the first axis of an array. Where such
    an array is not `solved`, its derivatives are finite and meaningless.
    """
    return _root((parameters, frozen(root), solved), residual=residual)


@eqx.filter_custom_jvp
def _root(arguments: tuple[Any, Any, Any], *, residual: Callable[..., Any]) -> Any:
    return arguments[1]


@_root.def_jvp
@broadcasting
def _root_jvp(primals: Any, tangents: Any, *, residual: Callable[..., Any]) -> Any:
    ((parameters, root, solved),), ((parameter_tangents, *_),) = primals, tangents
    # Going through `_root` again is what makes the higher derivatives right.
    root = _root((parameters, root, solved), residual=residual)
    _, forcing = eqx.filter_jvp(lambda parameters: residual(root, parameters), (parameters,), (parameter_tangents,))
    _, jacobian = with_jacobian(lambda unknowns: residual(unknowns, parameters), root)
    if isinstance(root, tuple):
        right = [jnp.zeros_like(root[0]) if value is None else -value for value in forcing]
        return root, tuple(by_cramer(jacobian, right))
    unit = jnp.broadcast_to(identity(len(root), root[0]), jacobian.shape)
    # With the inverse formed first, the tangent is plainly linear, which reverse mode needs.
    inverse = solve(jnp.where(solved, jacobian, unit), unit)
    return root, jnp.zeros_like(root) if forcing is None else -(forcing[:, None] * inverse.swapaxes(0, 1)).sum(axis=0)


def stationary_value(
    objective: Callable[[Root, Any], Array], residual: Callable[[Root, Any], Root], root: Root, parameters: object
) -> Array:
    """`objective(implicit_root(residual, root, parameters), parameters)`, where it is stationary in the unknowns.

    The root's motion then drops out of the first derivative, so each order needs the rule above one time less.
    """
    return _stationary((parameters, frozen(root)), objective=objective, residual=residual)


@eqx.filter_custom_jvp
def _stationary(arguments: tuple[Any, Any], *, objective: Callable[..., Array], residual: Callable[..., Any]) -> Array:
    return objective(arguments[1], arguments[0])


@_stationary.def_jvp
@broadcasting
def _stationary_jvp(primals: Any, tangents: Any, *, objective: Callable[..., Array], residual: Any) -> Any:
    ((parameters, root),), ((parameter_tangents, _),) = primals, tangents
    moving = implicit_root(residual, root, parameters)
    _, slope = eqx.filter_jvp(lambda parameters: objective(moving, parameters), (parameters,), (parameter_tangents,))
    return _stationary(*primals, objective=objective, residual=residual), slope
