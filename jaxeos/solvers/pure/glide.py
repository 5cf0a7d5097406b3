"""Temperatures on a blend's bubble and dew lines.

A blend's two-phase state mixes the liquid at its bubble point with the vapour at its dew point, both at one pressure,
so the vapour is the warmer by the glide. The solvers name such a pair of phases by the liquid's temperature.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.blend import BlendLines, PressureLine
from jaxeos.models.equation import Equation
from jaxeos.numerics.implicit import Unknowns, implicit_root
from jaxeos.solvers.bracket import Evaluation, search, tolerances
from jaxeos.solvers.pure.dome import Branch, Dome


def line_temperature(line: PressureLine, p: Array, T_floor: Array) -> Array:
    """The lowest temperature at which the line reaches p, held between `T_floor` and the line's end."""
    # Some lines end with an infinite slope, so the unknown is the distance from the end.
    nearest, farthest = tolerances(p).rounding, 1 - T_floor / line.T_end
    depth = jnp.log(line.p_end / p)

    def evaluation(distance: Array) -> Evaluation:
        value, slope = jax.jvp(line.depth, (distance,), (distance,))
        return Evaluation(value - depth, slope, jnp.abs(depth), jnp.isfinite(value), value < depth)

    def reach(distance: Array) -> tuple[Array, Array]:
        return jnp.maximum(distance / 100, nearest), jnp.minimum(100 * distance, farthest)

    start = jnp.minimum(jnp.maximum(depth / (7 + jnp.abs(depth)), 0.01), farthest)
    distance, _ = search(evaluation, start, reach, jnp.isfinite(depth))
    return line.T_end * (1 - jnp.clip(jnp.where(p > 0, distance, farthest), nearest, farthest))


def vapor_temperature(blend: BlendLines, T: Array, known: Array | None = None) -> Array:
    """The dew point at the pressure at which the liquid boils at T. `known` is its value, to which this adds slopes."""
    if known is None:
        lines, T_liquid = frozen((blend, T))
        known = line_temperature(lines.dew, lines.bubble(T_liquid), 0.9 * T_liquid)
    return implicit_root(_pressure_gap, (known,), (blend, T))[0]


def _pressure_gap(root: Unknowns, parameters: tuple[BlendLines, Array]) -> Unknowns:
    blend, T = parameters
    return (jnp.log(blend.dew(root[0]) / blend.bubble(T)),)


def in_cap(equation: Equation, dome: Dome, T: Array) -> Array:
    """Whether the bubble line at T is above the highest dew pressure, which leaves its liquid without a vapour."""
    assert equation.blend is not None
    return (dome.T_critical > T) & (equation.blend.bubble(T) > dome.p_critical)


def branch(equation: Equation, dome: Dome, T: Array, liquid: Array) -> Branch:
    """`dome.branch`, but in a blend's cap the liquid goes on past the bubble line, as nothing can split from it."""
    own = dome.branch(T, liquid)
    if equation.blend is None:
        return own
    dew = jnp.exp(dome.lookup("log_rho", T, False))
    return own._replace(floor=jnp.where(liquid & in_cap(equation, dome, T), dew, own.floor))
