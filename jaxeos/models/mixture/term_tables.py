"""The terms of all components and pairs as a few tables, in which form the solvers evaluate them.

Written out one by one, the hundreds of terms of a mixture would take minutes to compile. Here each row of a table
holds a few terms of one function, and one short loop over rows and states computes them with their derivatives.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.fusion import fused
from jaxeos.models.autodiff import Orders, by_chain_rule, nested_jvp
from jaxeos.models.coefficients import add_up, ln, per_term
from jaxeos.models.mixture.algebra import FEW_COMPONENTS, weighted
from jaxeos.models.term_formula import Variables, exponent, sum_by_powers
from jaxeos.models.terms import DoubleExponentialTerms, ExponentialTerms, GaussianTerms, GergTerms, PowerTerms, Terms

_MOST_APART = FEW_COMPONENTS * (FEW_COMPONENTS + 1) // 2  # few components and all their pairs


class _Form(NamedTuple):
    width: int
    columns: tuple[str, ...]
    holds: tuple[type[Terms], ...]
    shared: tuple[str, ...] = ()  # the coefficients that all terms of a row have in common


_FORMS = (
    _Form(6, ("n", "t", "d", "g", "l"), (PowerTerms,), shared=("g", "l")),
    _Form(4, ("n", "t", "d", "eta", "epsilon", "beta", "gamma", "tilt"), (GaussianTerms, GergTerms)),
    _Form(3, ("n", "t", "d", "g", "l", "h", "m"), (ExponentialTerms, DoubleExponentialTerms)),
)


class _Table(eqx.Module):
    form: _Form = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)  # the function that each row belongs to
    cells: Array  # term in the row, column, row

    def __call__(self, ln_tau: Array, ln_delta: Array) -> Array:
        cells, ln_tau, ln_delta = per_term(ln_tau, self.cells)[0], ln_tau[None], ln_delta[None]
        at = Variables(jnp.exp(ln_tau), ln_tau, jnp.exp(ln_delta), lambda k: jnp.exp(k * ln_delta))
        terms = [dict(zip(self.form.columns, term, strict=True)) for term in cells]
        shared, *_ = [{name: c.pop(name) for name in self.form.shared} for c in terms]
        row = add_up([c["n"] * jnp.exp(exponent(c, at) + c["d"] * ln_delta) for c in terms], ln_tau)
        return row * jnp.exp(exponent(shared, at)) if shared else row


class _Other(eqx.Module):
    """Terms that fit no table, as a table of one row."""

    owners: tuple[int] = eqx.field(static=True)
    terms: Terms

    def __call__(self, ln_tau: Array, ln_delta: Array) -> Array:
        return self.terms(jnp.exp(ln_tau), jnp.exp(ln_delta))[None]


class _Powers(eqx.Module):
    """The power terms once more. On an isotherm at fixed x, all that have the same d and l add up to a single term."""

    n: Array
    t: Array
    owners: tuple[int, ...] = eqx.field(static=True)
    exponents: tuple[tuple[int, int], ...] = eqx.field(static=True)  # l and d

    def __init__(self, groups: list[tuple[int, Any]]) -> None:
        self.n, self.t = (jnp.concatenate([np.zeros(0), *(getattr(g, name) for _, g in groups)]) for name in "nt")
        self.owners = tuple(owner for owner, terms in groups for _ in terms.d)
        self.exponents = tuple(pair for _, terms in groups for pair in zip(terms.l, terms.d, strict=True))

    def isotherm(self, tau: Array, weights: Any) -> Callable[[Array], Array]:
        distinct = sorted(set(self.exponents))
        if not distinct:
            return jnp.zeros_like
        belongs = np.array([[own == pair for own in self.exponents] for pair in distinct], float)
        ln_tau = ln(tau)
        if isinstance(weights, list):
            ln_tau, *weights = fused([ln_tau, *weights])
            runs = [(owner, len(list(run))) for owner, run in groupby(self.owners)]
            pieces = zip(runs, jnp.split(self.t, np.cumsum([length for _, length in runs])[:-1]), strict=True)
            terms = jnp.concatenate([jnp.exp(jnp.tensordot(t, ln_tau, 0)) * weights[k] for (k, _), t in pieces])
        else:  # a gather in the place of this matrix would keep XLA from vectorising the exponentials
            spread = jnp.tensordot(np.eye(len(weights))[list(self.owners)], weights, 1)
            terms = jnp.exp(jnp.tensordot(self.t, ln_tau, 0)) * spread
        factors = jnp.tensordot(belongs * self.n[None], terms, 1)
        return partial(sum_by_powers, [(l, d, factor) for (l, d), factor in zip(distinct, factors, strict=True)])


class TermTables(eqx.Module):
    """Several functions of τ and δ, for δ > 0."""

    tables: tuple[_Table | _Other, ...]
    powers: _Powers
    count: int = eqx.field(static=True)

    def __init__(self, functions: list[tuple[Terms, ...]]) -> None:
        groups = [(owner, terms) for owner, function in enumerate(functions) for terms in function]
        sorted_out = [(form, [group for group in groups if type(group[1]) in form.holds]) for form in _FORMS]
        others = [_Other((k,), terms) for k, terms in groups if all(type(terms) not in form.holds for form in _FORMS)]
        tables = [_tabulate(form, members) for form, members in sorted_out if any(len(m[1].d) for m in members)]  # type: ignore[attr-defined]
        self.tables, self.powers, self.count = (*tables, *others), _Powers(sorted_out[0][1]), len(functions)

    @property
    def is_stacked(self) -> bool:
        """Whether the functions' values are one array. Otherwise each is its own."""
        return self.count > _MOST_APART

    def __call__(self, tau: Array, delta: Array) -> Any:
        values = by_chain_rule(_in_logarithms, self, (ln(tau), ln(delta)), ((0, 0),))[0]
        return values[0] if self.is_stacked else values

    def isotherm(self, tau: Array, weights: list[Array]) -> Callable[[Array], Array]:
        """The weighted sum of the functions as a function of δ, with all that does not depend on δ worked out."""
        powers = self.powers.isotherm(tau, weights)
        kept = tuple(table for table in self.tables if not (isinstance(table, _Table) and table.form.shared))
        others = eqx.tree_at(lambda own: own.tables, self, kept)
        return (lambda delta: powers(delta) + weighted(weights, others(tau, delta))) if kept else powers


def _tabulate(form: _Form, groups: list[tuple[int, Any]]) -> _Table:
    columns = jnp.concatenate([terms.as_rows(form.columns) for _, terms in groups], axis=1)
    owners, rows = zip(*_rows(form, groups), strict=True)
    padded = np.array([row + [-1] * (form.width - len(row)) for row in rows])
    return _Table(form, owners, jnp.pad(columns, ((0, 0), (0, 1)))[:, padded].transpose(2, 0, 1))


def _rows(form: _Form, groups: list[tuple[int, Any]]) -> Iterator[tuple[int, list[int]]]:
    families: dict[tuple[int, int], list[int]] = {}
    keys = [(owner, l) for owner, terms in groups for l in (terms.l if form.shared else [0] * len(terms.d))]
    for position, key in enumerate(keys):
        families.setdefault(key, []).append(position)
    for (owner, _), members in families.items():
        for start in range(0, len(members), form.width):
            yield owner, members[start : start + form.width]


@eqx.filter_jit
def _in_logarithms(tables: TermTables, point: tuple[Array, ...], orders: Orders) -> list[list[Array]]:
    """Each function's derivatives in ln τ and ln δ. Every mole fraction moves these two, so they serve all."""
    results = [fused(nested_jvp(table, point, orders)) for table in tables.tables]

    def by_function(k: int) -> list[Array]:
        own = [(table.owners, result[k]) for table, result in zip(tables.tables, results, strict=True)]
        if tables.is_stacked:
            sums = [jnp.tensordot(np.eye(tables.count)[:, list(owners)], rows, 1) for owners, rows in own]
            return [add_up(sums, jnp.zeros((tables.count, *point[0].shape)))]
        rows = [pair for owners, rows in own for pair in zip(owners, rows, strict=True)]
        return [add_up([row for owner, row in rows if owner == number], point[0]) for number in range(tables.count)]

    return [by_function(k) for k in range(len(orders))]
