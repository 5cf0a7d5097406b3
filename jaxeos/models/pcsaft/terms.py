"""PC-SAFT as the residual of a pure fluid."""

from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import is_traced
from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation
from jaxeos.models.pcsaft.formula import Molecules
from jaxeos.models.pcsaft.parameters import SELF_ASSOCIATION, Parameters
from jaxeos.models.terms import Terms


class PCSAFTTerms(Parameters, Terms):
    """A substance's PC-SAFT parameters, and the reducing point of its fluid. `jaxeos.pcsaft` makes one."""

    T_reducing: Array = eqx.field(converter=as_floats, kw_only=True)
    rho_reducing: Array = eqx.field(converter=as_floats, kw_only=True)

    def __call__(self, tau: Array, delta: Array) -> Array:
        def for_states(value: Array) -> Array:
            return jnp.expand_dims(value, range(tau.ndim - value.ndim))

        own = {name: for_states(jnp.asarray(value)) for name, value in self.by_name().items()}
        bond = (own[name][None, None] if name in own else None for name in ("kappa_ab", "epsilon_k_ab"))
        pure = Molecules.of([own], 0.0, *bond).isotherm(
            tau * (1 / self.T_reducing), jnp.ones((1, *tau.shape), tau.dtype)
        )
        return pure(delta * self.rho_reducing)

    def in_usual_shape(self) -> Self:
        """With a dipole and sites, if only of size zero."""
        zeros: dict[str, Any] = {name: 0.0 for name in ("mu", *SELF_ASSOCIATION) if getattr(self, name) is None}
        return replace(self, **zeros)


def parameters_of(equation: Equation) -> PCSAFTTerms | None:
    """If the equation is PC-SAFT and nothing more."""
    first, *others = equation.residual or (None,)
    return first if isinstance(first, PCSAFTTerms) and not others else None


def check_reducing_point(equation: Equation) -> None:
    """With another than their fluid's, the parameters would not be what they say, and would not mix."""
    for own in equation.residual:
        if isinstance(own, PCSAFTTerms):
            points = [(each.T_reducing, each.rho_reducing) for each in (own, equation)]
            if not is_traced(points) and not np.array_equal(points[0], points[1]):
                raise ArgumentError("T_reducing and rho_reducing of the PC-SAFT parameters must be those of the fluid")
