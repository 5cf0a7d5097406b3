"""Put a mixture together from its components and a model. Every mixture is made here, ours and the user's."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jaxeos._jax.packed import Packed, pack
from jaxeos._jax.tracing import broadcasting, computed_now, is_traced
from jaxeos.api.composition import checked_fractions
from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture, places
from jaxeos.arrays import FractionsLike, ScalarLike
from jaxeos.checks import check_type
from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.cubic import CriticalConstants
from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.mixture.function import Alphar
from jaxeos.models.mixture.multifluid import Multifluid, estimated_pair
from jaxeos.models.mixture.residual import MixingRule
from jaxeos.models.user_function import as_pytree, one_number, tracing_explained
from jaxeos.text.words import counted

Records = Mapping[Any, Mapping[str, Any]]  # a pair of names, and its parameters in that order


def check_components(names: Sequence[str]) -> None:
    if not names:
        raise ArgumentError("a mixture needs at least one component")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ArgumentError(f"{twice[0]} stands twice among the components; each needs a name of its own")


def fresh_pair(mixture: Mixture, i: int, j: int, rule: str) -> dict[str, Any]:
    """The parameters of a pair of which nothing is known, by this rule for an estimate."""
    if isinstance(mixture.rule, MixingRule) and not isinstance(mixture.rule, Multifluid):
        return mixture.rule.neutral(mixture.components, mixture.model).pair(i, j)
    return estimated_pair(rule, mixture.components[i], mixture.components[j]) | {"departure": ()}


def joined(
    rule: MixingRule | Alphar,
    components: Sequence[Fluid],
    constants: Sequence[CriticalConstants],
    records: Records,
    *,
    model: str | None = None,
    name: str | None = None,
    gas_constant: ScalarLike = GAS_CONSTANT,
    x: FractionsLike | None = None,
) -> Mixture:
    """`model` is what a bundled model is called; otherwise the rule tells."""
    names = tuple(component.name for component in components)
    check_components(names)
    stacked = CriticalConstants(*(as_floats(list(column)) for column in zip(*constants, strict=True)))
    sources = {}
    if isinstance(rule, MixingRule):
        label = model or rule.name(components)
        for key, record in records.items():
            i, j = places(names, key)
            parameters = dict(check_type("a pair's parameters", record, Mapping, 'a dict, such as {"gamma_T": 1.01}'))  # type: ignore[type-abstract]
            sources[min(i, j), max(i, j)] = str(parameters.pop("source", "set by the user"))
            rule = rule.with_pair(i, j, parameters)
    else:
        label, rule = "custom", _checked_function(rule, stacked.Tc)
    return Mixture(
        components=tuple(components),
        rule=rule,
        constants=stacked,
        gas_constant=as_floats(gas_constant),
        x=None if x is None else as_floats(checked_fractions("x", x, names)),
        name=name or " + ".join(names),
        model=label,
        sources=tuple(sorted((*place, source) for place, source in sources.items() if source)),
    )


def _checked_function(function: Alphar, Tc: Array) -> Alphar:
    """A mistake shows here at once, and not as a trace from deep within a solver."""
    takes = f"one T, one rho_molar and {counted(len(Tc), 'mole fraction')}"
    function = as_pytree(function, takes, [(), (), Tc.shape])
    function = jax.tree.map(
        lambda a: as_floats(a) if eqx.is_inexact_array(a) and type(a) is np.ndarray else a, function
    )
    with tracing_explained(takes):
        if is_traced((function, Tc)):
            _in_thin_gas(pack(function), Tc, takes)
            return function
        with computed_now():
            values = jax.device_get(_in_thin_gas(pack(function), Tc, takes))
    if not (abs(values[0]) < 1e-6 and np.isfinite(values[1]).all()):
        raise ArgumentError(
            "a model is the residual Helmholtz energy over RT, which vanishes with the density and has finite slopes; "
            f"in a thin gas of equal parts this one is {values[0]:.6g}, with the slopes {values[1]} in x"
        )
    return function


@jax.jit(static_argnums=2)
@broadcasting
def _in_thin_gas(function: Packed[Alphar], Tc: Array, takes: str) -> tuple[Array, Array]:
    T = 2 * Tc.max()
    return jax.value_and_grad(lambda x: one_number(function.model(T, 1e-12 * T, x), takes))(0 * Tc + 1 / len(Tc))
