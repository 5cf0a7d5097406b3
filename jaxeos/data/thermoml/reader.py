"""The measurements on a pure fluid or on a mixture in a ThermoML file."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from jaxeos.data.choice import Choice, Components
from jaxeos.data.compounds import Compound
from jaxeos.data.measurement_set import CRITICAL, CriticalValue, Measurements, validated
from jaxeos.data.mixture_set import MixtureMeasurements, as_solubilities
from jaxeos.data.quantities import CORRELATED, SOLUBILITY
from jaxeos.data.tables.files import XmlFile
from jaxeos.data.tally import Tally
from jaxeos.data.thermoml.data_sets import DataSetReader, MeasuredPoint
from jaxeos.data.thermoml.document import citation_of, compounds_of, count_values, identifiers, parse, place_of
from jaxeos.data.thermoml.mixture_sets import MixtureSetReader
from jaxeos.errors import DataError, FileError, within


class Report:
    """One file, with its data sets by their components."""

    def __init__(self, found: XmlFile, is_needed: Callable[[list[str]], bool] | None = None) -> None:
        self.name, self.root = found.name, parse(found.text, found.name, is_needed)
        self.compounds = compounds_of(self.root)
        self.data_sets = [
            (own, [self._compound(element) for element in own.findall("Component")])
            for own in self.root.findall("PureOrMixtureData")
        ]
        self.pure = list(dict.fromkeys(components[0] for _, components in self.data_sets if len(components) == 1))

    def of_compound(self, choice: Choice, tally: Tally) -> Measurements:
        name, left_out = self.name, tally.left_out
        with within(name):
            named = choice.among(list(dict.fromkeys(self.compounds.values())))
        mixed = [own for own, components in self.data_sets if len(components) != 1]
        left_out["mixtures"] += sum(map(count_values, mixed))
        left_out["reactions"] += sum(map(count_values, self.root.findall("ReactionData")))
        if not self.pure:
            raise DataError(f"{name}: has no data on a pure compound")
        # A wanted compound that occurs only in mixtures must not be replaced by the one that has pure data.
        if named and set(named).isdisjoint(self.pure):
            raise DataError(f"{name}: has no data on pure {named[0]}, only on {', '.join(map(str, self.pure))}")
        chosen, notes = choice.choose(self.pure, name)
        reader, points = DataSetReader(name, chosen[0], choice.molar_mass, Counter()), []
        others: Counter[str] = Counter()
        for data_set, components in self.data_sets:
            if len(components) == 1 and components[0] in chosen:
                points += reader.read(data_set)
            elif len(components) == 1:
                others[f"the compound {components[0]}"] += count_values(data_set)
        own_left_out, reader.left_out = reader.left_out, left_out + others + reader.left_out
        _count(tally, reader, own_left_out)
        points.sort(key=lambda point: point.quantity in CORRELATED)
        entries = _entries(points, self.root, name, f"on {chosen[0]}", [*notes, *reader.all_notes()])
        return replace(entries, compounds=((name, chosen[0]),))

    def of_mixture(self, components: Components, tally: Tally, *, fewest: int) -> MixtureMeasurements:
        places = {key: components.position(compound) for key, compound in self.compounds.items()}
        reader = MixtureSetReader(self.name, places, components.molar_masses, has_cp0=components.has_cp0)
        for data_set, present in self.data_sets:
            if len(present) < fewest:
                reader.left_out["pure compounds" if len(present) == 1 else "other compounds"] += count_values(data_set)
        found = reader.read_all([data_set for data_set, present in self.data_sets if len(present) >= fewest])
        _count(tally, reader, reader.left_out)
        names, subject = components.names, f"on {' + '.join(components.names)}"
        entries = _entries(
            [own.point for own in found], self.root, self.name, subject, reader.all_notes(), of_mixture=True
        )
        paired = entries.quantity == SOLUBILITY
        x = np.reshape([own.x for own in found if own.u is None], (-1, len(names)))
        data = MixtureMeasurements(names, entries[~paired], x)
        if not paired.any():
            return data
        liquids, u = np.array([(own.x, own.u) for own in found if own.u is not None]).transpose(1, 2, 0, 3)
        lines = entries.row[paired]
        return data + as_solubilities(names, entries[paired], liquids, u, lambda k: f"{self.name}, line {lines[k]}")

    def _compound(self, element: Element) -> Compound:
        if found := next(filter(None, map(self.compounds.get, identifiers(element))), None):
            return found
        raise FileError(f"{place_of(self.name, element)}: this component is none of the file's compounds")


def read_thermoml(found: XmlFile, choice: Choice, tally: Tally) -> Measurements:
    return Report(found, lambda numbers: len(numbers) == 1).of_compound(choice, tally)


def read_thermoml_mixture(found: XmlFile, components: Components, tally: Tally, *, fewest: int) -> MixtureMeasurements:
    return Report(found).of_mixture(components, tally, fewest=fewest)


def _count(tally: Tally, reader: DataSetReader, left_out: Counter[str]) -> None:
    tally.left_out.update(left_out)
    tally.assumed.update(note.removeprefix(f"{reader.name}: ") for note in reader.notes)


def _entries(
    points: list[MeasuredPoint], root: Element, name: str, subject: str, notes: list[str], *, of_mixture: bool = False
) -> Measurements:
    if not points:
        raise DataError("; ".join([f"{name}: has no usable data {subject}", *notes]))
    source = citation_of(root) or Path(name).name
    critical = tuple(
        CriticalValue(own.quantity, own.value, own.u, source) for own in points if own.quantity in CRITICAL
    )
    if not (points := [point for point in points if point.quantity not in CRITICAL]):
        return replace(Measurements.concatenate([]), notes=tuple(notes), critical=critical)
    arrays: dict[str, Any] = dict(zip(MeasuredPoint._fields, map(np.array, zip(*points, strict=True)), strict=True))
    count = len(points)
    entries = Measurements(**arrays, weight=np.ones(count), source=np.full(count, source), file=np.full(count, name))
    with within("", FileError):
        validated(entries, lambda index, _: f"{name}, line {points[index].row}", of_mixture=of_mixture)
    return replace(entries, notes=tuple(dict.fromkeys(notes)), critical=critical, publications=(source,))
