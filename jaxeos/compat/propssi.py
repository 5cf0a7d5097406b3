"""`PropsSI`: parse CoolProp's strings, and answer through `state`."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxeos._jax.tracing import is_untransformed
from jaxeos.api.fluid import Fluid
from jaxeos.arrays import BatchLike, Floats
from jaxeos.checks import check_type
from jaxeos.compat import keys
from jaxeos.compat.fluid_strings import Model, model_of
from jaxeos.errors import ArgumentError, Error, FileError, NoSolutionError, UnknownNameError
from jaxeos.properties.state import State, where_defined

Output = Callable[[Model, State], Array]

_DERIVATIVE = re.compile(r"d\((.+)\)/d\((\w+)\)\|(\w+)")
_IMPOSED_PHASES = {
    "LIQUID": "liquid",
    "SUPERCRITICAL_LIQUID": "liquid",
    "GAS": "vapor",
    "SUPERCRITICAL_GAS": "vapor",
    "SUPERCRITICAL": None,
    "TWOPHASE": None,
    "NOT_IMPOSED": None,
}


# CoolProp raises ValueError, and its callers catch that. So each cause has a twin that is one too.
class _ArgumentValueError(ArgumentError, ValueError): ...


class _UnknownNameValueError(UnknownNameError, ValueError): ...


class _FileValueError(FileError, ValueError): ...


class _NoSolutionValueError(NoSolutionError, ValueError): ...


_TWINS = {twin.__bases__[0]: twin for twin in (_UnknownNameValueError, _FileValueError, _NoSolutionValueError)}
_Plain = float | Sequence[float] | np.ndarray


@overload
def PropsSI(constant: str, fluid: str | Model, /) -> float: ...
@overload
def PropsSI(output: str, name1: str, value1: float, name2: str, value2: float, fluid: str | Model, /) -> float: ...  # type: ignore[overload-overlap]
@overload
def PropsSI(  # type: ignore[overload-overlap]
    output: str | Sequence[str], name1: str, value1: _Plain, name2: str, value2: _Plain, fluid: str | Model, /
) -> Floats: ...
@overload
def PropsSI(
    output: str | Sequence[str], name1: str, value1: BatchLike, name2: str, value2: BatchLike, fluid: str | Model, /
) -> Array: ...
def PropsSI(*arguments: Any) -> float | Floats | Array:
    """CoolProp's `PropsSI(output, name1, value1, name2, value2, fluid)` and `PropsSI(constant, fluid)`, differentiable.

    `output` may be a list, which adds a last axis. Numbers give a float, lists and NumPy arrays a NumPy array, and
    JAX's arrays and tracers a JAX array. An error is both a `jaxeos.Error` and a `ValueError`.
    """
    try:
        if len(arguments) == 6 and isinstance(arguments[1], str) and isinstance(arguments[3], str):
            result = _at_state(*arguments)
        elif len(arguments) == 2:
            result = _constant(*arguments)
        else:
            raise ArgumentError(
                'PropsSI is called as PropsSI("D", "T", 300, "P", 1e5, "Water") or PropsSI("Tcrit", "Water")'
            )
    except Error as error:
        twin = _TWINS.get(type(error), _ArgumentValueError)(*error.args)
        vars(twin).update(vars(error))
        raise twin from None
    if not is_untransformed() or any(isinstance(value, jax.Array) for value in arguments):
        return result
    return np.array(result) if result.ndim else float(result)


def _constant(output: object, fluid: object) -> Array:
    if isinstance(fluid, str) and fluid.upper() in keys.CONSTANTS:  # CoolProp takes these two in either order
        output, fluid = fluid, output
    name = check_type("a constant", output, str, 'named by a string such as "Tcrit"')
    return jnp.asarray(keys.look_up(name, keys.CONSTANTS, "a constant")(model_of(fluid)), dtype=float)


def _at_state(output: object, first: str, value: ArrayLike, second: str, other: ArrayLike, fluid: object) -> Array:
    names = [output] if isinstance(output, str) else output
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise ArgumentError(f'the output is a string such as "D", or a list of them; got {output!r:.60}')
    if all(name.upper() in keys.CONSTANTS for name in names):  # the inputs are then often dummies
        shape = np.broadcast_shapes(np.shape(value), np.shape(other))
        results = [jnp.broadcast_to(_constant(name, fluid), shape) for name in names]
    else:
        outputs, model = [_output(name) for name in names], model_of(fluid)
        state = model.state(**_inputs((first, value), (second, other)))
        results = [output(model, state) for output in outputs]
        if is_untransformed() and not state.T.ndim:
            _refuse_missing(names, results, state)
    return results[0] if isinstance(output, str) else jnp.stack(results, axis=-1)


def _refuse_missing(names: Sequence[str], results: list[Array], state: State) -> None:
    for name, result in zip(names, results, strict=True):
        if np.isnan(result):
            where = "in one phase" if np.isnan(state.q) else f"in two phases (Q = {float(state.q):.6g})"
            raise NoSolutionError(f"{name} does not exist {where}")


def _inputs(*given: tuple[str, ArrayLike]) -> dict[str, Any]:
    inputs: dict[str, object] = {}
    for text, value in given:
        key, _, phase = text.partition("|")
        if (name := keys.look_up(key, keys.INPUTS, "an input")) in inputs:
            raise ArgumentError(f"the two inputs must differ; both are {key}")
        inputs[name] = value
        if phase:
            if "phase" in inputs:
                raise ArgumentError("a phase can be imposed on one of the two inputs only")
            inputs["phase"] = keys.look_up(re.sub("(?i)^phase_", "", phase), _IMPOSED_PHASES, "a phase")
    return inputs | ({"phase": None} if "q" in inputs else {})


def _output(name: str) -> Output:
    if match := _DERIVATIVE.fullmatch(name.replace(" ", "")):
        of, by, constant = match.groups()
        if constant.lower() == "sigma":
            return partial(_along_saturation, _output(of), _variable(by))
        if of.upper() in keys.VARIABLES:
            return lambda _, state: state.partial(_variable(of), _variable(by), _variable(constant))
        return partial(_in_one_phase, _output(of), _variable(by), _variable(constant))
    if constant_of := keys.CONSTANTS.get(name.strip().upper()):
        return lambda model, state: jnp.broadcast_to(constant_of(model), state.T.shape)
    if formula := keys.FORMULAS.get(name.strip().upper()):
        return formula
    # The other names are there to be suggested.
    attribute = keys.look_up(name, dict.fromkeys([*keys.FORMULAS, *keys.CONSTANTS], "") | keys.ATTRIBUTES, "an output")
    return lambda _, state: getattr(state, attribute)


def _variable(key: str) -> str:
    return keys.look_up(key, keys.VARIABLES, "a variable of a derivative")


def _in_one_phase(of: Output, by: str, constant: str, model: Model, state: State) -> Array:
    """The derivative of any output: T and ρ move as they do when `by` changes by one at constant `constant`."""
    phase: Any = None if isinstance(model, Fluid) else "homogeneous"
    directions = tuple(state.partial(name, by, constant) for name in ("T", "rho"))

    def slope(T: Array, rho: Array, *directions: Array) -> Array:
        return jax.jvp(lambda T, rho: of(model, model.state(T=T, rho=rho, phase=phase)), (T, rho), directions)[1]

    return where_defined(slope, state.T, state.rho, *directions)


def _along_saturation(of: Output, by: str, model: Model, state: State) -> Array:
    def both(T: Array, q: Array) -> tuple[Array, Array]:
        moved = model.state(T=T, q=q)
        return of(model, moved), getattr(moved, by)

    _, (rise, run) = jax.jvp(lambda T: both(T, state.q), (state.T,), (jnp.ones_like(state.T),))
    return where_defined(jnp.divide, rise, jnp.where(jnp.isnan(state.q), jnp.nan, run))
