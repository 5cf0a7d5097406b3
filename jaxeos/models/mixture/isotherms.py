"""A mixture's αr along an isotherm at fixed composition, for the search in density.

There all power terms with the same d and l add up to one, and a step needs an exponential for each l, not each term.
"""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.tracing import frozen, is_on_cpu, namespace
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.models.mixture.term_tables import TermTables
from jaxeos.models.rows import room_for
from jaxeos.models.tables import Groups, powers_of
from jaxeos.models.terms import PowerTerms, Terms

_GRID = 7, 16  # l and d lie below these in all published equations
_TERMS_PER_FUNCTION = 52


class Isotherms(eqx.Module):
    """Of several functions of τ and δ. It has no derivatives by their coefficients."""

    reals: Any  # n and t of the power terms, in the order of their l and d
    owners: Any  # the function that each belongs to
    bounds: Any  # where the terms of each l and d begin
    others: TermTables

    def __init__(self, functions: Sequence[Groups]) -> None:
        functions = frozen(functions)
        merged: list[tuple[int, Any]] = [
            (k, own) for k, groups in enumerate(functions) for own in groups if _merges(own)
        ]
        places = np.array([l * _GRID[1] + d for _, own in merged for l, d in zip(own.l, own.d, strict=True)], int)
        room = room_for(len(places), _TERMS_PER_FUNCTION * len(functions))
        order = np.concatenate([np.argsort(places, kind="stable"), np.full(room - len(places), len(places))]).astype(
            int
        )
        xp = namespace(functions)
        self.reals = xp.stack(
            [xp.concatenate([*(getattr(own, name) for _, own in merged), np.zeros(1)])[order] for name in "nt"]
        )
        self.owners = np.array([*(k for k, own in merged for _ in own.d), 0], np.int32)[order]
        self.bounds = np.searchsorted(np.sort(places), np.arange(np.prod(_GRID) + 1)).astype(np.int32)
        self.others = TermTables([tuple(own for own in groups if not _merges(own)) for groups in functions])

    def __call__(self, tau: Array, weights: Array) -> Callable[[Array], Array]:
        """Their weighted sum as a function of δ."""

        def with_term(k: Array, factor: Array) -> Array:
            n, t = _at(self.reals, k, axis=1)
            return factor + n * _at(weights, _at(self.owners, k)) * jnp.exp(t * ln_tau)

        def of_delta(delta: Array) -> Array:
            powers = powers_of(delta, _GRID[1])
            decays = jnp.concatenate([powers[:1], jnp.exp(-powers[1 : _GRID[0]])])
            return total(decays * jnp.einsum("ld...,d...->l...", factors, powers)) + weighted(
                weights, self.others(tau, delta)
            )

        if not is_on_cpu():
            return lambda delta: weighted(weights, self.others(tau, delta))
        ln_tau, ends = jnp.log(tau), (self.bounds[:-1], self.bounds[1:])
        factors = lax.map(lambda own: lax.fori_loop(own[0], own[1], with_term, jnp.zeros_like(tau)), ends).reshape(
            *_GRID, *tau.shape
        )
        return of_delta


def _merges(terms: Terms) -> bool:
    """An accelerator takes all terms at once anyway."""
    return (
        type(terms) is PowerTerms
        and is_on_cpu()
        and all(l < _GRID[0] and d < _GRID[1] for l, d in zip(terms.l, terms.d, strict=True))
    )


def _at(table: Array, k: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(table, k, axis, False, allow_negative_indices=False)
