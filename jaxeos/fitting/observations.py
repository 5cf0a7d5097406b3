"""Measurements as probes, and their residuals in units of the uncertainty."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import AT_T_AND_P, Measurements
from jaxeos.fitting import roots
from jaxeos.fitting.phase_labels import Branches, choose_branches, evident_phase, miss
from jaxeos.fitting.probes import Probes
from jaxeos.fitting.surface import Surface
from jaxeos.fitting.weighting import TYPICAL_UNCERTAINTY

SATURATED = ("p_sat", "rho_liq", "rho_vap")
_PROPERTY = {"p_sat": "p", "rho_liq": "rho", "rho_vap": "rho"}


class Observations:
    """Measurements in molar SI. `uncertainty` gives relative values, by quantity, for points that state none."""

    def __init__(
        self, data: Measurements, *, molar_mass: float, rho_reducing: float, uncertainty: Mapping[str, float]
    ) -> None:
        self.data = data
        quantities, index = np.unique(data.quantity, return_inverse=True)
        self.sources = np.unique(data.source, return_inverse=True)[1]
        self.names = np.array([_PROPERTY.get(quantity, quantity) for quantity in quantities])[index]
        to_molar = molar_mass ** (np.isin(self.names, ("cp", "cv", "cp0")) - 1.0 * (self.names == "rho"))
        self.values = data.value * to_molar
        self._is_virial = self.names == "B"
        # B passes through zero, where a relative uncertainty needs something else to refer to.
        size = np.where(self._is_virial, np.abs(self.values) + 0.3 / rho_reducing, self.values)
        relative = np.array([{**TYPICAL_UNCERTAINTY, **uncertainty}[quantity] for quantity in quantities])[index]
        self.u = np.where(np.isnan(data.u), relative * size, data.u_independent * to_molar)
        self.shared = np.reshape([*data.shared.values()], (len(data.shared), len(data))).T * to_molar[:, None]
        self.stated = ~np.isnan(data.u) | np.isin(data.quantity, list(uncertainty))
        # Points of one kind have a common scatter. A gas is measured otherwise than a liquid, even in one paper.
        is_gas = np.where(data.quantity == "rho", self.values < rho_reducing, data.phase == "vapor")
        self.kinds = np.unique(4 * index + 2 * is_gas + self.stated, return_inverse=True)[1]
        self.series = np.unique(self.kinds * len(data) + self.sources, return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.data)

    def densities(self, surface: Surface, only_phase: str | None = None, *, rough: bool = False) -> Floats:
        """Each (T, p) point's density: the measured one, or the root whose phase the point is in. Else NaN."""
        rho = np.where(self.data.quantity == "rho", self.values, np.nan)
        rows = np.isin(self.data.quantity, AT_T_AND_P) & np.isnan(rho)
        rho[rows] = self.roots(rows, surface, only_phase, rough=rough)[0]
        return rho

    def roots(
        self, rows: Mask, surface: Surface, only_phase: str | None, *, rough: bool = False
    ) -> tuple[Floats, Branches]:
        """The density of each of these (T, p) points on its branch, and how that was chosen."""
        data = self.data[rows]
        if rough:  # it may be wrong about the stable phase, and about both phases' values
            data = replace(data, phase=np.where(data.phase == "", evident_phase(data, surface), data.phase))
        liquid = vapor = np.full(len(data), np.nan)
        with np.errstate(all="ignore"):
            if only_phase != "vapor":
                liquid = roots.liquid_density(surface, data.T, data.p)
            if only_phase != "liquid":
                vapor = roots.vapor_density(surface, data.T, data.p)
            if only_phase:  # above the critical temperature either label means the one phase
                either = np.where(data.T > surface.T_reducing, np.fmax(liquid, vapor), np.nan)
                liquid, vapor = np.fmax(liquid, either), np.fmax(vapor, either)
            is_stable = roots.liquid_is_stable(surface, data.T, liquid, vapor)
        misses = [miss(surface.value(self.names[rows], data.T, rho), self.values[rows]) for rho in (liquid, vapor)]
        branches = choose_branches(data, misses[0], misses[1], is_stable, rough=rough)
        return np.where(branches.is_liquid, liquid, vapor), branches


class Residuals:
    """The observations set up for one equation, which decides the branch of each point.

    With `explicit`, a density is compared through the pressure at the measured density. That is linear in the
    coefficients and exists even where a poor equation has no root.
    """

    def __init__(self, observations: Observations, surface: Surface, *, only_phase: str | None, explicit: bool) -> None:
        self._observations = observations
        data = observations.data
        rho = observations.densities(surface, only_phase, rough=explicit)
        saturated, at_p = np.isin(data.quantity, SATURATED), np.isin(data.quantity, AT_T_AND_P)
        self._explicit = (data.quantity == "rho") & explicit
        # A point with no root on its branch is left at a density of NaN, and tried again in the next round.
        locus = np.select([saturated, at_p & ~self._explicit & ~np.isnan(rho)], ["saturation", "pressure"], "density")
        self.probes = Probes.of(
            np.where(self._explicit, "p", observations.names),
            locus,
            T=data.T,
            p=data.p,
            rho=np.where(at_p, rho, 0.0),
            phase=np.where(data.quantity == "rho_liq", "liquid", "vapor"),
        )
        self._pressure_slope = self._pressure_slopes(surface, data[self._explicit], rho[self._explicit])

    @staticmethod
    def _pressure_slopes(surface: Surface, data: Measurements, rho: Floats) -> Floats:
        """∂p/∂ρ, kept from being so small that a point in a poor equation's dome would outweigh the rest."""
        at = surface.properties(data.T, rho)
        floor = 0.05 + 0.5 * np.maximum(rho / surface.rho_reducing - 1, 0) ** 2
        return np.fmax(surface.R * data.T * np.fmax(at["stiffness"], floor), np.abs(at["p"] - data.p) / (0.3 * rho))

    def __call__(self, readings: Floats) -> tuple[Floats, Floats]:
        """The residuals, and their derivatives in the readings. Logarithms keep early, gross errors moderate."""
        measured, u, explicit = self._observations.values, self._observations.u, self._explicit
        linear = self._observations.names == "B"
        with np.errstate(all="ignore"):
            residuals = np.where(linear, readings - measured, measured * np.log(readings / measured))
            slopes = np.where(linear, 1.0, measured / readings)
        residuals[explicit] = (self._observations.data.p[explicit] - readings[explicit]) / self._pressure_slope
        slopes[explicit] = -1 / self._pressure_slope
        exists = np.isfinite(residuals)
        return np.where(exists, residuals / u, np.nan), np.where(exists, slopes / u, 0.0)
