"""Roots of an equation that is still being fitted. Where there is none the answer is NaN, never an exception.

The solvers behind `Fluid.state` first trace an equation's whole saturation curve, which a half-fitted equation may
not have. These follow each root from where it was at the previous step instead, on plain NumPy values.
"""

from collections.abc import Callable

import numpy as np

from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.fitting.pure.surface import TrialSurface

# Newton's method converges quadratically, so after a step this small only rounding error is left.
STEP_TOLERANCE = 1e-8
MAX_STEPS = 60
_MAX_DELTA = 8.0


def _iterate(step: Callable[[Indices, Floats], tuple[Floats, Mask, Mask]], start: Floats, limit: int) -> Floats:
    """`step` takes some states and their values. It gives the next values, which are roots, and which may go on."""
    values, root = start.copy(), np.full(start.shape, np.nan)
    todo = np.flatnonzero(np.atleast_2d(np.isfinite(start)).all(axis=0))
    for _ in range(limit):
        if not len(todo):
            break
        values[..., todo], converged, sound = step(todo, values[..., todo])
        root[..., todo[sound & converged]] = values[..., todo[sound & converged]]
        todo = todo[sound & ~converged]
    return root


def density_near(surface: TrialSurface, T: Floats, p: Floats, start: Floats) -> Floats:
    """The density on the branch that `start` is on. Steps are short, so that none jumps an unstable region."""
    below, above = np.zeros(len(T)), np.full(len(T), np.inf)

    def newton(todo: Indices, here: Floats) -> tuple[Floats, Mask, Mask]:
        at = surface.properties(T[todo], here)
        step = (p[todo] - at["p"]) / (surface.R * T[todo] * at["stiffness"])
        stable = (at["stiffness"] > 0) & (here < _MAX_DELTA * surface.rho_reducing) & np.isfinite(step)
        low, high = np.where(step > 0, here, below[todo]), np.where(step < 0, here, above[todo])
        below[todo], above[todo] = low, high
        longest, converged = 0.05 * surface.rho_reducing + 0.05 * here, np.abs(step) <= STEP_TOLERANCE * here
        trial = here + np.clip(step, -longest, longest)
        return np.where(converged | ((trial > low) & (trial < high)), trial, (low + high) / 2), converged, stable

    return _iterate(newton, start, MAX_STEPS)


def vapor_density(surface: TrialSurface, T: Floats, p: Floats) -> Floats:
    """The root that is reached from zero density."""
    rho = density_near(surface, T, p, np.zeros(len(T)))
    at = surface.properties(T, np.nan_to_num(rho))
    # Multiparameter equations have stable stretches inside the dome. A true vapour is softer than an ideal gas.
    vapor_like = (rho < 1.1 * surface.rho_reducing) & (at["stiffness"] < at["Z"] + 0.01) & (at["Z"] < 1.01)
    return np.where(vapor_like | (0.98 * surface.T_reducing < T), rho, np.nan)


def liquid_density(surface: TrialSurface, T: Floats, p: Floats) -> Floats:
    """The root that is reached from a compressed liquid."""
    theta = np.clip(1 - T / surface.T_reducing, 0.05, 1)
    saturated = surface.rho_reducing * (1 + 0.75 * theta + 1.75 * np.cbrt(theta))  # Guggenheim (1945)
    rho = np.full(len(T), np.nan)
    for compression in (1.25, 1.5, 1.0):
        missing = np.isnan(rho)
        rho[missing] = density_near(surface, T[missing], p[missing], compression * saturated[missing])
    return rho


def gibbs(surface: TrialSurface, T: Floats, rho: Floats) -> Floats:
    """g/RT without the part that depends on T alone."""
    return surface.value("residual_gibbs", T, rho) + np.log(rho)


def liquid_is_stable(surface: TrialSurface, T: Floats, liquid: Floats, vapor: Floats) -> Mask:
    return np.isnan(vapor) | (gibbs(surface, T, liquid) < gibbs(surface, T, vapor))


def saturation_near(surface: TrialSurface, T: Floats, liquid: Floats, vapor: Floats) -> tuple[Floats, Floats]:
    """Coexisting densities, by Newton's method in their logarithms."""

    def newton(todo: Indices, here: Floats) -> tuple[Floats, Mask, Mask]:
        at = surface.properties(np.tile(T[todo], 2), here.ravel())
        Z, stiffness, residual = (at[name].reshape(2, -1) for name in ("Z", "stiffness", "residual_gibbs"))
        pressure_gap, gibbs_gap = np.diff(here * Z, axis=0), np.diff(residual + np.log(here), axis=0)
        step = (pressure_gap - here[::-1] * gibbs_gap) / ((here[0] - here[1]) * stiffness)
        stable = (stiffness > 0).all(axis=0) & (here[0] > 1.001 * here[1]) & np.isfinite(step).all(axis=0)
        longest = np.minimum(0.2 * np.log(here[0] / here[1]), np.array([[0.1], [3.0]]))
        return here * np.exp(np.clip(step, -longest, longest)), (np.abs(step) <= STEP_TOLERANCE).all(axis=0), stable

    liquid, vapor = _iterate(newton, np.stack([liquid, vapor]), MAX_STEPS // 3)
    return liquid, vapor


def saturation(surface: TrialSurface, T: Floats) -> tuple[Floats, Floats]:
    """Coexisting densities with no guess: bracket the pressure at which the two branches have one Gibbs energy."""
    critical = np.log(0.27 * surface.rho_reducing * surface.R * surface.T_reducing)
    log_p = critical + 7 * (1 - surface.T_reducing / T)
    low, high = np.full(len(T), -300.0), np.full(len(T), critical + 1)
    found = np.full((2, len(T)), np.nan)
    todo = np.flatnonzero(1.05 * surface.T_reducing > T)
    for _ in range(MAX_STEPS // 2):
        if not len(todo):
            break
        own_T, here = T[todo], log_p[todo]
        liquid, vapor = liquid_density(surface, own_T, np.exp(here)), vapor_density(surface, own_T, np.exp(here))
        has_liquid, has_vapor = liquid > surface.rho_reducing, vapor < surface.rho_reducing
        gap = gibbs(surface, own_T, liquid) - gibbs(surface, own_T, vapor)
        newton = gap * surface.R * own_T / (np.exp(here) * (1 / vapor - 1 / liquid))
        step = np.where(has_liquid & has_vapor, newton, np.where(has_vapor, 1.0, -1.0) * (critical + 0.3 - here) / 2)
        low[todo], high[todo] = np.where(step > 0, here, low[todo]), np.where(step < 0, here, high[todo])
        inside = (here + step > low[todo]) & (here + step < high[todo])
        log_p[todo] = np.where(inside, here + step, (low[todo] + high[todo]) / 2)
        done = has_liquid & has_vapor & (np.abs(step) < 1e-3)
        found[:, todo[done]] = liquid[done], vapor[done]
        todo = todo[~done & (high[todo] - low[todo] > 1e-7)]
    return saturation_near(surface, T, *found)


def curve_temperature_near(surface: TrialSurface, curve: np.ndarray, rho: Floats, start: Floats) -> Floats:
    """The temperature of a characteristic curve at each density, by Newton's method in ln T."""

    def newton(todo: Indices, here: Floats) -> tuple[Floats, Mask, Mask]:
        value, slope = surface.curve_condition(curve[todo], here, rho[todo])
        return here * np.exp(np.clip(-value / slope, -0.2, 0.2)), np.abs(value / slope) <= STEP_TOLERANCE, slope > 0

    return _iterate(newton, start, MAX_STEPS // 3)


def curve_temperature(surface: TrialSurface, curve: np.ndarray, rho: Floats) -> Floats:
    """The same with no guess: the hottest crossing between 0.2 and 100 times the reducing temperature."""
    grid = surface.T_reducing * np.geomspace(100, 0.2, 48)
    values = surface.value(np.repeat(curve, len(grid)), np.tile(grid, len(rho)), np.repeat(rho, len(grid)))
    values = values.reshape(len(rho), len(grid))
    crossing = (values[:, :-1] > 0) & (values[:, 1:] <= 0)
    start = np.sqrt(grid[:-1] * grid[1:])[crossing.argmax(axis=1)]
    return curve_temperature_near(surface, curve, rho, np.where(crossing.any(axis=1), start, np.nan))
