"""Give many multifluid mixtures one shape, so that the solvers compile once for all that have as many components.

Each mixture's own terms take a minute or two to compile. Here they are data, padded with zeros; the solvers are the
product's, unchanged.
"""

import copy
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxeos
from jaxeos.api.mixture import packed_surface
from jaxeos.models.mixture.algebra import weighted
from jaxeos.models.mixture.term_tables import _FORMS, TermTables, _Other, _Table
from jaxeos.models.term_formula import sum_by_powers
from jaxeos._jax.packed import Packed, pack


class _PaddedFunctions(eqx.Module):
    """Each row of `rows` is a function of its own, and `owners` adds them up."""

    rows: TermTables
    owners: Array
    t: Array
    power_owners: Array
    n_by_exponents: Array
    exponents: tuple[tuple[int, int], ...] = eqx.field(static=True)

    def __call__(self, tau: Array, delta: Array) -> Array:
        return jnp.tensordot(self.owners, jnp.asarray(self.rows(tau, delta)), 1)

    def isotherm(self, tau: Array, weights: Any) -> Callable[[Array], Array]:
        weights = jnp.asarray(weights)
        terms = jnp.exp(jnp.tensordot(self.t, jnp.log(tau), 0)) * jnp.tensordot(self.power_owners, weights, 1)
        factors = jnp.tensordot(self.n_by_exponents, terms, 1)
        powers = [(l, d, factor) for (l, d), factor in zip(self.exponents, factors, strict=True)]
        others = _numbered(self.rows, self.rows.tables[1:])
        shares = jnp.tensordot(self.owners[:, -others.count :].T, weights, 1)
        return lambda delta: sum_by_powers(powers, delta) + weighted(shares, jnp.asarray(others(tau, delta)))


def padded(mixtures: Sequence[jaxeos.Mixture]) -> list[Packed]:
    """The mixtures have as many components each."""
    with jax.disable_jit():
        surfaces = [packed_surface(mixture).model for mixture in mixtures]
    size = len(mixtures[0].names)
    pairs, functions = tuple(combinations(range(size), 2)), [own.residual.functions for own in surfaces]
    kinds = sorted({_kind(table): table for own in functions for table in own.tables}.items())
    heights = {
        kind: max(sum(len(table.owners) for table in own.tables if _kind(table) == kind) for own in functions)
        for kind, _ in kinds
    }
    exponents = tuple(sorted({pair for own in functions for pair in own.powers.exponents}))
    powers = max(len(own.powers.t) for own in functions)
    widths = jax.tree.map(lambda *leaves: max(a.shape[-1] for a in leaves), *(own.ideal for own in surfaces))

    def reshaped(surface: Any) -> Packed:
        residual, own = surface.residual, surface.residual.functions
        unit = np.eye(size + len(pairs))[[*range(size), *(size + pairs.index(pair) for pair in residual.pairs)]]
        tables, owners = [], []
        for kind, sample in kinds:
            found = [table for table in own.tables if _kind(table) == kind]
            tables += _filled(found, sample, heights[kind])
            owners.append(_grown(unit[[k for table in found for k in table.owners]], heights[kind]))
        n = np.array([[mine == pair for pair in exponents] for mine in own.powers.exponents]) * own.powers.n[:, None]
        power_terms = _grown(own.powers.t, powers), _grown(unit[list(own.powers.owners)], powers), _grown(n, powers).T
        rows = _numbered(own, tables)
        F = dict(zip(residual.pairs, residual.F, strict=True))
        residual = _changed(
            residual,
            functions=_PaddedFunctions(rows, np.concatenate(owners).T, *power_terms, exponents),
            F=tuple(np.float64(F.get(pair, 0.0)) for pair in pairs),
            pairs=pairs,
        )
        ideal = jax.tree_util.tree_map_with_path(_widened, surface.ideal, widths)
        return pack(jax.tree.map(lambda a: jnp.asarray(a, float), _changed(surface, residual=residual, ideal=ideal)))

    return [reshaped(surface) for surface in surfaces]


def _kind(table: Any) -> str:
    return str(_FORMS.index(table.form)) if isinstance(table, _Table) else type(table.terms).__name__


def _filled(found: list[Any], sample: Any, height: int) -> list[Any]:
    """Rows that belong to no function count for nothing."""
    if isinstance(sample, _Table):
        cells = found[0].cells if found else sample.cells[..., :0]
        return [_Table(sample.form, (0,) * height, _grown(cells.T, height).T)]

    def three_terms(terms: Any) -> Any:
        if not isinstance(terms, jaxeos.NonAnalyticTerms):
            return terms
        return _changed(jax.tree.map(lambda a: np.resize(a, 3), terms), n=_grown(terms.n, 3))

    return [_Other((0,), three_terms(table.terms)) for table in (found + [sample] * height)[:height]]


def _numbered(like: TermTables, tables: Sequence[Any]) -> TermTables:
    ends = np.cumsum([len(table.owners) for table in tables]).tolist()
    own = [_changed(a, owners=tuple(range(end - len(a.owners), end))) for a, end in zip(tables, ends, strict=True)]
    return _changed(like, tables=tuple(own), powers=None, count=ends[-1])


def _widened(path: Any, leaf: Array, width: int) -> np.ndarray:
    return np.pad(
        leaf,
        [(0, 0)] * (leaf.ndim - 1) + [(0, width - leaf.shape[-1])],
        constant_values=path[-1].name in ("t", "theta"),
    )


def _grown(array: Any, length: int) -> np.ndarray:
    return np.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1))


def _changed(module: Any, **fields: Any) -> Any:
    module = copy.copy(module)
    for name, value in fields.items():
        object.__setattr__(module, name, value)
    return module
