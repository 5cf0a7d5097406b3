"""Predictions with exact Jacobians. Data and constraints alike ask for one property at each of some states.

Most states move when the coefficients do, as the density does at a given T and p. Their motion follows from the
implicit-function theorem, applied to the gradients that autodiff gives at the converged root. Under `implicit_root`
each kind of state would need a compiled gradient of its own; here one serves them all, which halves the wait.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.quantities import OF_BOTH_PHASES
from jaxeos.fitting.pure import roots
from jaxeos.fitting.pure.surface import CURVES, TrialSurface
from jaxeos.numerics.linear import by_cramer


@dataclass(frozen=True)
class StatePoints:
    """A property's `name` for each state. `locus` says what fixes each state, in molar SI:

    "density": T and rho. "reduced": T and rho as multiples of the reducing point. "pressure": T and p, on the branch
    of `phase` or else the stable one; rho, if given, is tried first. "saturation": T and `phase`, which is the liquid
    for a property of both phases; rho is then that of the whole. A curve: rho.
    """

    name: np.ndarray
    locus: np.ndarray
    T: Floats
    p: Floats
    rho: Floats
    phase: np.ndarray

    @classmethod
    def of(
        cls,
        name: ArrayLike,
        locus: ArrayLike,
        *,
        T: ArrayLike = np.nan,
        p: ArrayLike = np.nan,
        rho: ArrayLike = np.nan,
        phase: ArrayLike = "",
    ) -> "StatePoints":
        numbers = [np.asarray(values, dtype=float) for values in (T, p, rho)]
        arrays = np.broadcast_arrays(np.asarray(name), np.asarray(locus), *numbers, np.asarray(phase))
        return cls(*(array.flatten() for array in arrays))

    @classmethod
    def join(cls, parts: Sequence["StatePoints"]) -> "StatePoints":
        parts = parts or [cls.of("T", "density", T=[])]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.T)

    def __getitem__(self, rows: Mask | Indices) -> "StatePoints":
        return StatePoints(*(getattr(self, field.name)[rows] for field in fields(self)))

    def groups(self) -> tuple[Mask, Mask, Mask]:
        """The states at a pressure, at saturation and on a characteristic curve."""
        return self.locus == "pressure", self.locus == "saturation", np.isin(self.locus, CURVES)

    def by_formula(self) -> tuple[Mask, Mask]:
        """The states whose value is a property of one phase, and of two. That of the others is their T or rho."""
        paired = np.isin(self.name, list(OF_BOTH_PHASES))
        return ~paired & ~np.isin(self.name, ("rho", "T")), paired


class Predictions(NamedTuple):
    """Where the states are for one set of coefficients, and their values; NaN where there is no such state."""

    T: Floats
    rho: Floats
    coexisting: Floats
    value: Floats


def predict(surface: TrialSurface, states: StatePoints, near: Predictions | None = None) -> Predictions:
    """Find the states afresh, or follow them from the predictions of a nearby equation."""
    reduced = states.locus == "reduced"
    T = states.T * np.where(reduced, surface.T_reducing, 1.0)
    rho = states.rho * np.where(reduced, surface.rho_reducing, 1.0)
    coexisting = np.full(len(T), np.nan)
    at_p, saturated, on_curve = states.groups()
    is_liquid = states.phase[saturated] == "liquid"
    with np.errstate(all="ignore"):
        if near is None:
            rho[at_p] = _density(surface, T[at_p], states.p[at_p], rho[at_p], states.phase[at_p])
            pair = roots.saturation(surface, T[saturated])
            T[on_curve] = roots.curve_temperature(surface, states.locus[on_curve], rho[on_curve])
        else:
            rho[at_p] = roots.density_near(surface, T[at_p], states.p[at_p], near.rho[at_p])
            starts = _swapped(is_liquid, near.rho[saturated], near.coexisting[saturated])
            pair = roots.saturation_near(surface, T[saturated], *starts)
            T[on_curve] = roots.curve_temperature_near(surface, states.locus[on_curve], rho[on_curve], near.T[on_curve])
    rho[saturated], coexisting[saturated] = _swapped(is_liquid, *pair)
    value = np.where(states.name == "rho", rho, T)
    needed, paired = states.by_formula()
    value[needed] = surface.value(states.name[needed], T[needed], rho[needed])
    if paired.any():
        value[paired] = surface.of_both_phases(
            states.name[paired], T[paired], _densities(states, rho, coexisting)[:, paired]
        )
    return Predictions(T, rho, coexisting, np.where(np.isfinite(value + T + rho), value, np.nan))


def _densities(states: StatePoints, liquid: Floats, vapor: Floats) -> Floats:
    return np.array([liquid, vapor, np.where(states.rho > 0, states.rho, liquid)])


def _swapped(keep: Mask, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    return np.where(keep, first, second), np.where(keep, second, first)


def _density(surface: TrialSurface, T: Floats, p: Floats, guess: Floats, phase: np.ndarray) -> Floats:
    rho = roots.density_near(surface, T, p, guess)
    rest = np.isnan(guess)
    T, p, phase = T[rest], p[rest], phase[rest]
    liquid, vapor = roots.liquid_density(surface, T, p), roots.vapor_density(surface, T, p)
    is_liquid = np.where(phase == "", roots.liquid_is_stable(surface, T, liquid, vapor), phase == "liquid")
    rho[rest] = np.where(is_liquid, liquid, vapor)
    return rho


def jacobian(surface: TrialSurface, states: StatePoints, predicted: Predictions) -> Floats:
    """The derivative of each value in each free coefficient; zero where there is none."""
    T, rho = predicted.T, predicted.rho
    found = np.isfinite(predicted.value)
    at_p, saturated, on_curve = (group & found for group in states.groups())
    T_slope, rho_slope, other_slope = np.zeros((3, len(T), len(surface.free)))

    reduced = states.locus == "reduced"
    T_slope[reduced] = np.outer(states.T[reduced], surface.selector("T_reducing"))
    rho_slope[reduced] = np.outer(states.rho[reduced], surface.selector("rho_reducing"))
    pressure = surface.gradient("p", T[at_p], rho[at_p])
    rho_slope[at_p] = -pressure.by_coefficient / pressure.by_rho[:, None]
    condition = surface.gradient(states.locus[on_curve], T[on_curve], rho[on_curve])
    T_slope[on_curve] = -condition.by_coefficient / condition.by_T[:, None]
    pair = rho[saturated], predicted.coexisting[saturated]
    rho_slope[saturated], other_slope[saturated] = _saturated_slopes(surface, T[saturated], *pair)

    result = np.where((states.name == "rho")[:, None], rho_slope, T_slope)
    rows, paired = (group & found for group in states.by_formula())
    own = surface.gradient(states.name[rows], T[rows], rho[rows])
    result[rows] = own.by_coefficient + own.by_T[:, None] * T_slope[rows] + own.by_rho[:, None] * rho_slope[rows]
    if paired.any():
        densities = _densities(states, rho, predicted.coexisting)[:, paired]
        direct, by_liquid, by_vapor = surface.gradient_of_both_phases(states.name[paired], T[paired], densities)
        result[paired] = direct + by_liquid * rho_slope[paired] + by_vapor * other_slope[paired]
    return result


def _saturated_slopes(surface: TrialSurface, T: Floats, own: Floats, other: Floats) -> Floats:
    """How the two saturated densities move so that p and g stay equal in the two phases."""
    count, rho = len(T), np.concatenate([own, other])
    both = surface.gradient(np.repeat(["p", "residual_gibbs"], 2 * count), np.tile(T, 4), np.tile(rho, 2))
    by_rho = both.by_rho + np.append(0 * rho, 1 / rho)  # g/RT is its residual part and ln ρ
    (p_own, p_other, g_own, g_other), slopes = np.split(both.by_coefficient, 4), np.split(by_rho[:, None], 4)
    system: Any = [[slopes[0], -slopes[1]], [slopes[2], -slopes[3]]], [p_other - p_own, g_other - g_own]
    return np.asarray(by_cramer(*system))
