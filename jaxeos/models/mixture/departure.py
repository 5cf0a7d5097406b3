"""What a pair of components adds to the weighted sum of their own equations."""

from dataclasses import fields
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.terms import GaussianTerms, GergTerms, PowerTerms, Terms


class Departure(eqx.Module):
    """x_i x_j F Σ terms(τ, δ) for the components at the two positions in `pair`."""

    pair: tuple[int, int] = eqx.field(static=True)
    F: Array = eqx.field(converter=as_floats)
    terms: tuple[Terms, ...]


TERM_TYPES: dict[str, type[Terms]] = {"power": PowerTerms, "gaussian": GaussianTerms, "gerg": GergTerms}


def terms_from(groups: list[dict[str, Any]]) -> tuple[Terms, ...]:
    for group in groups:
        for name, values in group.items():
            if name != "type" and not all(type(value) in (int, float) and np.isfinite(value) for value in values):
                raise ArgumentError(
                    f"{name} of a departure function must be a list of finite numbers; got {values!r:.80}"
                )
    return tuple(TERM_TYPES[group["type"]](**{k: v for k, v in group.items() if k != "type"}) for group in groups)


def groups_of(terms: tuple[Terms, ...]) -> list[dict[str, Any]]:
    names = {kind: name for name, kind in TERM_TYPES.items()}
    if any(type(group) not in names for group in terms):
        raise ArgumentError(f"a stored departure function has terms of the kinds {', '.join(TERM_TYPES)} only")
    return [
        {"type": names[type(group)]}
        | {field.name: np.asarray(getattr(group, field.name)).tolist() for field in fields(group)}
        for group in terms
    ]
