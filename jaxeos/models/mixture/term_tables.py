"""The terms of all components and pairs as a few tables, in which form the solvers evaluate them.

Written out one by one, the hundreds of terms of a mixture would take minutes to compile. Here each row of a table
holds a few terms of one function, and one short loop over rows and states computes them with their derivatives.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.fusion import fused
from jaxeos.models.coefficients import add_up, ln
from jaxeos.models.mixture.algebra import FEW_COMPONENTS, broadcasting, weighted
from jaxeos.models.mixture.departure import GergTerms
from jaxeos.models.terms import DoubleExponentialTerms, ExponentialTerms, GaussianTerms, PowerTerms, Terms

Order = tuple[int, int]  # of the derivative in ln τ and in ln δ
Term = dict[str, Array]

_MOST_APART = FEW_COMPONENTS * (FEW_COMPONENTS + 1) // 2  # few components and all their pairs


def _power_row(terms: list[Term], ln_tau: Array, ln_delta: Array) -> Array:
    """The terms of a row have the same l."""
    decay = terms[0]["g"] * jnp.exp(terms[0]["l"] * ln_delta)
    return add_up([c["n"] * jnp.exp(c["t"] * ln_tau + c["d"] * ln_delta) for c in terms], ln_tau) * jnp.exp(-decay)


def _bell_row(terms: list[Term], ln_tau: Array, ln_delta: Array) -> Array:
    tau, delta = jnp.exp(ln_tau), jnp.exp(ln_delta)

    def decay(c: Term) -> Array:
        in_delta = c["eta"] * (delta - c["epsilon"]) ** 2 + c["tilt"] * (delta - c["gamma"])
        return in_delta + c["beta"] * (tau - c["gamma"]) ** 2

    return add_up([c["n"] * jnp.exp(c["t"] * ln_tau + c["d"] * ln_delta - decay(c)) for c in terms], ln_tau)


def _double_row(terms: list[Term], ln_tau: Array, ln_delta: Array) -> Array:
    def decay(c: Term) -> Array:
        return c["g"] * jnp.exp(c["l"] * ln_delta) + c["h"] * jnp.exp(c["m"] * ln_tau)

    return add_up([c["n"] * jnp.exp(c["t"] * ln_tau + c["d"] * ln_delta - decay(c)) for c in terms], ln_tau)


class _Form(NamedTuple):
    row: Callable[[list[Term], Array, Array], Array]
    width: int
    columns: tuple[str, ...]
    holds: tuple[type[Terms], ...]


_FORMS = (
    _Form(_power_row, 6, ("n", "t", "d", "g", "l"), (PowerTerms,)),
    _Form(_bell_row, 4, ("n", "t", "d", "eta", "epsilon", "beta", "gamma", "tilt"), (GaussianTerms, GergTerms)),
    _Form(_double_row, 3, ("n", "t", "d", "g", "l", "h", "m"), (ExponentialTerms, DoubleExponentialTerms)),
)


class _Table(eqx.Module):
    form: _Form = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)  # the function that each row belongs to
    cells: Array  # term in the row, column, row

    def __call__(self, ln_tau: Array, ln_delta: Array) -> Array:
        cells = self.cells.reshape(self.cells.shape + (1,) * ln_tau.ndim)
        terms = [dict(zip(self.form.columns, term, strict=True)) for term in cells]
        return self.form.row(terms, ln_tau[None], ln_delta[None])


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
        factors = dict(zip(distinct, jnp.tensordot(belongs * self.n[None], terms, 1), strict=True))

        def at(delta: Array) -> Array:
            sums = {
                l: add_up([f * delta**d for (own, d), f in factors.items() if own == l], delta) for l, _ in distinct
            }
            return add_up([family * jnp.exp(-(delta**l)) if l else family for l, family in sums.items()], delta)

        return at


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
        values = _derivatives((self, ln(tau), ln(delta)), orders=((0, 0),))[0, 0]
        return values[0] if self.is_stacked else values

    def isotherm(self, tau: Array, weights: list[Array]) -> Callable[[Array], Array]:
        """The weighted sum of the functions as a function of δ, with all that does not depend on δ worked out."""
        powers = self.powers.isotherm(tau, weights)
        kept = tuple(table for table in self.tables if not (isinstance(table, _Table) and table.form is _FORMS[0]))
        others = eqx.tree_at(lambda own: own.tables, self, kept)
        return (lambda delta: powers(delta) + weighted(weights, others(tau, delta))) if kept else powers


def _tabulate(form: _Form, groups: list[tuple[int, Any]]) -> _Table:
    columns = jnp.concatenate([_columns(form, terms) for _, terms in groups], axis=1)
    owners, rows = zip(*_rows(form, groups), strict=True)
    padded = np.array([row + [-1] * (form.width - len(row)) for row in rows])
    return _Table(form, owners, jnp.pad(columns, ((0, 0), (0, 1)))[:, padded].transpose(2, 0, 1))


def _rows(form: _Form, groups: list[tuple[int, Any]]) -> Iterator[tuple[int, list[int]]]:
    families: dict[tuple[int, int], list[int]] = {}
    keys = [(owner, l) for owner, terms in groups for l in (terms.l if form is _FORMS[0] else [0] * len(terms.d))]
    for position, key in enumerate(keys):
        families.setdefault(key, []).append(position)
    for (owner, _), members in families.items():
        for start in range(0, len(members), form.width):
            yield owner, members[start : start + form.width]


def _columns(form: _Form, terms: Any) -> Array:
    zeros = np.zeros(len(terms.d))
    values = {name: getattr(terms, name, zeros) for name in form.columns}
    if isinstance(terms, PowerTerms):
        values["g"] = np.sign(terms.l)
    if isinstance(terms, GergTerms):
        values["tilt"], values["beta"] = terms.beta, zeros
    return jnp.stack([jnp.asarray(column, dtype=float) for column in values.values()])


@eqx.filter_custom_jvp
def _derivatives(arguments: tuple[TermTables, Array, Array], *, orders: tuple[Order, ...]) -> dict[Order, list[Array]]:
    return _by_nested_jvp(*arguments, orders)


@_derivatives.def_jvp
@broadcasting
def _chain_rule(primals: Any, tangents: Any, *, orders: tuple[Order, ...]) -> Any:
    """Each mole fraction moves τ and δ. The terms are differentiated in these two, once for all directions."""
    ((tables, *point),), ((tables_dot, *point_dot),) = primals, tangents
    steps = [(step, dot) for step, dot in zip(((1, 0), (0, 1)), point_dot, strict=True) if dot is not None]
    needed = tuple(sorted({*orders, *((i + di, j + dj) for i, j in orders for (di, dj), _ in steps)}))
    known = _derivatives((tables, *point), orders=needed)
    parts = {(i, j): [[f * dot for f in known[i + di, j + dj]] for (di, dj), dot in steps] for i, j in orders}
    if jax.tree.leaves(tables_dot):
        _, direct = eqx.filter_jvp(
            lambda tables: _by_nested_jvp(tables, point[0], point[1], orders), (tables,), (tables_dot,)
        )
        parts = {order: [*part, direct[order]] for order, part in parts.items()}
    dots = {
        order: [add_up([row[k] for row in part if row[k] is not None], point[0]) for k in range(len(known[order]))]
        for order, part in parts.items()
    }
    return {order: known[order] for order in orders}, dots


@eqx.filter_jit
def _by_nested_jvp(
    tables: TermTables, ln_tau: Array, ln_delta: Array, orders: tuple[Order, ...]
) -> dict[Order, list[Array]]:
    results = [fused([_derivative(table, order, ln_tau, ln_delta) for order in orders]) for table in tables.tables]

    def by_function(k: int) -> list[Array]:
        own = [(table.owners, result[k]) for table, result in zip(tables.tables, results, strict=True)]
        if tables.is_stacked:
            sums = [jnp.tensordot(np.eye(tables.count)[:, list(owners)], rows, 1) for owners, rows in own]
            return [add_up(sums, jnp.zeros((tables.count, *ln_tau.shape)))]
        rows = [pair for owners, rows in own for pair in zip(owners, rows, strict=True)]
        return [add_up([row for owner, row in rows if owner == function], ln_tau) for function in range(tables.count)]

    return {order: by_function(k) for k, order in enumerate(orders)}


def _derivative(function: Callable[[Array, Array], Array], order: Order, ln_tau: Array, ln_delta: Array) -> Array:
    one = 0 * ln_tau + 1  # with a constant, XLA would compile each coefficient's product by itself

    def by_tau(inner: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
        return jax.jvp(lambda a: inner(a, b), (a,), (one,))[1]

    def by_delta(inner: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
        return jax.jvp(lambda b: inner(a, b), (b,), (one,))[1]

    for step in [by_tau] * order[0] + [by_delta] * order[1]:
        function = partial(step, function)
    return function(ln_tau, ln_delta)
