"""Terms of one kind as the rows of a table, so that their number and their exponents are data."""

from collections.abc import Callable, Mapping
from operator import add
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.tracing import is_on_cpu, namespace
from jaxeos.models.term_formula import Term

WHOLE = ("d", "l")  # the coefficients that are whole numbers


class Rows(eqx.Module):
    """The first `count` rows are terms. In the others the first coefficient, a factor, is zero."""

    names: tuple[str, ...] = eqx.field(static=True)
    reals: Any  # a coefficient, a row
    wholes: Any
    count: Any

    @staticmethod
    def of(names: tuple[str, ...], parts: list[Mapping[str, Any]], room: int) -> "Rows":
        """Each part has its coefficients by name, as lists; those that it lacks are zero."""
        lengths = [len(part[names[0]]) for part in parts]

        def table(wanted: list[str], dtype: Any) -> Any:
            columns = [
                [part.get(name, np.zeros(own)) for part, own in zip(parts, lengths, strict=True)] for name in wanted
            ]
            xp, spare = namespace(columns), room - sum(lengths)
            fillers = [np.full(spare, name not in (names[0], *WHOLE)) for name in wanted]
            pieces = [
                xp.asarray(piece, dtype)
                for own, filler in zip(columns, fillers, strict=True)
                for piece in (*own, filler)
            ]
            return xp.concatenate(pieces).reshape(len(wanted), room) if wanted else None

        reals, wholes = ([name for name in names if (name in WHOLE) == own] for own in (False, True))
        return Rows((*reals, *wholes), table(reals, float), table(wholes, np.int32), np.array(sum(lengths), np.int32))

    def added(self, term: Callable[[Term], list[Array]], totals: list[Array], *, by_coefficients: bool) -> list[Array]:
        """The totals with what `term` gives for each row. Reverse mode works only `by_coefficients`."""
        tables = [own for own in (self.reals, self.wholes) if own is not None]

        def of_row(row: list[Array]) -> list[Array]:
            parts = term(dict(zip(self.names, row, strict=True)))
            return [part.astype(total.dtype) for part, total in zip(parts, totals, strict=True)]

        def add_kth(k: Array, totals: list[Array]) -> list[Array]:
            picked = [lax.dynamic_index_in_dim(own, k, 1, False, allow_negative_indices=False) for own in tables]
            return list(map(add, totals, of_row([value for own in picked for value in jnp.unstack(own)])))

        if is_on_cpu() and not by_coefficients:
            return lax.fori_loop(np.int32(0), self.count, add_kth, totals)
        columns = [column for own in tables for column in jnp.unstack(own)]
        if not is_on_cpu():
            return [total + parts.sum(axis=0) for total, parts in zip(totals, jax.vmap(of_row)(columns), strict=True)]

        @jax.checkpoint
        def add_if_used(totals: list[Array], row: list[Array]) -> tuple[list[Array], None]:
            parts = lax.cond(
                row[0] < self.count, jax.checkpoint(of_row), lambda _: list(map(jnp.zeros_like, totals)), row[1:]
            )
            return list(map(add, totals, parts)), None

        return lax.scan(add_if_used, totals, [np.arange(self.reals.shape[1], dtype=np.int32), *columns])[0]


def room_for(count: int, usual: int) -> int:
    """With the `usual` number of rows, nearly all equations have one shape, and share their compiled code.

    A CPU goes through the rows that are in use, so spare ones cost it nothing. An accelerator takes all at once.
    """
    return usual if is_on_cpu() and count <= usual else -(-count // 8) * 8
