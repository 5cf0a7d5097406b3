"""Measurements on one subject, gathered from many files, with each paper once."""

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Generic

import numpy as np

from jaxeos.data.account import Account
from jaxeos.data.collection import Collection
from jaxeos.data.folders import DataFile
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.mixture_set import Data, MixtureMeasurements, joined, points_of, with_points
from jaxeos.data.tables.files import XmlFile
from jaxeos.data.tables.sheets import Sheet
from jaxeos.data.tally import Tally
from jaxeos.errors import DataError, FileError

MAX_VALUES = 1_000_000


class Harvest(Generic[Data]):
    def __init__(self, collection: Collection) -> None:
        self._collection: Collection = collection
        self.account: Account = Account(collection)
        self.parts: dict[DataFile, Data] = {}
        self._papers: dict[str, set[Hashable]] = {}
        self._seen: set[Hashable] = set()

    def read(self, entry: DataFile, reader: Callable[[Sheet | XmlFile, Tally], Data]) -> None:
        self.add(entry, partial(self._whole, entry, reader))

    def add(self, entry: DataFile, read: Callable[[Tally], Data]) -> None:
        """Of several files, one that has nothing on the subject is passed over."""
        tally = Tally()
        try:
            data = read(tally)
        except FileError as error:
            return self._collection.failed(entry, error)
        except DataError as error:
            if self._collection.is_one_file:
                raise
            return self.account.unusable(entry, error, tally)
        if (new := self._without_repeats(entry, data)) is None:
            return self.account.passed_over(entry, "with the same values as another")
        self.parts[entry] = new
        if sum(map(len, self.parts.values())) > MAX_VALUES:
            raise FileError(f"{self._collection}: more than {MAX_VALUES} values, the limit for one reading")
        return self.account.used(entry, new.notes, tally)

    def joined(self) -> Data:
        return joined(list(self.parts.values()))

    def result(self, subject: str, hint: Callable[[], str] = str) -> Data:
        """`subject` is such as "on 'toluene' (C7H8)". `hint` ends the error for files that have nothing on it."""
        if not self.parts or not (len(data := self.joined()) or self._collection.is_one_file):
            raise self.account.nothing_found(subject, hint())
        notes, details = self.account.notes(subject, data.counts)
        return with_points(data, notes=notes, details=details)

    def _whole(self, entry: DataFile, reader: Callable[[Sheet | XmlFile, Tally], Data], tally: Tally) -> Data:
        """A workbook's sheets on other subjects are passed over too."""
        opened, notes = self._collection.open(entry)
        parts: list[Data] = []
        failures = []
        for found in opened:
            try:
                parts.append(reader(found, tally))
            except DataError as error:
                failures.append(error)
        if not parts:
            raise failures[0]
        data = joined(parts)
        return with_points(data, notes=tuple(notes) + data.notes + tuple(map(str, failures)))

    def _without_repeats(self, entry: DataFile, data: Data) -> Data | None:
        """None for a second copy. Tables that were each asked for by name are taken as they are."""
        is_table = entry not in self._collection.xml
        if self._collection.is_one_file or (is_table and not self._collection.folders):
            return data
        keys = _keys(data)
        is_copy = self._seen.issuperset(keys)
        self._seen.update(keys)
        if is_table:
            return None if is_copy and entry.folder else data
        points = points_of(data)
        source = str(points.source[0]) if len(points) else points.critical[0].source
        earlier = self._papers.setdefault(source, set())
        is_new, is_first = np.array([key not in earlier for key in keys]), not earlier
        earlier.update(keys)
        has_doi = bool(re.search(r"10\.\d{4,}/", source))
        if not is_new.any() or (has_doi and not is_new.all()):
            return None
        if is_first or has_doi:
            return data
        # Without a DOI, these may be two papers of one author and year.
        data, source = data[is_new[: len(data)]], f"{source} ({entry.path.stem})"
        critical = tuple(value._replace(source=source) for value in points.critical)
        return with_points(data, source=np.full(len(data), source), critical=critical, publications=(source,))


def _keys(data: Measurements | MixtureMeasurements) -> list[Hashable]:
    """One for each point, and then for each critical constant."""
    points = points_of(data)
    fractions = data.x.T if isinstance(data, MixtureMeasurements) else ()
    numbers = np.nan_to_num(np.column_stack([points.T, points.p, points.value, *fractions]))
    with np.errstate(over="ignore"):
        rounded = numbers.astype(np.float32)  # a copy in other units differs in its last digits
    of_points = zip(points.quantity.tolist(), map(bytes, rounded), strict=True)
    return [*of_points, *((own.name, own.value) for own in points.critical)]
