"""What the solvers ask of any model of a mixture: αr, and two scales that tell them where to look."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import namespace
from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation


class Residual(eqx.Module):
    """αr for a batch of states. A subclass writes `__call__` and `reducing`; the rest it may write to be quicker."""

    is_long: ClassVar[bool] = False  # if so, reverse mode computes its intermediates again instead of keeping them

    def __call__(self, coldness: Array, rho: Array, x: Array) -> Array:
        """At 1/T and a molar density."""
        raise NotImplementedError

    def reducing(self, x: Array) -> tuple[Array, Array]:
        """The temperature and molar volume near which the isotherms at this composition begin to loop."""
        raise NotImplementedError

    def reduced(self, tau: Array, delta: Array, x: Array) -> Array:
        T_reducing, v_reducing = self.reducing(x)
        return self(tau / T_reducing, delta / v_reducing, x)

    def isotherm(self, tau: Array, x: Array) -> Callable[[Array], Array]:
        """αr as a function of δ alone, to be evaluated again and again."""
        return partial(self.reduced, tau, x=x)

    def dense(self, tau: Array, x: Array) -> tuple[Array, Array]:
        """A δ that is safely on the liquid branch, and the δ at which the equation ends.

        By default a tenth above the saturated liquid of Guggenheim (1945), doi:10.1063/1.1724033.
        """
        depth = jnp.maximum(1 - 1 / tau, 0.01)
        return 1.3 + 0.825 * depth + 1.925 * jnp.sqrt(jnp.sqrt(depth * jnp.sqrt(jnp.sqrt(depth)))), 0 * tau + 10


def packing_limit(tau: Array) -> Array:
    """The share of the density at a repulsive pole that a liquid does not exceed at low pressure."""
    warmth = jnp.minimum(1 / tau, 1.0)
    return 1 - 0.2 * warmth - 0.2 * warmth**4


class MixingRule(eqx.Module):
    """A model that is made from its components' own equations and from parameters for each pair."""

    @classmethod
    def neutral(cls, components: Sequence[Equation], model: str) -> Self:
        """The rule of the bundled model of this name, before any pair is set. It raises if it cannot mix these."""
        raise NotImplementedError

    def bind(self, components: Sequence[Equation]) -> Residual:
        raise NotImplementedError

    def name(self, components: Sequence[Equation]) -> str:
        """What the model is called with these components. It raises if it cannot mix them."""
        raise NotImplementedError

    def pair(self, i: int, j: int) -> dict[str, Any]:
        """What `with_pair` takes, and a mixture file holds."""
        return {}

    def with_pair(self, i: int, j: int, changes: dict[str, Any]) -> Self:
        if changes:
            raise ArgumentError(f"this model has no parameters for a pair; got {', '.join(changes)}")
        return self


def with_entry(matrix: Array, i: int, j: int, value: Any) -> Array:
    """The entry above the diagonal changed. Concrete numbers go through NumPy, so that this compiles nothing."""
    here = np.zeros(matrix.shape, bool)
    here[min(i, j), max(i, j)] = True
    return as_floats(namespace((matrix, value)).where(here, value, matrix))
