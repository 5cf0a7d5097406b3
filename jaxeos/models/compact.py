"""The same equation in a form that suits small batches.

The term classes are fast on many states, but their exponents are static, so each fluid compiles by itself. Here
the common terms become rows of one padded table, exponents included. That runs ten times slower per state, compiles
several times faster, and the compiled code serves nearly every fluid.
"""

from collections.abc import Callable
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.fusion import joint_sums
from jaxeos._jax.tracing import is_traced
from jaxeos.models.autodiff import Orders, by_chain_rule, nested_jvp
from jaxeos.models.coefficients import MAX_DENSITY_EXPONENT, add_up, as_floats, ln, per_term
from jaxeos.models.equation import Equation
from jaxeos.models.term_formula import Variables, exponent
from jaxeos.models.terms import ExponentialTerms, GaussianTerms, PowerTerms, Terms

_TABLE_SIZES = (24, 56)
_IDEAL_POWERS = 6
_IDEAL_VIBRATIONS = 12
_BLEND_TERMS = 8
_TABLED = (PowerTerms, ExponentialTerms, GaussianTerms)
_COLUMNS = ("n", "t", "d", "g", "l", "eta", "epsilon", "beta", "gamma")


class TermTable(Terms):
    """Terms of `term_formula`; `columns` has a row for each of their coefficients."""

    columns: Array

    def __call__(self, tau: Array, delta: Array) -> Array:
        return by_chain_rule(tabled_partials, (self,), (tau, delta), ((0, 0),))[0]

    def summands(self, tau: Array, delta: Array) -> Array:
        c = dict(zip(_COLUMNS, per_term(tau, *self.columns), strict=True))
        at = Variables(tau[None], ln(tau[None]), delta[None], partial(_whole_power, delta[None]))
        return c["n"] * at.power(c["d"]) * jnp.exp(exponent(c, at))


def _whole_power(base: Array, times: Array) -> Array:
    """By repeated squaring, which unlike `pow` has finite derivatives of every order at zero."""
    bits = times.astype(int)
    power = jnp.where(bits & 1, base, 1.0)
    for position in range(1, MAX_DENSITY_EXPONENT.bit_length()):
        base = base * base
        power = power * jnp.where(bits & (1 << position), base, 1.0)
    return power


def compact(equation: Equation) -> Equation:
    """An equation with the same α whose structure depends on the fluid as little as possible."""
    if is_compact(equation.residual):
        return equation
    xp = jnp if is_traced(equation) else np

    def padded(values: Array, size: int, filler: float) -> Array:
        return as_floats(xp.pad(xp.asarray(values), (0, max(size - len(values), 0)), constant_values=filler))

    ideal = equation.ideal
    powers = [padded(ideal.c, _IDEAL_POWERS, 0), padded(ideal.t, _IDEAL_POWERS, 1)]
    vibrations = [padded(values, _IDEAL_VIBRATIONS, 0) for values in (ideal.v, ideal.theta, ideal.b)]
    ideal = eqx.tree_at(lambda gas: [gas.c, gas.t, gas.v, gas.theta, gas.b], ideal, powers + vibrations)
    blend = jax.tree.map(lambda values: padded(values, _BLEND_TERMS, 0) if values.ndim else values, equation.blend)
    constants = equation.T_reducing, equation.rho_reducing, equation.molar_mass, equation.gas_constant
    return Equation(compact_terms(equation.residual), ideal, *constants, blend)


def compact_terms(groups: tuple[Terms, ...]) -> tuple[Terms, ...]:
    """A table, and the groups that do not fit into it."""
    if is_compact(groups):
        return groups
    xp = jnp if is_traced(groups) else np
    tabled = [terms.as_rows(_COLUMNS, xp) for terms in groups if isinstance(terms, _TABLED) and type(terms) in _TABLED]
    columns = xp.concatenate([np.zeros((len(_COLUMNS), 0)), *tabled], axis=1)
    count = columns.shape[1]
    size = next((size for size in _TABLE_SIZES if size >= count), count) if count else 0
    table = TermTable(as_floats(xp.pad(columns, ((0, 0), (0, size - count)))))
    return table, *(terms for terms in groups if type(terms) not in _TABLED)


def is_compact(groups: tuple[Terms, ...]) -> bool:
    return any(isinstance(terms, TermTable) for terms in groups)


@eqx.filter_jit
def tabled_partials(groups: tuple[Terms, ...], point: tuple[Array, ...], orders: Orders) -> list[Array]:
    """Derivatives in τ and δ. In this form a coefficient array's gradient is one reduction, not one for each term."""
    groups = compact_terms(groups)
    return summed_partials(lambda *at: [terms.summands(*at) for terms in groups], point, orders)


def summed_partials(summands: Callable[..., list[Array]], point: tuple[Array, ...], orders: Orders) -> list[Array]:
    """The derivatives of a sum that is given as arrays with a term axis first."""
    sums = [joint_sums(parts) for parts in zip(*nested_jvp(summands, point, orders), strict=True)]
    # A table is built in 64 bits.
    return [add_up([own[k] for own in sums], point[0]).astype(point[0].dtype) for k in range(len(orders))]
