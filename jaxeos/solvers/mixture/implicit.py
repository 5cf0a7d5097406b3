"""The implicit-function rule of `jaxeos.solvers.implicit`, for a column of any number of unknowns."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.mixture.algebra import broadcasting, weighted
from jaxeos.solvers.linear import identity, solve
from jaxeos.solvers.mixture.two_phase import with_jacobian

Residual = Callable[[Array, Any], Array]


def implicit_column(residual: Residual, root: Array, parameters: Any, solved: Array) -> Array:
    """`root`, differentiable in `parameters`. Where it is not `solved`, its derivatives are finite and meaningless."""
    return _root((parameters, frozen(root), solved), residual=broadcasting(residual))


@eqx.filter_custom_jvp
def _root(arguments: tuple[Any, Array, Array], *, residual: Residual) -> Array:
    return arguments[1]


@_root.def_jvp
@broadcasting
def _root_jvp(primals: Any, tangents: Any, *, residual: Residual) -> Any:
    ((parameters, root, solved),), ((parameter_tangents, *_),) = primals, tangents
    root = _root((parameters, root, solved), residual=residual)
    _, forcing = eqx.filter_jvp(lambda parameters: residual(root, parameters), (parameters,), (parameter_tangents,))
    _, jacobian = with_jacobian(lambda unknowns: residual(unknowns, parameters), root)
    unit = jnp.broadcast_to(identity(len(root), root[0]), jacobian.shape)
    # With the inverse formed first, the tangent is plainly linear, which reverse mode needs.
    inverse = solve(jnp.where(solved, jacobian, unit), unit)
    return root, jnp.zeros_like(root) if forcing is None else -weighted(forcing, inverse.swapaxes(0, 1))
