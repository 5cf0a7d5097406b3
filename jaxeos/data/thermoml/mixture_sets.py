"""The points of a ThermoML data set on a mixture."""

from collections import Counter
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.data.compounds import Compound
from jaxeos.data.thermoml.data_sets import DataSetReader, MeasuredPoint, label_of
from jaxeos.data.thermoml.document import count_values, identifiers

_FRACTIONS = {"mole fraction": 0, "mass fraction": -1}  # the power of the molar mass that gives amounts


class MixtureSetReader(DataSetReader):
    """`places` has the component that each identifier means, if any. `fractions` gets a row for each point."""

    def __init__(self, name: str, places: Mapping[tuple[str, str], int | None], molar_masses: Floats) -> None:
        super().__init__(name, Compound(()), None, Counter())
        self._places, self._molar_masses, self.fractions = places, molar_masses, list[Floats]()

    def read(self, data_set: Element) -> list[MeasuredPoint]:
        present = [self._place(own) for own in data_set.findall("Component")]
        self._present = {own for own in present if own is not None}
        if len(self._present) < len(present):
            self.left_out["other compounds"] += count_values(data_set)
            return []
        return super().read(data_set)

    def _place(self, element: Element) -> int | None:
        return next((self._places[key] for key in identifiers(element) if key in self._places), None)

    def _condition(self, declaration: Element | None, element: Element, path: str) -> dict[str, float]:
        if declaration is not None and (label := label_of(declaration).casefold()) in _FRACTIONS:
            return {f"{label} {self._place(declaration)}": self._number(element, path)}
        if "density" in label_of(declaration).casefold():
            return {}
        return super()._condition(declaration, element, path)

    def _point(
        self, declaration: Element, element: Element, state: dict[str, float], phases: set[str], line: int
    ) -> MeasuredPoint | str:
        if len(phases) > 1:
            return "with several phases"
        if (x := self._mole_fractions(state)) is None:
            return "without mole or mass fractions that fix the composition"
        self.molar_mass = float(x @ self._molar_masses)
        point = super()._point(declaration, element, state, phases, line)
        if not isinstance(point, str):
            if np.isnan(point.p):
                return "not a quantity that is read for a mixture"
            self.fractions.append(x)
        return point

    def _mole_fractions(self, state: dict[str, float]) -> Floats | None:
        for label, power in _FRACTIONS.items():
            shares = np.array(
                [
                    state.get(f"{label} {k}", np.nan if k in self._present else 0.0)
                    for k in range(len(self._molar_masses))
                ]
            )
            if np.isnan(shares).sum() <= 1:
                shares[np.isnan(shares)] = max(1 - np.nansum(shares), 0.0)
                if shares.min() >= 0 and abs(shares.sum() - 1) < 1e-3:
                    amounts = shares * self._molar_masses**power
                    return amounts / amounts.sum()
        return None
