"""Read and change the parameters of one pair of components."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeos.checks import numbers
from jaxeos.errors import Error
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.departure import Departure
from jaxeos.models.mixture.rules import Multifluid, OneFluid
from jaxeos.models.terms import Terms

REDUCING = ("beta_T", "gamma_T", "beta_v", "gamma_v")

Rule = Multifluid | OneFluid


def read(rule: Rule, i: int, j: int) -> dict[str, Any]:
    place = min(i, j), max(i, j)
    if isinstance(rule, OneFluid):
        return {"kij": rule.kij[place]}
    values = {name: _oriented(name, getattr(rule, name)[place], i, j) for name in REDUCING}
    departure = next((own for own in rule.departures if own.pair == place), None)
    return values | ({"F": departure.F, "departure": departure.terms} if departure else {})


def changed(rule: Rule, i: int, j: int, changes: dict[str, Any]) -> Rule:
    known = ("kij",) if isinstance(rule, OneFluid) else (*REDUCING, "F", "departure")
    for name, value in changes.items():
        if name not in known:
            raise Error(f"a pair of this model has no parameter {name!r}; it has {', '.join(known)}")
        if name != "departure":
            _check(name, value)
    place = min(i, j), max(i, j)
    if isinstance(rule, OneFluid):
        return OneFluid(_with_entry(rule.kij, place, changes["kij"])) if changes else rule
    matrices = {name: getattr(rule, name) for name in REDUCING}
    for name in matrices.keys() & changes.keys():
        matrices[name] = _with_entry(matrices[name], place, _oriented(name, changes[name], i, j))
    values = read(rule, i, j) | changes
    terms = values.get("departure") or ()
    terms = (terms,) if isinstance(terms, Terms) else tuple(terms)
    if not all(isinstance(group, Terms) for group in terms):
        raise Error("a departure function is a group of terms, such as jaxeos.PowerTerms, or a list of groups")
    if "F" in changes and not terms and not (isinstance(changes["F"], int | float) and changes["F"] == 0):
        raise Error("F scales a departure function, and this pair has none: give departure= too")
    others = [own for own in rule.departures if own.pair != place]
    own = [Departure(place, values.get("F", 1.0), terms)] if terms else []
    return Multifluid(**matrices, departures=tuple(sorted(others + own, key=lambda departure: departure.pair)))


def estimated(rule: str, first: Equation, second: Equation) -> dict[str, Any]:
    """The Lorentz-Berthelot rule has β = γ = 1. The other has the γ that make the reducing functions linear in x."""
    ones = dict.fromkeys(REDUCING, 1.0)
    if rule == "Lorentz-Berthelot":
        return ones
    T, v = (first.T_reducing, second.T_reducing), (1 / first.rho_reducing, 1 / second.rho_reducing)
    return ones | {
        "gamma_T": (T[0] + T[1]) / (2 * (T[0] * T[1]) ** 0.5),
        "gamma_v": 4 * (v[0] + v[1]) / (v[0] ** (1 / 3) + v[1] ** (1 / 3)) ** 3,
    }


def _oriented(name: str, value: Any, i: int, j: int) -> Any:
    return 1 / value if name.startswith("beta") and i > j else value


def _check(name: str, value: Any) -> None:
    number = numbers(name, value)
    if number.ndim:
        raise Error(f"{name} must be one number; got shape {number.shape}")
    if isinstance(number, np.ndarray) and not (np.isfinite(number) and (number > 0 or name not in REDUCING)):
        raise Error(f"{name} must be a {'positive' if name in REDUCING else 'finite'} number; got {number}")


def _with_entry(matrix: Any, place: tuple[int, int], value: Any) -> Any:
    """Concrete numbers go through NumPy, so that making a model compiles nothing."""
    matrix, value = numbers("the matrix", matrix), numbers("the value", value)
    here = np.zeros(matrix.shape, bool)
    here[place] = True
    concrete = isinstance(matrix, np.ndarray) and isinstance(value, np.ndarray)
    return (np if concrete else jnp).where(here, value, matrix)
