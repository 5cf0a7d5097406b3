"""The solvers' form of a model, worked out once for each set of coefficients."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from jaxeos._jax.packed import Packed, pack
from jaxeos._jax.subroutines import traced_once
from jaxeos._jax.tracing import computed_now, frozen, is_on_cpu, is_traced, namespace
from jaxeos.models.cubic import CriticalConstants
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.function import Alphar, FunctionResidual
from jaxeos.models.mixture.residual import MixingRule
from jaxeos.models.tables import tabled
from jaxeos.properties.surface import ComponentConstants, IdealGases, Surface
from jaxeos.solvers.mixture import scales

Model = TypeVar("Model")
Form = TypeVar("Form")

_by_identity: dict[tuple[int, object], Any] = {}


def prepared(model: Model, prepare: Callable[[Model], Form]) -> Form:
    """`prepare(model)`, remembered for as long as the model lives, unless its coefficients are being traced."""
    if known := _by_identity.get(key := (id(model), prepare)):
        return known
    leaves = jax.tree.leaves(model)
    if is_traced(leaves):
        return prepare(model)
    with computed_now():
        packed = prepare(model) if is_on_cpu() else jax.device_put(prepare(model))
    if not any(isinstance(leaf, np.ndarray) for leaf in leaves):  # which could change behind our back
        _by_identity[key] = packed
        weakref.finalize(model, _by_identity.pop, key, None)
    return packed


def in_tables(equation: Equation) -> Packed[Equation]:
    return _in_tables(equation) if is_traced(equation) else pack(tabled(jax.device_get(equation)))


@traced_once
def _in_tables(equation: Equation) -> Packed[Equation]:
    return pack(tabled(equation))


MixtureParts = tuple[tuple[Equation, ...], MixingRule | Alphar, CriticalConstants, Array]


def surface_of(parts: MixtureParts, limits: np.ndarray) -> Packed[Surface]:
    """The last part is the gas constant. `limits` has the rows T_min, T_max and p_max."""
    return _traced_surface(parts, limits) if is_traced(parts) else _surface(jax.device_get(parts), limits)


def _surface(parts: MixtureParts, limits: np.ndarray) -> Packed[Surface]:
    """Any model joins its components here. A mixing rule brings its scales, and a function's are measured."""
    (components, rule, constants, R), xp = parts, namespace(parts)
    if isinstance(rule, MixingRule):
        residual = rule.bind(components)
    else:
        volumes = 1 / xp.stack([component.rho_reducing for component in components])
        measured, constants = _measured(*frozen((rule, constants, volumes)))
        residual = FunctionResidual(rule, measured)
    molar_mass = xp.stack([component.molar_mass for component in components])
    # A function's own critical temperature may lie below the range of the component that it is named after.
    own = frozen(ComponentConstants._make([*constants, xp.minimum(limits[0], constants.Tc), *limits[1:]]))
    return pack(Surface(residual, IdealGases(components, R), R, molar_mass, own))


_traced_surface, _measured = traced_once(_surface), traced_once(scales.measure)
