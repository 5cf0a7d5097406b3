"""Which phase a point was measured in. Its label may be missing or wrong, so its value has a say too."""

from typing import NamedTuple, Protocol

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import Measurements
from jaxeos.models.equation import GAS_CONSTANT

# A miss is |ln(calculated/measured)|. These are the least gap between two misses that means anything, the gap that
# outweighs a label which the equation bears out, and the largest miss that still identifies a phase.
NOTICEABLE, _DECISIVE, _AGREES = 0.03, 0.15, 0.1
# Nearer than this to T_critical, values of the two phases overlap from one fluid to another.
_COLD = 0.9
_SATURATION_MARGIN = 2.0


class HasConstants(Protocol):
    """A fluid's constants in molar SI. The reducing point is about its critical point."""

    @property
    def molar_mass(self) -> float: ...
    @property
    def T_reducing(self) -> float: ...
    @property
    def rho_reducing(self) -> float: ...


class Branches(NamedTuple):
    is_liquid: Mask
    switched: Mask
    """The value shows the other phase than the stated one or, with no label, the stable one."""
    disputed: Mask
    """The label is followed, though something speaks against it."""


def choose_branches(
    data: Measurements, liquid: Floats, vapor: Floats, liquid_is_stable: Mask, *, rough: bool = False
) -> Branches:
    """`liquid` and `vapor` are each point's `miss` on that branch of an equation.

    A `rough` equation is one that has not met the data yet. It knows too little of cp0 to overrule a heat capacity.
    """
    stated = data.phase != ""
    expected = np.where(stated, data.phase == "liquid", liquid_is_stable)
    own, other = np.where(expected, liquid, vapor), np.where(expected, vapor, liquid)
    is_stable, is_density = expected == liquid_is_stable, data.quantity == "rho"
    gap = np.where(stated & ~is_density & is_stable, _DECISIVE, NOTICEABLE)
    convincing = (other < _AGREES) | (is_density & np.isfinite(own))
    if rough:
        convincing &= ~np.isin(data.quantity, ("cp", "cv"))
    switched = (own > 2 * other + gap) & (convincing | ~stated)
    doubtful = (own > other + gap) | (~is_stable & (own > _AGREES))
    return Branches(expected ^ switched, switched, stated & doubtful & ~switched)


def evident_phase(data: Measurements, fluid: HasConstants) -> np.ndarray:
    """The phase that a density or a sound speed shows in any fluid, with no equation; else "".

    No vapour carries sound faster than a monatomic ideal gas, and well below its critical point every liquid does.
    Values far from either phase's are left alone: their unit is wrong, not their label.
    """
    speed = data.value / np.sqrt(5 / 3 * GAS_CONSTANT * data.T / fluid.molar_mass)
    delta = data.value / (fluid.molar_mass * fluid.rho_reducing)
    is_w, is_rho = data.quantity == "w", data.quantity == "rho"
    liquid = (is_w & (speed > 1.5) & (speed < 30)) | (is_rho & (delta > 1.5))
    vapor = (is_w & (speed > 0.4) & (speed < 1)) | (is_rho & (delta < 0.5))
    tau = fluid.T_reducing / data.T
    # Even a heavy, polar liquid would boil below this pressure.
    thin = data.p < 0.2 * fluid.rho_reducing * GAS_CONSTANT * fluid.T_reducing * np.exp(14 * (1 - tau))
    cold = tau > 1 / _COLD
    return np.select([liquid & cold, vapor & (cold | (thin & (tau > 1)))], ["liquid", "vapor"], "")


def against_neighbours(data: Measurements, evident: np.ndarray) -> Mask:
    """Heat capacities whose label the other points contradict. A fit would meet them on either branch, through cp0.

    What is hotter than a vapour and at a lower pressure is vapour too, and likewise for a liquid.
    """
    boiling, counted = data.quantity == "p_sat", data.weight > 0

    def beyond(phase: str, sign: float) -> Mask:
        known = counted & (boiling | (evident == phase))
        T, p = sign * data.T[known], sign * np.where(boiling, data.value / _SATURATION_MARGIN**sign, data.p)[known]
        order = np.argsort(T)
        highest = np.maximum.accumulate(np.append(-np.inf, p[order]))
        return sign * data.p <= highest[np.searchsorted(T[order], sign * data.T, side="right")]

    vapor, liquid = beyond("vapor", 1.0), beyond("liquid", -1.0)
    contradicted = ((data.phase == "liquid") & vapor & ~liquid) | ((data.phase == "vapor") & liquid & ~vapor)
    return contradicted & np.isin(data.quantity, ("cp", "cv"))
