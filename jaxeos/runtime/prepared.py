"""The solvers' form of a model, worked out once for each set of coefficients."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import broadcasting, computed_now, frozen, is_traced
from jaxeos.models.cubic import CriticalConstants
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.function import Alphar, FunctionResidual
from jaxeos.models.mixture.residual import Layout, MixingRule, Residual
from jaxeos.models.mixture.term_tables import TermTables
from jaxeos.properties.surface import ComponentConstants, IdealGases, Surface
from jaxeos.solvers.mixture import scales
from jaxeos._jax.packed import Packed, pack

Model = TypeVar("Model")

_by_identity: dict[int, Packed] = {}


def prepared(model: Model, prepare: Callable[[Model], Packed]) -> Packed:
    """`prepare(model)`, remembered for as long as the model lives, unless its coefficients are being traced."""
    if known := _by_identity.get(id(model)):
        return known
    leaves = jax.tree.leaves(model)
    if is_traced(leaves):
        return prepare(model)
    with computed_now():
        packed = prepare(model)
    if not any(isinstance(leaf, np.ndarray) for leaf in leaves):  # which could change behind our back
        _by_identity[id(model)] = packed
        weakref.finalize(model, _by_identity.pop, id(model), None)
    return packed


MixtureParts = tuple[tuple[Equation, ...], MixingRule | Alphar, CriticalConstants]


@partial(jax.jit, static_argnums=1)
@broadcasting
def bound(parts: Packed[MixtureParts], layout: Layout) -> tuple[Packed[Residual], CriticalConstants]:
    """Any model joins its components here. A mixing rule brings its scales, and a function's are measured."""
    components, rule, constants = parts.model
    if isinstance(rule, MixingRule):
        return pack(rule.bind(components, layout)), constants
    volumes = 1 / jnp.stack([component.rho_reducing for component in components])
    measured, constants = scales.measure(*frozen((rule, constants, volumes)))
    return pack(FunctionResidual(rule, measured)), constants


@jax.jit
def surface_of(parts: Packed[MixtureParts], R: Array, limits: Array) -> Packed[Surface]:
    """`limits` has the rows T_min, T_max and p_max."""
    components, (residual, constants) = parts.model[0], bound(parts, TermTables)
    molar_mass = jnp.stack([component.molar_mass for component in components])
    # A function's own critical temperature may lie below the range of the component that it is named after.
    own = frozen(ComponentConstants._make([*constants, jnp.minimum(limits[0], constants.Tc), *limits[1:]]))
    return pack(Surface(residual.model, IdealGases(components, R), R, molar_mass, own))
