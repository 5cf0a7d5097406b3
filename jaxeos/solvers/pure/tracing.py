"""Find the saturation curve of any equation from α alone: by marching down from its critical point, or from the curve
of an equation that is near.

Each step is a kernel, over one state or over the nodes. The arrays between them may be NumPy's or traced.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import pack
from jaxeos.models.equation import Equation, Limits
from jaxeos.numerics.loops import select
from jaxeos.properties.point import evaluate, evaluate_pair
from jaxeos.solvers.bracket import alike
from jaxeos.solvers.pure import equilibrium, nodes
from jaxeos.solvers.pure.critical import find_critical_point, follow_critical_point
from jaxeos.solvers.pure.dome import COLUMNS, DEGREE, INTERVALS, Dome, DomeConstants, SaturationCurve, Top

_UNDERSHOOT = 0.8  # the curve is traced to this fraction of the lowest stated temperature, if the equation allows
_SAMPLES = 32
_NODES = np.arange(INTERVALS + 1.0)


class Guess(NamedTuple):
    """Of a curve, in reduced terms."""

    critical: Any  # T/T_reducing and δ
    spreads: Any  # by node and phase

    @staticmethod
    def of(dome: Dome, equation: Equation) -> "Guess":
        """Past the end of the dome's curve it stays as it is there."""
        critical = dome.T_critical / float(equation.T_reducing), dome.rho_critical / float(equation.rho_reducing)
        polynomials = dome.polynomials.reshape(-1, INTERVALS, DEGREE + 1)[:2]
        ends = polynomials.sum(axis=-1) - polynomials[0, 0, 0]
        spreads = ends.T[np.minimum(np.arange(INTERVALS), int(dome.intervals) - 1)]
        return Guess(np.array(critical), np.concatenate([0 * spreads[:1], spreads]))

    @staticmethod
    def blank() -> "Guess":
        return Guess(np.zeros(2), np.zeros((INTERVALS + 1, 2)))


def packed_limits(limits: Limits) -> np.ndarray:
    """The range as numbers, so that it does not take part in compilation."""
    anchor = limits.rho_molar_max if limits.phase == "liquid" else 0.0
    return np.array(
        [anchor, limits.T_min, limits.T_max, limits.p_min, limits.p_max, limits.rho_molar_max, limits.phase is None]
    )


def traced_curve(equation: Equation, limits: Any, wanted: Any = True) -> SaturationCurve:
    """`limits` are packed. Unless it is `wanted`, the march is skipped, and the result means nothing."""
    wanted = wanted[None] if isinstance(wanted, jax.Array) else np.array([wanted])
    top, spreads = over_states(_marched, pack((equation, limits)), wanted)
    return _from_spreads(equation, limits, top, spreads[..., 0])


def followed_curve(equation: Equation, limits: Any, guess: Guess) -> SaturationCurve:
    """All nodes at once, from the guess. The curve may end early or be uneven, and must then be traced."""
    top = over_states(_followed, pack((equation, limits)), guess.critical[:, None])
    return _from_spreads(equation, limits, top, guess.spreads)


def _from_spreads(equation: Equation, limits: Any, top: Any, spreads: Any) -> SaturationCurve:
    found = over_states(_at_nodes, pack((equation, limits, top)), _NODES, spreads.T)
    rows, constants = over_states(_finished, pack((equation.rho_reducing, limits, top, found)), _NODES)
    return SaturationCurve(rows, constants[:, 0])


def _top(equation: Equation, limits: Array, T: Array, rho: Array, found: Array) -> Array:
    node_density = INTERVALS / jnp.sqrt(jnp.sqrt(T / (_UNDERSHOOT * jnp.minimum(limits[1], T)) - 1))
    return jnp.stack(alike(Top(T, rho, node_density, _rounding(equation, T, rho), found & (limits[-1] > 0))))


def _marched(model: tuple[Equation, Array], wanted: Array) -> tuple[Array, Array]:
    equation, limits = model
    wanted &= limits[-1] > 0
    if equation.blend is not None:
        ends = alike((equation.blend.dew.T_end, equation.rho_reducing, wanted))
        return _top(equation, limits, *ends), jnp.zeros((len(_NODES), 2, len(wanted)))
    top = _top(equation, limits, *find_critical_point(equation, wanted))
    return top, nodes.march(equation, Top(*top), Top(*top).found > 0)


def _followed(model: tuple[Equation, Array], critical: Array) -> Array:
    equation, limits = model
    return _top(
        equation,
        limits,
        *follow_critical_point(equation, critical[0] * equation.T_reducing, critical[1] * equation.rho_reducing),
    )


def _rounding(equation: Equation, T: Array, rho: Array) -> Array:
    """Terms that nearly cancel can lose three digits (R22), so the loss is measured, on states a hair apart."""
    eps = jnp.finfo(T.dtype).eps

    def gibbs(hair: Array) -> Array:
        return evaluate(equation, T * hair, rho * hair, only_isothermal=True).reduced_gibbs

    samples = lax.map(gibbs, 1 + eps**0.6 * np.arange(_SAMPLES))
    return jnp.maximum(250 * eps, 5 * jnp.abs(jnp.diff(samples, 2, axis=0)).max(axis=0))


def _at_nodes(model: tuple[Equation, Array, Array], node: Array, start: Array) -> Array:
    """The rows of a curve's nodes, but with the pressures for the depths; and a last row that tells the good ones."""
    equation, limits, top = *model[:2], Top(*model[2][:, 0])
    T = top.T_at(node)
    if equation.blend is None:
        spreads, good = nodes.settled(equation, top, T, list(start), (node > 0) & (top.found > 0))
        rho = [top.rho * jnp.exp(own) for own in spreads]
    else:
        rho, good = nodes.blend_densities(equation, top, T)
    phases = evaluate_pair(equation, T, rho)
    good = (good | (node == 0)) & (((phases[0].cv > 0) & (phases[1].cv > 0)) | (limits[1] <= T))
    pairs = zip(phases, equilibrium.pressures(equation, phases), strict=True)
    sides = [(jnp.log(phase.rho), p, phase.h, phase.s, phase.u) for phase, p in pairs]
    return jnp.stack([*(column for pair in zip(*sides, strict=True) for column in pair), good])


def _finished(model: tuple[Array, ...], node: Array) -> tuple[Array, Array]:
    rho_reducing, limits, packed_top, rows = model
    top, (anchor, T_min, T_max, *_, rho_max, _) = Top(*packed_top[:, 0]), limits
    depths = COLUMNS.index("depth") * 2
    intervals, p_critical = jnp.where(rows[-1] > 0, INTERVALS, _NODES - 1).min(), rows[depths + 1, 0]
    T_low, exists = top.T_at(intervals), (top.found > 0) & (intervals > DEGREE + 1)
    cold_slope = jnp.log(p_critical / rows[depths + 1, intervals.astype(int)]) / (1 / T_low - 1 / top.T)
    rho_critical, T_middle = jnp.exp(rows[0, 0]), jnp.sqrt(T_min * T_max)
    curve = top.node_density, intervals, T_low, jnp.maximum(top.T, T_middle), cold_slope
    with_dome = top.T, rho_critical, p_critical, jnp.log(p_critical), *curve, 0.0, 0.4 * rho_critical, top.rounding
    # Short strides keep a search from leaping to a spurious branch.
    stride = jnp.where(anchor > 0, anchor / 20, jnp.minimum(rho_reducing / 5, rho_max / 2))
    without = 0.0, rho_reducing, jnp.inf, 0.0, 1.0, DEGREE + 1.0, T_min / 2, T_middle, 0.0, anchor, stride, 0.0
    constants = jnp.stack(DomeConstants(*select(exists, with_dome, without), *limits[1:-1]))

    own = list(rows[:-1, node.astype(np.int32)])
    own[depths : depths + 2] = [
        jnp.sqrt(jnp.sqrt(jnp.maximum(jnp.log(p_critical / p), 0))) for p in own[depths : depths + 2]
    ]
    return jnp.where(exists & (node <= intervals), jnp.stack(own), 1.0), constants[:, None] + jnp.zeros_like(node)
