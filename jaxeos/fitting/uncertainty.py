"""What a fit's covariance says about its coefficients, and about any property."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos._jax.tracing import Tree
from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats, Mask
from jaxeos.errors import ArgumentError
from jaxeos.fitting.parameters import names_of, values_of, with_values
from jaxeos.models.covariance import Covariance

Model = TypeVar("Model", bound=Fluid | Mixture)


@dataclass(frozen=True)
class Coefficient:
    """A fitted coefficient.

    It is not `determined` if it is a factor within two standard errors of zero, or if the data hardly narrow its prior.
    """

    name: str
    value: float
    standard_error: float
    determined: bool


def coefficients(names: Sequence[str], values: Floats, errors: Floats, determined: Mask) -> tuple[Coefficient, ...]:
    return tuple(map(Coefficient, names, values.tolist(), errors.tolist(), determined.tolist()))


def covariance_of(names: Sequence[str], factor: Floats) -> Covariance:
    return Covariance(tuple(names), tuple(map(tuple, factor.tolist())))


def standard_uncertainty(fluid: Model, function: Callable[[Model], Tree]) -> Tree:
    """The standard uncertainty that the fit leaves in `function(fluid)`, an array or a pytree of arrays.

        standard_uncertainty(fluid, lambda f: f.state(T=300.0, p=1e6).cp)

    `fluid` may be a mixture. The uncertainty is propagated to first order, by autodiff. Errors that the data share are
    in it only if they were declared.
    """
    if (covariance := fluid.covariance) is None:
        raise ArgumentError(f"{fluid.name} has no covariance: only the result of a least-squares fit carries one")
    names = {name: position for position, name in enumerate(names_of(fluid))}
    if unknown := [name for name in covariance.parameters if name not in names]:
        raise ArgumentError(f"the covariance of {fluid.name} names {unknown[0]}, which the equation does not have")
    positions = np.array([names[name] for name in covariance.parameters])

    def of_values(values: jax.Array) -> Tree:
        return eqx.filter(function(with_values(fluid, values, positions)), eqx.is_inexact_array)

    def along(direction: jax.Array) -> tuple[Tree, Tree]:
        return jax.jvp(of_values, (jnp.asarray(values_of(fluid)[positions]),), (direction,))

    results, changes = jax.vmap(along, out_axes=(None, 0))(jnp.asarray(np.transpose(covariance.factor), float))
    return jax.tree.map(
        lambda result, change: jnp.where(jnp.isnan(result), jnp.nan, jnp.sqrt(jnp.sum(change**2, axis=0))),
        results,
        changes,
    )
