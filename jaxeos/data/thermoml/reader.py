"""The measurements on a pure fluid or on a mixture in a ThermoML file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from jaxeos.api.mixture import Mixture
from jaxeos.data.compounds import Compound, choose_compound, compound_of
from jaxeos.data.measurement_set import CRITICAL, CriticalValue, Measurements, validated
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.data.quantities import CORRELATED
from jaxeos.data.thermoml.data_sets import DataSetReader, MeasuredPoint
from jaxeos.data.thermoml.document import citation_of, compounds_of, count_values, identifiers, parse, place_of
from jaxeos.data.thermoml.mixture_sets import MixtureSetReader
from jaxeos.errors import DataError, FileError, within


def read_thermoml(text: str, name: str, *, molar_mass: float | None, compound: Sequence[str]) -> Measurements:
    root = parse(text, name)
    compounds = compounds_of(root)
    pure: dict[Compound, list[Element]] = {}
    left_out: Counter[str] = Counter()
    for data_set in root.findall("PureOrMixtureData"):
        components = data_set.findall("Component")
        if len(components) != 1:
            left_out["mixtures"] += count_values(data_set)
        elif found := next((compounds[key] for key in identifiers(components[0]) if key in compounds), None):
            pure.setdefault(found, []).append(data_set)
        else:
            raise FileError(f"{place_of(name, components[0])}: this component is none of the file's compounds")
    left_out["reactions"] += sum(map(count_values, root.findall("ReactionData")))
    if not pure:
        raise DataError(f"{name}: has no data on a pure compound")

    # A wanted compound that occurs only in mixtures must not be replaced by the one that has pure data.
    in_mixtures = [other for other in set(compounds.values()) - set(pure) if any(map(other.is_called, compound))]
    if in_mixtures and not any(own.is_called(wanted) for own in pure for wanted in compound):
        raise DataError(f"{name}: has no data on pure {in_mixtures[0]}, only on {', '.join(map(str, pure))}")
    chosen, notes = choose_compound(list(pure), compound, name, molar_mass)
    for other in (other for other in pure if other != chosen):
        left_out[f"the compound {other}"] += sum(map(count_values, pure[other]))

    reader = DataSetReader(name, chosen, molar_mass, left_out)
    points = [point for data_set in pure[chosen] for point in reader.read(data_set)]
    points.sort(key=lambda point: point.quantity in CORRELATED)
    entries = _entries(points, root, name, f"on {chosen}", [*notes, *reader.all_notes()])
    return replace(entries, compounds=((name, chosen),))


def read_thermoml_mixture(text: str, name: str, mixture: Mixture) -> MixtureMeasurements:
    root = parse(text, name)
    compounds = compounds_of(root)
    known = [(compound_of(own), float(own.molar_mass)) for own in mixture.components]

    @cache
    def position(compound: Compound) -> int | None:
        return next((k for k, own in enumerate(known) if compound.contradiction(*own) == ""), None)

    places = {key: position(compound) for key, compound in compounds.items()}
    reader = MixtureSetReader(name, places, np.array([mass for _, mass in known]))
    points = [point for data_set in root.findall("PureOrMixtureData") for point in reader.read(data_set)]
    entries = _entries(points, root, name, f"on {mixture.name}", reader.all_notes())
    return MixtureMeasurements(mixture.names, entries, np.array(reader.fractions))


def _entries(points: list[MeasuredPoint], root: Element, name: str, subject: str, notes: list[str]) -> Measurements:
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
        validated(entries, lambda index, _: f"{name}, line {points[index].row}")
    return replace(entries, notes=tuple(dict.fromkeys(notes)), critical=critical)
