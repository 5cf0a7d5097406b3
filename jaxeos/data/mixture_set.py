"""Measurements on mixtures: those of a pure fluid, each with its mole fractions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxeos.api.composition import checked_fractions
from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import AT_T_AND_P, Measurements
from jaxeos.errors import Error

SATURATED = {"p_bubble": "liquid", "p_dew": "vapor"}
QUANTITIES = (*AT_T_AND_P, *SATURATED)


@dataclass(frozen=True, eq=False, repr=False)
class MixtureMeasurements:
    """`x` has a row for each of `points` and a column for each of `names`.

    Among the `points` a bubble or dew pressure is a `p_sat` whose `phase` is the one that has the composition x.
    """

    names: tuple[str, ...]
    points: Measurements
    x: Floats

    @classmethod
    def of(cls, quantity: str, *, names: Sequence[str], x: ArrayLike, **columns: Any) -> "MixtureMeasurements":
        """Checked measurements of rho, w, cp, cv, p_bubble or p_dew. The `columns` are as for `Measurements.of`."""
        if quantity not in QUANTITIES:
            raise Error(f"the quantity must be one of {', '.join(QUANTITIES)}; got {quantity!r:.60}")
        fractions = np.asarray(checked_fractions("x", x, names))
        if quantity in SATURATED:
            quantity, columns = "p_sat", columns | {"phase": SATURATED[quantity]}
        try:
            shape = np.broadcast_shapes(fractions.shape[:-1], *map(np.shape, columns.values()))
        except ValueError:
            raise Error(f"x of shape {fractions.shape} does not broadcast with the other arrays") from None
        if np.isnan(fractions).any():
            raise Error("x has a missing value")
        rows = np.broadcast_to(fractions, (*shape, len(names))).reshape(-1, len(names))
        return cls(tuple(names), Measurements.of(np.full(shape, quantity), **columns), rows)

    @classmethod
    def concatenate(cls, parts: Iterable["MixtureMeasurements"]) -> "MixtureMeasurements":
        parts = list(parts)
        if len({part.names for part in parts}) != 1:
            raise Error("measurements can be joined only if they have the same components, in the same order")
        points = Measurements.concatenate(part.points for part in parts)
        return cls(parts[0].names, points, np.concatenate([part.x for part in parts]))

    @property
    def quantity(self) -> np.ndarray:
        saturated = np.where(self.points.phase == "vapor", "p_dew", "p_bubble")
        return np.where(self.points.quantity == "p_sat", saturated, self.points.quantity)

    @property
    def counts(self) -> dict[str, int]:
        """The number of entries of each quantity present."""
        return {name: count for name in QUANTITIES if (count := int(np.sum(self.quantity == name)))}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader left out or assumed."""
        return self.points.notes

    def __add__(self, other: "MixtureMeasurements") -> "MixtureMeasurements":
        return self.concatenate([self, other]) if isinstance(other, MixtureMeasurements) else NotImplemented

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, selection: Any) -> "MixtureMeasurements":
        return replace(self, points=self.points[selection], x=np.atleast_2d(self.x[selection]))

    def __repr__(self) -> str:
        return f"MixtureMeasurements({', '.join(f'{count} {name}' for name, count in self.counts.items())})"
