"""The form in which an equation is evaluated: its terms in tables, which is one shape for nearly all fluids.

Groups of other kinds, such as a cubic or a network, stay as they are beside the table.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.tracing import Tree, frozen, namespace
from jaxeos.models import ideal, terms
from jaxeos.models.autodiff import Orders, by_chain_rule, nested_jvp
from jaxeos.models.coefficients import MAX_DENSITY_EXPONENT, ln
from jaxeos.models.equation import Equation
from jaxeos.models.rows import WHOLE, Rows, room_for
from jaxeos.models.term_formula import Term, Variables, by_formula, non_analytic

_USUAL_POWERS_OF_DELTA, _IDEAL_POWERS, _IDEAL_VIBRATIONS, _BLEND_TERMS = 16, 8, 12, 8
_LEAD = ("c0", "c_inverse", "a1", "a2")

Groups = tuple[terms.Terms, ...]


class _TermKind(NamedTuple):
    names: tuple[str, ...]
    holds: tuple[type, ...]
    usual: int  # rows
    is_rare: bool = False
    formula: Callable[[Term, Variables], Array] = by_formula


_BELL = ("n", "t", "d", "eta", "epsilon", "beta", "gamma")
_KINDS = (
    _TermKind(("n", "t", "g", "d", "l"), (terms.PowerTerms, terms.ExponentialTerms), 52),
    _TermKind((*_BELL, "tilt"), (terms.GaussianTerms, terms.GergTerms), 16),
    _TermKind(("n", "t", "g", "h", "m", "d", "l"), (terms.DoubleExponentialTerms,), 18, True),
    _TermKind((*_BELL, "b"), (terms.AssociatingTerms,), 2, True),
    _TermKind(("n", "a", "b", "beta", "A", "B", "C", "D"), (terms.NonAnalyticTerms,), 3, True, non_analytic),
)
_TABLED = {held for kind in _KINDS for held in kind.holds}


class Room(NamedTuple):
    """The sizes of tables that hold each of several functions."""

    rows: tuple[int, ...]  # for each kind
    powers_of_delta: int

    @staticmethod
    def of(functions: Sequence[Groups]) -> "Room":
        """The rare kinds take time to compile, and are left out unless a function has one of them."""
        counts = [max(sum(len(own["n"]) for own in _parts(kind, groups)) for groups in functions) for kind in _KINDS]
        has_rare = any(count and kind.is_rare for count, kind in zip(counts, _KINDS, strict=True))
        rows = [
            room_for(count, kind.usual) if has_rare or not kind.is_rare else 0
            for count, kind in zip(counts, _KINDS, strict=True)
        ]
        powers = [
            k
            for groups in functions
            for own in groups
            if type(own) in _TABLED
            for name in WHOLE
            for k in getattr(own, name, ())
        ]
        is_usual = max(powers, default=0) < _USUAL_POWERS_OF_DELTA
        return Room(tuple(rows), _USUAL_POWERS_OF_DELTA if is_usual else MAX_DENSITY_EXPONENT + 1)


class TermTable(terms.Terms):
    rows: tuple[Rows | None, ...]  # for each kind
    powers_of_delta: int = eqx.field(static=True)

    def __init__(self, groups: Groups, room: Room) -> None:
        pairs = zip(_KINDS, room.rows, strict=True)
        self.rows = tuple(Rows.of(kind.names, _parts(kind, groups), own) if own else None for kind, own in pairs)
        self.powers_of_delta = room.powers_of_delta

    def __call__(self, tau: Array, delta: Array) -> Array:
        return partials_of((self,), (tau, delta), ((0, 0),))[0]

    def partials(self, point: tuple[Array, ...], orders: Orders, *, by_coefficients: bool = False) -> list[Array]:
        tau, delta = point
        powers = frozen(powers_of(delta, self.powers_of_delta))

        def variables(tau: Array, ln_tau: Array, delta: Array) -> Variables:
            return Variables(tau, ln_tau, delta, partial(_power, powers, delta))

        return self._in_factor_of_tau(variables, tau, delta, orders, by_coefficients)

    def _in_factor_of_tau(
        self, variables: Callable[..., Variables], tau: Array, second: Array, orders: Orders, by_coefficients: bool
    ) -> list[Array]:
        """The derivatives in τ and a second variable. As the factor is 1, those of ln τ are constants."""

        def term(kind: _TermKind, c: Term) -> list[Array]:
            def value(factor: Array, second: Array) -> Array:
                return kind.formula(c, variables(tau * factor, ln_tau + ln(factor), second))

            return nested_jvp(value, [jnp.ones((), tau.dtype), second], orders)

        ln_tau, totals = jnp.log(tau), [jnp.zeros_like(tau)] * len(orders)
        for kind, rows in zip(_KINDS, self.rows, strict=True):
            if rows is not None:
                totals = rows.added(partial(term, kind), totals, by_coefficients=by_coefficients)
        return [own * (1 / tau) ** i if i else own for (i, _), own in zip(orders, totals, strict=True)]


class _QuickTable(TermTable):
    """It differentiates in a factor of δ too, so that a term is a single exponential, which is a third less work.

    δ^j ∂^j/∂δ^j stays as good beside the first derivative, but the j-th derivative itself loses digits in a thin gas.
    """

    def __init__(self, table: TermTable) -> None:
        self.rows, self.powers_of_delta = table.rows, table.powers_of_delta

    def partials(self, point: tuple[Array, ...], orders: Orders, *, by_coefficients: bool = False) -> list[Array]:
        least = float(jnp.finfo(point[1].dtype).tiny) ** 0.24  # its fourth power is still a number
        delta = jnp.maximum(point[1], least)
        powers, inverse = powers_of(delta, self.powers_of_delta), 1 / delta

        def variables(tau: Array, ln_tau: Array, factor: Array) -> Variables:
            return Variables(tau, ln_tau, delta * factor, partial(_row, powers), ln(factor))

        totals = self._in_factor_of_tau(variables, point[0], jnp.ones((), delta.dtype), orders, by_coefficients)
        share = jnp.where(point[1] == delta, 1.0, point[1] * inverse)
        return [own * (inverse**j if j else share) for (_, j), own in zip(orders, totals, strict=True)]


def for_values(model: Tree) -> Tree:
    """The model with tables that are quicker, and serve for all but the derivatives of a state."""

    def is_table(node: object) -> bool:
        return isinstance(node, TermTable)

    return jax.tree.map(lambda own: _QuickTable(own) if is_table(own) else own, model, is_leaf=is_table)


def _parts(kind: _TermKind, groups: Groups) -> list[Any]:
    return [own.by_name() for own in groups if type(own) in kind.holds]  # type: ignore[attr-defined]


def powers_of(base: Array, count: int) -> Array:
    """From the zeroth on, along a new first axis."""
    powers = [jnp.ones_like(base), base]
    for k in range(2, count):
        powers.append(lax.mul(powers[k // 2], powers[k - k // 2]))
    return jnp.stack(powers)


def _row(table: Array, k: Array) -> Array:
    """A negative k, which is met only beside a factor of zero, wraps around."""
    return lax.dynamic_index_in_dim(table, k & np.int32(len(table) - 1), 0, False, allow_negative_indices=False)


@jax.custom_jvp
def _power(table: Array, base: Array, k: Array) -> Array:
    """base^k, from a table of its powers. Unlike exp(k ln base), it has all its derivatives at zero."""
    return _row(table, k)


@_power.defjvp
def _power_jvp(primals: Any, tangents: Any) -> Any:
    table, base, k = primals
    return _power(*primals), k.astype(base.dtype) * _power(table, base, k - 1) * tangents[1]


class IdealTable(eqx.Module):
    """An `IdealGas`."""

    lead: Any
    powers: Rows
    vibrations: Rows

    @staticmethod
    def alike(gases: Sequence[ideal.IdealGas]) -> list["IdealTable"]:
        def rows(names: tuple[str, ...], usual: int) -> list[Rows]:
            room = room_for(max(1, *(len(getattr(own, names[0])) for own in gases)), usual)
            return [Rows.of(names, [{name: getattr(own, name) for name in names}], room) for own in gases]

        leads = [[getattr(own, name) for name in _LEAD] for own in gases]
        lists = rows(("c", "t"), _IDEAL_POWERS), rows(("v", "theta", "b"), _IDEAL_VIBRATIONS)
        return list(map(IdealTable, [namespace(own).array(own, float) for own in leads], *lists))

    def __call__(self, tau: Array, T_reducing: Array) -> Array:
        return ideal_partials(self, T_reducing, tau, ((0,),))[0]

    def partials(self, T_reducing: Array, tau: Array, orders: Orders, *, by_coefficients: bool = False) -> list[Array]:
        def of(formula: Callable[..., Array], c: Term) -> list[Array]:
            return nested_jvp(lambda tau: formula(tau, T_reducing, **c), [tau], orders)

        totals = of(ideal.lead, dict(zip(_LEAD, jnp.unstack(self.lead), strict=True)))
        for formula, rows in ((ideal.power, self.powers), (ideal.vibration, self.vibrations)):
            totals = rows.added(partial(of, formula), totals, by_coefficients=by_coefficients)
        return totals


def tabled(equation: Equation) -> Equation:
    """The same α, in NumPy's arrays where it is not traced."""
    return tabled_alike([equation])[0]


def tabled_alike(equations: Sequence[Equation]) -> list[Equation]:
    """In tables of one shape. Blends, which have solvers of their own, have theirs apart."""

    def padded(values: Any) -> Any:
        xp = namespace(values)
        return xp.pad(xp.asarray(values), (0, -len(values) % _BLEND_TERMS)) if np.ndim(values) else values

    @cache
    def room(is_pure: bool) -> Room:
        return Room.of([own.residual for own in equations if (own.blend is None) == is_pure])

    def in_tables(own: Equation, gas: Any) -> Equation:
        others = [group.in_usual_shape() for group in untabled(own.residual)]
        table = [TermTable(own.residual, room(own.blend is None))] if len(others) < len(own.residual) else []
        constants = own.T_reducing, own.rho_reducing, own.molar_mass, own.gas_constant
        T, rho, M, R = (namespace(value).asarray(value, float) for value in constants)
        return Equation((*table, *others), gas, T, rho, M, R, jax.tree.map(padded, own.blend))

    return list(map(in_tables, equations, IdealTable.alike([own.ideal for own in equations])))


def untabled(groups: Groups) -> Groups:
    return tuple(own for own in groups if type(own) not in _TABLED)


def partials_of(groups: Groups, point: tuple[Array, ...], orders: Orders) -> list[Array]:
    """The derivatives of the groups' sum in τ and δ."""
    return by_chain_rule(_residual, groups, point, orders)


def ideal_partials(gas: Any, T_reducing: Array, tau: Array, orders: Orders) -> list[Array]:
    return by_chain_rule(_ideal, (gas, T_reducing), (tau,), orders)


def _residual(groups: Groups, point: tuple[Array, ...], *, orders: Orders, by_coefficients: bool) -> list[Array]:
    totals = [jnp.zeros_like(point[0])] * len(orders)
    for own in groups:
        if isinstance(own, TermTable):
            parts = own.partials(point, orders, by_coefficients=by_coefficients)
        else:
            parts = nested_jvp(own, point, orders)
        # A user's function may hold 64-bit constants.
        totals = [total + part.astype(total.dtype) for total, part in zip(totals, parts, strict=True)]
    return totals


def _ideal(model: tuple[Any, Array], point: tuple[Array, ...], *, orders: Orders, by_coefficients: bool) -> list[Array]:
    gas, T_reducing = model
    if isinstance(gas, IdealTable):
        return gas.partials(T_reducing, point[0], orders, by_coefficients=by_coefficients)
    return nested_jvp(lambda tau: gas(tau, T_reducing), point, orders)
