"""Measurements as a fit takes them, in molar SI and each with an uncertainty, and the one definition of a residual."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from jax import Array

from jaxeos.arrays import Floats
from jaxeos.checks import check_choice, check_number, check_type
from jaxeos.data.measurement_set import SIGNED, Measurements
from jaxeos.data.mixture_set import MIXTURE_QUANTITIES, MixtureMeasurements, points_of
from jaxeos.data.quantities import QUANTITIES, SOLUBILITY, all_quantities, looked_up

Values = TypeVar("Values", Floats, Array)


class Observations:
    """`uncertainty` gives relative values, by quantity, for points that state none."""

    def __init__(
        self,
        data: Measurements | MixtureMeasurements,
        uncertainty: Mapping[str, float],
        *,
        molar_mass: float | Floats,
        rho_reducing: float,
    ) -> None:
        self.data = points = points_of(data)
        self.names = looked_up("property", points.quantity)
        self.to_molar = molar_mass ** (-1.0 * looked_up("mass_power", points.quantity))
        self.values = points.value * self.to_molar
        self.linear = np.isin(points.quantity, SIGNED)
        relative, size = looked_up("uncertainty", points.quantity), np.abs(self.values)
        for name, value in uncertainty.items():
            relative[data.quantity == name] = value
        for name, quantity in all_quantities().items():
            if quantity.size:
                size[points.quantity == name] += quantity.size(rho_reducing)
        self.sizes = size
        self.u = np.where(np.isnan(points.u), relative * size, points.u_independent * self.to_molar)
        self.shared = np.reshape([*points.shared.values()], (len(points.shared), len(data))).T * self.to_molar[:, None]
        self.stated = ~np.isnan(points.u) | np.isin(data.quantity, list(uncertainty))

        # Points of one kind have a common scatter, and those of a kind and a source are a series. A group is
        # the kinds that differ only in whether they state an uncertainty.
        kinds = self.groups = _numbered(data.quantity)
        if isinstance(data, Measurements):  # a gas is measured otherwise than a liquid, even in one paper
            self.is_gas = np.where(data.quantity == "rho", self.values < rho_reducing, data.phase == "vapor")
            self.groups = _numbered(2 * kinds + self.is_gas)
            kinds = _numbered(2 * self.groups + self.stated)
        else:  # a mixture starts from its components' equations, and so without gross errors but in solubilities
            self.linear = points.quantity != SOLUBILITY
        self.kinds, self.sources = kinds, _numbered(points.source)
        self.series = _numbered(self.kinds * len(data) + self.sources)

    def __len__(self) -> int:
        return len(self.data)

    def residuals(self, calculated: Floats) -> Floats:
        return residuals(calculated, self.values, self.u, self.linear)

    def residual_slopes(self, calculated: Floats) -> Floats:
        """The derivative of each residual in its calculated value."""
        return np.where(self.linear, 1.0, self.values / calculated) / self.u


def residuals(calculated: Values, measured: Values, u: Values, linear: np.ndarray | Array) -> Values:
    """In units of the uncertainty; NaN without a value. Unless `linear`, a logarithm keeps gross errors moderate."""
    xp = calculated.__array_namespace__()
    is_positive = ~linear & (calculated > 0)
    ratio = xp.where(is_positive, calculated, 1.0) / xp.where(is_positive, measured, 1.0)
    miss = xp.where(linear, calculated - measured, measured * xp.log(ratio))
    return xp.where(xp.isfinite(calculated) & (linear | is_positive), miss / u, xp.nan)


def miss(calculated: Floats, measured: Floats) -> Floats:
    """|ln(calculated/measured)|, by which a point's branch is chosen; infinite where nothing was calculated."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(np.log(calculated / measured)), nan=np.inf, posinf=np.inf)


def check_uncertainty(uncertainty: Mapping[str, float], data: Measurements | MixtureMeasurements) -> None:
    for name, value in check_type("uncertainty", uncertainty, Mapping, "a dict by quantity").items():  # type: ignore[type-abstract]
        check_choice("quantity", name, QUANTITIES if isinstance(data, Measurements) else MIXTURE_QUANTITIES)
        check_number(f"the uncertainty of {name}", value, above=0, below=1, hint="relative: between 0 and 1, or 100 %")


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
