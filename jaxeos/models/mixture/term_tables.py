"""The αr of all components and pairs, as tables of one shape."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.packed import pack, stacked
from jaxeos._jax.subroutines import for_each_row
from jaxeos.models.autodiff import Orders, by_chain_rule, nested_jvp
from jaxeos.models.tables import Groups, Room, TermTable, untabled


class TermTables(eqx.Module):
    """Several functions of τ and δ, whose values are on a new first axis."""

    tables: TermTable
    others: tuple[Groups, ...]  # each function's groups that fit no table

    def __init__(self, functions: Sequence[Groups]) -> None:
        room = Room.of(functions)
        self.tables = stacked([pack(TermTable(groups, room)) for groups in functions]).model
        self.others = tuple(map(untabled, functions))

    def __call__(self, tau: Array, delta: Array) -> Array:
        return by_chain_rule(_partials, self, tuple(jnp.broadcast_arrays(tau, delta)), ((0, 0),))[0]


def _partials(model: TermTables, point: tuple[Array, ...], *, orders: Orders, by_coefficients: bool) -> list[Array]:
    """Every mole fraction moves τ and δ, so the derivatives in these two serve all."""

    def of_one(row: tuple[TermTable, Array]) -> list[Array]:
        return row[0].partials(point, orders, by_coefficients=by_coefficients)

    totals = for_each_row(of_one, (model.tables, jnp.arange(len(model.others))))
    for k, groups in enumerate(model.others):
        for own in groups:
            totals = [total.at[k].add(part) for total, part in zip(totals, nested_jvp(own, point, orders), strict=True)]
    return totals
