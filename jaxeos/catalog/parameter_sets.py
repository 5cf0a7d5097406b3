"""A set of PC-SAFT parameters, bundled or in the user's files, and its substances by name."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jaxeos import bundled
from jaxeos.bundled import Document, key_of
from jaxeos.catalog.fluids import is_path
from jaxeos.checks import check_choice, check_type, nearest
from jaxeos.errors import ArgumentError, FileError, UnknownNameError
from jaxeos.formats import feos

SETS = ("Esper", "Gross", "Gross-polar", "Loetgering-Lin")

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Entry(NamedTuple):
    """A substance. The parameters include its molar mass."""

    name: str
    cas: str
    aliases: tuple[str, ...]
    smiles: str
    citation: str
    parameters: Mapping[str, float]


class ParameterSet(NamedTuple):
    title: str
    entries: list[Entry]
    places: Mapping[str, Sequence[int]]  # of the entries that have a label, by its key
    pairs: Mapping[frozenset[str], Document]  # by the substances' names

    def find(self, label: object) -> Entry:
        """By any name or the CAS number, be it the set's own or one that the bundled tables have for the substance."""
        label = check_type("a substance", label, str, "chosen by its name or CAS number")
        ours = bundled.documents()[name] if (name := bundled.name_of(label)) else {}
        labels = [label, ours.get("cas", ""), name or ""]
        if not any(key_of(own) in self.places for own in labels) and (known := bundled.substance_of(label)):
            labels += [*known, *bundled.pcsaft_table("substances")["substances"][known[0]]["aliases"]]
        places = next(filter(None, (self.places.get(key_of(own)) for own in labels)), ())
        if len(places) > 1:
            listed = ", ".join(f"{self.entries[k].name} ({self.entries[k].cas or 'no CAS number'})" for k in places[:5])
            raise ArgumentError(f"{label!r} names several substances in {self.title}: {listed}; give each its own name")
        if not places:
            raise UnknownNameError(f"{self.title} has no PC-SAFT parameters for {label!r:.100}; {self._advice(label)}")
        return self.entries[places[0]]

    def _advice(self, label: str) -> str:
        cas, _ = bundled.substance_of(label) or ("", "")
        if holders := [own for own in SETS if cas in bundled.pcsaft_table(own)["substances"]]:
            return f'parameters="{holders[0]}" has them'
        close = dict.fromkeys(self.entries[self.places[key][0]].name for key in nearest(key_of(label), self.places, 5))
        return (f"the nearest names are {'; '.join(close)}. " if close else "") + "jaxeos.pcsaft_names() lists them all"


def parameter_set(source: Source) -> ParameterSet:
    wanted = f"one of {', '.join(SETS)}, or the path of a file of FeOs, or a list of such paths"
    if isinstance(source, str) and not is_path(source):
        name = {key_of(own): own for own in SETS}.get(key_of(source).replace("ö", "oe"), source)
        check_choice("set of parameters", name, SETS)
        return _bundled(name)
    paths = list(source) if isinstance(source, list | tuple) and source else [source]
    for own in paths:
        check_type("parameters", own, (str, os.PathLike), wanted)
    return _from_files([Path(os.path.expanduser(own)) for own in paths])  # type: ignore[arg-type]


@cache
def _bundled(title: str) -> ParameterSet:
    table, substances = bundled.pcsaft_table(title), bundled.pcsaft_table("substances")["substances"]
    entries = []
    for cas, row in table["substances"].items():
        own, parameters = substances[cas], {name: value for name, value in row.items() if name != "paper"}
        entries.append(
            Entry(own["name"], cas, tuple(own["aliases"]), own["smiles"], table["papers"][row["paper"]], parameters)
        )
    pairs = {
        frozenset(substances[cas]["name"] for cas in pair.split()): values | {"source": table["pairs_paper"]}
        for pair, values in table["pairs"].items()
    }
    return ParameterSet(f'the set "{title}"', entries, _places(entries), pairs)


def _from_files(paths: list[Path]) -> ParameterSet:
    records = [(path, record) for path in paths for record in feos.read(path)]
    entries, title = [], " and ".join(map(str, paths))
    for path, ((labels, *others), parameters) in records:
        if not others:
            aliases = (labels["iupac_name"],) if "iupac_name" in labels else ()
            name, cas, smiles = next(iter(labels.values())), labels.get("cas", ""), labels.get("smiles", "")
            entries.append(Entry(name, cas, aliases, smiles, f"parameters from {path.name}", parameters))
    if not entries:
        raise FileError(f"{title} holds pairs only; give the substances' file too, as parameters=[substances, pairs]")
    places = _places(entries)

    def named(labels: dict[str, str]) -> str | None:
        found = (places.get(key_of(labels[key]), ()) for key in ("name", "cas", "iupac_name") if key in labels)
        return next((entries[own[0]].name for own in found if len(own) == 1), None)

    pairs: dict[frozenset[str], Document] = {}
    for path, (identifiers, parameters) in records:
        names = frozenset(filter(None, map(named, identifiers)))
        if len(names) == 2:  # a file of pairs may cover more substances than are at hand
            record = parameters | {"source": path.name}
            if pairs.setdefault(names, record) != record:
                raise FileError(f"{title}: the pair {' + '.join(sorted(names))} stands twice; remove one")
    return ParameterSet(title, entries, places, pairs)


def _places(entries: list[Entry]) -> dict[str, list[int]]:
    """A substance's own name goes before another's alias."""
    own, borrowed = defaultdict(list), defaultdict(list)
    for k, entry in enumerate(entries):
        for key in {key_of(entry.name), key_of(entry.cas)} - {""}:
            own[key].append(k)
        for key in set(map(key_of, entry.aliases)):
            borrowed[key].append(k)
    return {**borrowed, **own}
