"""Trace the dome of any equation from α alone: find the critical point, then follow the curve down from it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.fusion import fused
from jaxeos.models.coefficients import add_up
from jaxeos.models.equation import Equation, Limits
from jaxeos.properties.point import Point, evaluate, evaluate_pair
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, search, select, tolerances
from jaxeos.solvers.pure import equilibrium
from jaxeos.solvers.pure.critical import find_critical_point
from jaxeos.solvers.pure.dome import COLUMNS, DEGREE, INTERVALS, DomeConstants

_UNDERSHOOT = 0.8  # the curve is traced to this fraction of the lowest stated temperature, if the equation allows
_NARROW = 0.01  # below this relative gap between the phases, differences are always replaced by integrals
_NODE_ITERATIONS = 60
_FIRST_NODE_ATTEMPTS = 4
_SAMPLES = 32

# Six-point Gauss-Lobatto rule on [0, 1], with the two ends first.
_INNER = np.sqrt(1 / 3 + np.array([-2, 2]) * np.sqrt(7) / 21)
_ABSCISSAE = np.concatenate([[0, 1], (1 - _INNER) / 2, (1 + _INNER) / 2])
_WEIGHTS = np.concatenate([[1 / 30] * 2, *[(14 + np.array([1, -1]) * np.sqrt(7)) / 60] * 2])


def packed_limits(limits: Limits) -> np.ndarray:
    """The range as numbers, so that it does not take part in compilation."""
    anchor = limits.rho_molar_max if limits.phase == "liquid" else 0.0
    return np.array([anchor, limits.T_min, limits.T_max, limits.p_min, limits.p_max, limits.rho_molar_max])


class SaturationCurve(NamedTuple):
    """What tracing finds: each of `COLUMNS` for liquid and vapour in turn, at every node, and the constants."""

    nodes: Array
    packed_constants: Array


def no_curve(equation: Equation, limits: Array) -> SaturationCurve:
    return SaturationCurve(
        jnp.ones((2 * len(COLUMNS), INTERVALS + 1)), jnp.stack(_one_phase_constants(equation, limits))
    )


def _one_phase_constants(equation: Equation, limits: Array) -> DomeConstants:
    """Short strides keep a search from leaping to a spurious branch."""
    anchor, T_min, T_max, *_, rho_max = limits
    stride = jnp.where(anchor > 0, anchor / 20, jnp.minimum(equation.rho_reducing / 5, rho_max / 2))
    top = 0.0, equation.rho_reducing, jnp.inf, 0.0
    curve = 1.0, DEGREE + 1.0, T_min / 2, jnp.sqrt(T_min * T_max), 0.0
    return DomeConstants(*map(jnp.asarray, (*top, *curve, anchor, stride, 0.0, *limits[1:])))


def trace_curve(equation: Equation, limits: Array) -> SaturationCurve:
    _, T_min, T_max, *_ = limits
    if equation.blend is None:
        T_critical, rho_critical, found = find_critical_point(equation)
    else:
        T_critical, rho_critical, found = equation.blend.dew.T_end, equation.rho_reducing, jnp.array(True)
    node_density = INTERVALS / jnp.sqrt(jnp.sqrt(T_critical / (_UNDERSHOOT * jnp.minimum(T_min, T_critical)) - 1))
    T_critical, rho_critical, node_density = fused((T_critical, rho_critical, node_density))
    T = T_critical / (1 + (np.arange(INTERVALS + 1.0) / node_density) ** 4)
    rounding = _rounding(equation, T_critical, rho_critical)
    phases, good = _march(equation, T, rho_critical, rounding) if equation.blend is None else _blend_phases(equation, T)

    p = equilibrium.pressures(equation, phases)
    good &= ((phases[0].cv > 0) & (phases[1].cv > 0)) | (T_min <= T)
    depths = [jnp.sqrt(jnp.sqrt(jnp.maximum(jnp.log(p[1][0] / own), 0))) for own in p]
    sides = [
        (jnp.log(phase.rho), depth, phase.h, phase.s, phase.u) for phase, depth in zip(phases, depths, strict=True)
    ]
    sides, last_good = fused((sides, jnp.where(good, INTERVALS, np.arange(INTERVALS + 1) - 1)))
    intervals = last_good.min()
    nodes = jnp.stack([column for pair in zip(*sides, strict=True) for column in pair])

    rho_critical, p_critical, T_low = phases[0].rho[0], p[1][0], T[intervals]
    top = T_critical, rho_critical, p_critical, jnp.log(p_critical)
    T_middle = jnp.maximum(T_critical, jnp.sqrt(T_min * T_max))
    cold_slope = nodes[3, intervals] ** 4 / (1 / T_low - 1 / T_critical)
    curve = node_density, intervals, T_low, T_middle, cold_slope
    constants = DomeConstants(*map(jnp.asarray, (*top, *curve, 0.0, 0.4 * rho_critical, rounding, *limits[1:])))
    exists = found & (intervals > DEGREE + 1)
    constants = fused(select(exists, constants, _one_phase_constants(equation, limits)))
    return SaturationCurve(jnp.where(exists, nodes, 1.0), jnp.stack(constants))


def _rounding(equation: Equation, T: Array, rho: Array) -> Array:
    """Terms that nearly cancel can lose three digits (R22), so the loss is measured, on states a hair apart."""
    eps = jnp.finfo(T.dtype).eps
    hairs = 1 + eps**0.6 * np.arange(_SAMPLES)
    point = evaluate(equation, T * hairs, rho * hairs, only_isothermal=True)
    return jnp.maximum(250 * eps, 5 * jnp.abs(jnp.diff(point.reduced_gibbs, 2)).max())


class _March(NamedTuple):
    """A spread is ln(ρ/ρc) of both phases."""

    node: Array
    iteration: Array
    trial: list[Array]
    last: list[Array]
    before: list[Array]


def _march(equation: Equation, T: Array, rho_critical: Array, rounding: Array) -> tuple[list[Point], Array]:
    """Solve for the phases node by node, each from an extrapolation of those before, until one fails."""
    tolerance = tolerances(T)

    def iterate(carry: tuple[_March, Array]) -> tuple[_March, Array]:
        march, spreads = carry
        liquid, vapor = (rho_critical * jnp.exp(spread) for spread in march.trial)
        between = [liquid, vapor, *(liquid + x * (vapor - liquid) for x in _ABSCISSAE[2:])]
        points = evaluate_pair(equation, T[march.node], between, only_isothermal=True)
        # Near the critical point p and g differ in their last digits only; integrals of their slopes lose none.
        parts = [
            (weight * (vapor - liquid) * point.stiffness, point.rho)
            for weight, point in zip(_WEIGHTS, points, strict=True)
        ]
        integrals = [add_up([part for part, _ in parts], liquid), add_up([part / rho for part, rho in parts], liquid)]
        gap = equilibrium.relative_gap(liquid, vapor)
        by_integral = equilibrium.maxwell_forces(liquid, vapor, *integrals)
        by_difference = equilibrium.maxwell_forces(liquid, vapor, *equilibrium.imbalance(*points[:2]))
        agree = jnp.abs(by_integral[0] - by_difference[0]) < rounding / (4 * gap)
        narrow = (gap < _NARROW) | (agree & (gap < 20 * _NARROW))
        forces = select(narrow, by_integral, by_difference)
        noise = rounding * jnp.where(narrow, gap, 1 / gap)
        converged = stable = (points[0].stiffness > 0) & (points[1].stiffness > 0) & (gap > 0)

        improved, predicted = [], []
        for side, (trial, force) in enumerate(zip(march.trial, forces, strict=True)):
            step, most = force / points[side].stiffness, jnp.abs(trial) / 2
            converged &= (jnp.abs(step) < 10 * tolerance.step * gap) | (jnp.abs(force) < noise)
            # A trial that fell between the spinodals moves outward, away from the trivial solution.
            improved.append(jnp.where(stable, trial + jnp.clip(step, -most, most), trial * 1.1))
            # The next node by the classical square-root law at first, later from the last three.
            classical = improved[side] * (1 + 1 / march.node) ** 2
            parabola = 3 * (improved[side] - march.last[side]) + march.before[side]
            predicted.append(jnp.where(march.node < 12, classical, parabola))

        advanced = _March(march.node + 1, jnp.zeros_like(march.iteration), predicted, improved, march.last)
        # Under a flat, skewed critical isotherm the first node is narrower than the usual start: try smaller ones.
        attempt, within = jnp.divmod(march.iteration + 1, _NODE_ITERATIONS)
        improved = select(within == 0, _first_spreads(attempt), improved)
        following = fused(select(converged, advanced, march._replace(iteration=march.iteration + 1, trial=improved)))
        return following, lax.dynamic_update_index_in_dim(spreads, jnp.stack(following.last), march.node, 1)

    def unfinished(carry: tuple[_March, Array]) -> Array:
        node, iteration = carry[0][:2]
        return (node <= INTERVALS) & (iteration < _NODE_ITERATIONS * jnp.where(node == 1, _FIRST_NODE_ATTEMPTS, 1))

    zeros = [jnp.zeros(())] * 2
    start = _March(jnp.array(1), jnp.array(0), _first_spreads(jnp.array(0)), zeros, zeros)
    march, spreads = lax.while_loop(unfinished, iterate, (start, jnp.zeros((2, INTERVALS + 1))))
    return evaluate_pair(equation, T, list(rho_critical * jnp.exp(spreads))), march.node > np.arange(INTERVALS + 1)


def _first_spreads(attempt: Array) -> list[Array]:
    spread = 0.004 / (1 << 2 * attempt).astype(float)
    return [spread, -spread]


def _blend_phases(equation: Equation, T: Array) -> tuple[list[Point], Array]:
    """The outermost roots at the bubble and the dew pressure, approached from outside."""
    assert equation.blend is not None
    p = jnp.stack(equation.blend(T))
    liquid = jnp.broadcast_to(jnp.array([[True], [False]]), p.shape)
    scale = equation.rho_reducing

    def evaluation(rho: Array) -> Evaluation:
        point = evaluate(equation, T[None], rho, only_isothermal=True)
        value, _, slope = point.slopes("p")
        hint = jnp.where(jnp.abs(rho / scale - 1) > 0.2, liquid, value < p)
        return Evaluation(value - p, slope, point.magnitude("p"), point.stiffness > 0, hint)

    dense = scale * (1.5 + 2.5 * ((T[0] - T) / T[0]) ** 0.4)
    start = jnp.stack([dense, p[1] / (equation.gas_constant * T)])
    rho, status = search(evaluation, start, lambda rho: (rho * 0.95, rho * 1.05), jnp.ones_like(liquid))
    phases = evaluate_pair(equation, T, list(rho.at[:, 0].set(rho[:, 0].mean())))
    return phases, (status == int(Status.OK)).all(axis=0).at[0].set(True)
