"""The one formula of which the terms of multiparameter equations are special cases:

    n δ^d exp[t ln τ − g δ^l − h τ^m − η (δ − ε)² − tilt (δ − γ) − β (τ − γ)²]

With a coefficient b, the last part is instead +1/[β (τ − γ)² + b]. A part whose coefficients are absent is not traced.
The term classes unroll this formula, and `compact` and the mixtures' `term_tables` apply it to columns of terms.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.models.coefficients import add_up

Term = Mapping[str, Any]  # coefficients by name: of one term, or columns that broadcast with the variables


class Variables(NamedTuple):
    """`power(k)` is δ^k, for the kind of k that the caller's terms have."""

    tau: Array
    ln_tau: Array
    delta: Array
    power: Callable[[Any], Array]


def exponent(c: Term, at: Variables) -> Array:
    """What stands in the square brackets."""
    value = c["t"] * at.ln_tau if "t" in c else 0.0
    if "g" in c:
        value -= c["g"] * at.power(c["l"])
    if "h" in c:
        value -= c["h"] * jnp.exp(c["m"] * at.ln_tau)
    if "beta" in c:
        bell = c["beta"] * jnp.square(at.tau - c["gamma"])
        value = value + 1 / (bell + c["b"]) if "b" in c else value - bell
    if "eta" in c:
        value -= c["eta"] * jnp.square(at.delta - c["epsilon"])
    if "tilt" in c:
        value -= c["tilt"] * (at.delta - c["gamma"])
    return jnp.asarray(value)


def sum_by_powers(parts: Iterable[tuple[int, int, Array]], delta: Array) -> Array:
    """Σ f δ^d exp(−δ^l) over (l, d, f), without the exponential where l = 0.

    Terms with the same d and l share their factor in δ, and so the work of differentiating it.
    """
    families: dict[int, dict[int, list[Array]]] = {}
    for l, d, factor in parts:
        families.setdefault(l, {}).setdefault(d, []).append(factor)
    sums = {l: add_up([delta**d * add_up(row, delta) for d, row in own.items()], delta) for l, own in families.items()}
    return add_up([family * jnp.exp(-(delta**l)) if l else family for l, family in sums.items()], delta)
