"""The checks of what a user gives, wherever it comes in. Each raises an `ArgumentError` that names the argument."""

import difflib
import math
import operator
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import is_traced
from jaxeos.arrays import Floats
from jaxeos.errors import ArgumentError

Kind = TypeVar("Kind")


def numbers(name: str, value: object) -> Floats | Array:
    """A float array: NumPy's, unless the value is traced or lives on an accelerator or on several devices."""
    if type(value) is float:
        return np.array(value)
    if is_traced(value) or (isinstance(value, jax.Array) and [own.platform for own in value.devices()] != ["cpu"]):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiu" and not hasattr(value, "units"):
            is_masked = isinstance(value, np.ma.MaskedArray)
            return np.ma.filled(np.ma.asarray(value, float), np.nan) if is_masked else array.astype(float, copy=False)
    except ValueError:
        pass
    raise ArgumentError(
        f"{name} must be a real number or a regular array of them, in SI without a unit; got {value!r:.80}"
    )


def number_list(name: str, value: object) -> Floats:
    """One number or a flat list of them, which is not empty."""
    values = np.atleast_1d(numbers(name, value))
    if values.ndim != 1 or not values.size:
        raise ArgumentError(f"{name} must be a number or a flat list of numbers; got {value!r:.80}")
    return values


def check_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    below: float = math.inf,
    most: float = math.inf,
    hint: str = "",
) -> None:
    """One finite number within these bounds. A traced one can be checked for its shape only."""
    try:
        number = numbers(name, value)
        good = not number.ndim and (is_traced(number) or (above < number < below and least <= number <= most))
    except ArgumentError:
        good = False
    if not good:
        span = _span({"above": above, "of at least": least, "below": below, "at most": most})
        raise ArgumentError(f"{name} must be one finite number{span}{hint and f' ({hint})'}; got {value!r:.80}")


def check_integer(name: str, value: object, *, least: float = -math.inf, most: float = math.inf) -> None:
    """A plain integer within these bounds: neither a truth value nor traced."""
    try:
        good = not isinstance(value, bool) and least <= operator.index(value) <= most  # type: ignore[arg-type]
    except TypeError:
        good = False
    if not good:
        span = _span({"of at least": least, "at most": most})
        raise ArgumentError(f"{name} must be a plain integer{span}; got {value!r:.80}")


def check_choice(name: str, value: object, choices: Iterable[str | None]) -> None:
    """None among the choices allows the argument to be left out."""
    choices = list(choices)
    if not isinstance(value, str | None) or value not in choices:
        words = [choice for choice in choices if choice is not None]
        close = nearest(str(value), words)
        hint = f"did you mean {close[0]!r}? " if close else ""
        raise ArgumentError(f"unknown {name} {value!r:.80}; {hint}choose from {', '.join(words)}")


def check_type(name: str, value: object, kind: type[Kind] | tuple[type[Kind], ...], example: str) -> Kind:
    """`example` says what is wanted, such as "a mixture, as jaxeos.mixture returns"."""
    if not isinstance(value, kind):
        raise ArgumentError(f"{name} must be {example}; got {value!r:.80}")
    return value


def check_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ArgumentError(f"{name} must be given by its path; got {value!r:.80}")
    return Path(value)


def nearest(word: str, choices: Iterable[str], count: int = 1) -> list[str]:
    """The choices that are spelt most like `word`, whatever the letter case."""
    by_lower_case = {choice.casefold(): choice for choice in choices}
    return [by_lower_case[own] for own in difflib.get_close_matches(word.casefold(), by_lower_case, n=count)]


def _span(bounds: dict[str, float]) -> str:
    return " and".join(f" {words} {bound:g}" for words, bound in bounds.items() if math.isfinite(bound))
