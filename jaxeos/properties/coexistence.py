"""Properties that take both of two coexisting phases, in molar SI."""

from typing import NamedTuple

from jax import Array

from jaxeos.properties.point import Point


class BothPhases(NamedTuple):
    liquid: Point
    vapor: Point

    @property
    def enthalpy_of_vaporization(self) -> Array:
        liquid, vapor = self
        return liquid.R * liquid.T * (vapor.alpha.r_t + vapor.Z - liquid.alpha.r_t - liquid.Z)

    @property
    def saturation_heat_capacity(self) -> Array:
        """T ds/dT of the liquid along the saturation curve."""
        return self.liquid.cv - self.liquid.R * self.liquid.thermal_pressure * self._compression(self.liquid)

    def cv(self, rho: Array) -> Array:
        """Of both phases in a closed cell, with the overall density `rho`. It includes the heat of boiling."""
        liquid, vapor = (own.cv + own.R * own.stiffness * self._compression(own) ** 2 for own in self)
        share = (1 / rho - 1 / self.liquid.rho) / (1 / self.vapor.rho - 1 / self.liquid.rho)
        return liquid + share * (vapor - liquid)

    def _compression(self, phase: Point) -> Array:
        """d ln ρ/d ln T of one phase along the curve, from Clapeyron's equation."""
        pressure_slope = self.enthalpy_of_vaporization / (phase.T * (1 / self.vapor.rho - 1 / self.liquid.rho))
        return (pressure_slope / (phase.rho * phase.R) - phase.thermal_pressure) / phase.stiffness
