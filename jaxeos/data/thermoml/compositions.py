"""The mole fractions that ThermoML's measures of composition amount to."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from jaxeos.arrays import Floats

# Whether each counts the component by its mass, and whether it so counts what it refers to.
_BY_MASS = {
    "mole fraction": (False, False),
    "mass fraction": (True, True),
    "molality": (False, True),
    "amount ratio of solute to solvent": (False, False),
    "mass ratio of solute to solvent": (True, True),
}
_ROUNDING = 1e-3


class StatedShare(NamedTuple):
    """A measure of one component in one phase, relative to the components in `base`."""

    phase: str
    measure: str
    component: int
    base: frozenset[int]

    @classmethod
    def of(
        cls, label: str, phase: str, component: int | None, present: Collection[int], solvent: Collection[int | None]
    ) -> "StatedShare | None":
        """None for what is no such measure, or does not say what its solvent is."""
        title = label.casefold().removesuffix(", mol/kg")
        measure = title.removeprefix("solvent: ")
        if measure not in _BY_MASS or component is None or component not in present or None in solvent:
            return None
        is_fraction, listed = measure.endswith("fraction"), {own for own in solvent if own is not None}
        if is_fraction and measure == title:
            base = set(present)
        else:
            base = listed or (set(present) if len(present) == 2 else set())
            base -= set() if is_fraction else {component}
        return cls(phase, measure, component, frozenset(base)) if base and base <= set(present) else None


def mole_fractions(
    shares: Mapping[StatedShare, float], present: Collection[int], molar_masses: Floats
) -> Floats | None:
    """None unless the shares fix one composition. Each is a linear equation in the amounts."""
    places = sorted(present)
    matrix = np.zeros((len(shares) + 1, len(molar_masses)))
    matrix[-1] = 1.0
    for row, (share, value) in zip(matrix, shares.items(), strict=False):
        own, base = (molar_masses if by_mass else np.ones_like(molar_masses) for by_mass in _BY_MASS[share.measure])
        row[list(share.base)] = -value * base[list(share.base)]
        row[share.component] += own[share.component]
        row /= np.abs(row).max() or 1.0
    if len(matrix) < len(places) or not np.isfinite(matrix).all():
        return None
    right, x = np.eye(len(matrix))[-1], np.zeros(len(molar_masses))
    found, _, rank, _ = np.linalg.lstsq(matrix[:, places], right, rcond=1e-9)
    x[places] = np.where(found > 1e-15, found, 0.0)
    if rank < len(places) or found.min() < -_ROUNDING or np.abs(matrix @ x - right).max() > _ROUNDING:
        return None
    return x / x.sum()
