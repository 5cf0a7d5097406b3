"""What a pair of components adds to the weighted sum of their own equations."""

from dataclasses import fields
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.errors import Error
from jaxeos.models.coefficients import add_up, as_exponents, as_floats, check_equal_lengths, ln
from jaxeos.models.terms import GaussianTerms, PowerTerms, Terms


class GergTerms(Terms):
    """Σ n τ^t δ^d exp[−η (δ − ε)² − β (δ − γ)], as in the departure functions of GERG-2008."""

    n: Array = eqx.field(converter=as_floats)
    t: Array = eqx.field(converter=as_floats)
    d: tuple[int, ...] = eqx.field(converter=as_exponents, static=True)
    eta: Array = eqx.field(converter=as_floats)
    epsilon: Array = eqx.field(converter=as_floats)
    beta: Array = eqx.field(converter=as_floats)
    gamma: Array = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        check_equal_lengths(self)

    def __call__(self, tau: Array, delta: Array) -> Array:
        rows = zip(self.n, self.t, self.d, self.eta, self.epsilon, self.beta, self.gamma, strict=True)
        terms = [
            n * delta**d * jnp.exp(t * ln(tau) - eta * (delta - epsilon) ** 2 - beta * (delta - gamma))
            for n, t, d, eta, epsilon, beta, gamma in rows
        ]
        return add_up(terms, tau)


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
                raise Error(f"{name} of a departure function must be a list of finite numbers; got {values!r:.80}")
    return tuple(TERM_TYPES[group["type"]](**{k: v for k, v in group.items() if k != "type"}) for group in groups)


def groups_of(terms: tuple[Terms, ...]) -> list[dict[str, Any]]:
    names = {kind: name for name, kind in TERM_TYPES.items()}
    if any(type(group) not in names for group in terms):
        raise Error(f"a stored departure function has terms of the kinds {', '.join(TERM_TYPES)} only")
    return [
        {"type": names[type(group)]}
        | {field.name: np.asarray(getattr(group, field.name)).tolist() for field in fields(group)}
        for group in terms
    ]
