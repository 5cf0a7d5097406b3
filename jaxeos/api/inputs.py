"""Check the inputs of a state, for fluids and mixtures alike."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeos.arrays import BatchLike
from jaxeos.checks import check_choice, check_number, numbers
from jaxeos.errors import ArgumentError
from jaxeos.runtime.calls import batch_shape
from jaxeos.solvers.pure.flash import INPUTS, PAIRS

INPUT_NAMES = (*INPUTS, "rho_molar", "s_molar", "h_molar", "u_molar")

_Pairs = tuple[tuple[str, str], ...]


def given_pair(
    inputs: Mapping[str, object], phase: str | None, phases: tuple[str, ...], pairs: _Pairs
) -> tuple[str, str]:
    """The names of a state's two inputs, in the order that they have in `pairs`."""
    if phase is not None:
        check_choice("phase", phase, phases)
    names = _ordered(tuple(name for name, value in inputs.items() if value is not None), pairs)
    if phase is not None and names[1] == "q":
        raise ArgumentError("q already says which phases are present; leave phase= out")
    return names


@cache
def _ordered(names: tuple[str, ...], pairs: _Pairs) -> tuple[str, str]:
    for name in names:
        check_choice("input", name, INPUT_NAMES)
    if len(names) != 2:
        raise ArgumentError(f"a state takes exactly two inputs, such as T= and p=; got {', '.join(names) or 'none'}")
    first, second = sorted(names, key=lambda name: INPUTS.index(name.removesuffix("_molar")))
    pair = first.removesuffix("_molar"), second.removesuffix("_molar")
    if pair not in pairs:
        listed = ", ".join(f"({a}, {b})" for a, b in pairs)
        if pair in PAIRS:
            raise ArgumentError(f"a mixture's state cannot be found from {first} and {second}; give one of {listed}")
        raise ArgumentError(f"{first} and {second} do not fix one state; the pairs that do are {listed}")
    return first, second


def saturation_input(T: BatchLike | None, p: BatchLike | None) -> dict[str, BatchLike | None]:
    if (T is None) == (p is None):
        raise ArgumentError("saturation takes either T= or p=")
    return {"T": T} if p is None else {"p": p}


def broadcast(**inputs: object) -> list[Any]:
    """Arrays of one shape. An `x` among them is the last, and comes back with the components on its first axis."""
    values = {name: numbers(name, value) for name, value in inputs.items()}
    shape = batch_shape(values, has_composition="x" in values)
    xp = np if all(isinstance(own, np.ndarray) for own in values.values()) else jnp
    return [
        xp.moveaxis(xp.broadcast_to(own, shape + own.shape[-1:]), -1, 0) if name == "x" else xp.broadcast_to(own, shape)
        for name, own in values.items()
    ]


def temperatures(T: BatchLike) -> Any:
    """For the properties of T alone, which have no status: one bad value raises, and a batch gets NaN."""
    values = numbers("T", T)
    if not values.ndim:
        check_number("T", T, above=0, hint="a temperature in K")
    return values
