"""The files of one reading: opening them, and finding out cheaply which compounds each is about."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from jaxeos import bundled
from jaxeos.data.compounds import Compound
from jaxeos.data.folders import TABLE_SUFFIXES, DataFile, Paths, list_files
from jaxeos.data.names import spelling
from jaxeos.data.quantities import QUANTITIES
from jaxeos.data.tables.composition_columns import read_share
from jaxeos.data.tables.files import XmlFile, open_file
from jaxeos.data.tables.headers import is_header, read_heading
from jaxeos.data.tables.layout import is_comment, measurement_layout
from jaxeos.data.tables.sheets import MAX_TITLE_ROWS, HeaderTest, Sheet
from jaxeos.errors import FileError

Opened = tuple[Sequence[Sheet | XmlFile], list[str]]


class Collection:
    """`named` has the compounds of each file that may hold measurements, once `survey` has run."""

    def __init__(self, paths: Paths, is_header: HeaderTest, sheet: str | None, encoding: str | None) -> None:
        self.entries, self.folders, self.others, self.repeated = list_files(paths)
        self.is_one_file = len(self.entries) == 1 and not self.folders
        self._is_header, self._sheet, self._encoding = is_header, sheet, encoding
        self._tables: dict[DataFile, Opened] = {}
        self.named: dict[DataFile, list[Compound]] = {}
        self.xml: set[DataFile] = set()
        self.of_mixtures: set[DataFile] = set()
        self.broken: dict[DataFile, str] = {}

    def __str__(self) -> str:
        given = [*self.folders, *(own.path for own in self.entries if not own.folder)]
        return ", ".join(map(str, given[:3])) + (f" and {len(given) - 3} more" if len(given) > 3 else "")

    @property
    def compounds(self) -> list[Compound]:
        return list(dict.fromkeys(compound for own in self.named.values() for compound in own))

    def open(self, entry: DataFile) -> Opened:
        return self._tables.get(entry) or open_file(entry.path, self._is_header, self._sheet, self._encoding)

    def failed(self, entry: DataFile, error: FileError) -> None:
        """A file that was asked for by its name must be readable; one of a folder's need not."""
        if not entry.folder:
            raise error
        self.broken[entry] = str(error)

    def survey(self, wanted: Sequence[str] = ()) -> None:
        """The `wanted` names are recognised as those of files and folders, even if no list of substances has them."""
        for entry in self.entries:
            try:
                self._survey(entry, wanted)
            except FileError as error:
                self.failed(entry, error)

    def _survey(self, entry: DataFile, wanted: Sequence[str]) -> None:
        found, _ = opened = self.open(entry)
        if isinstance(found[0], XmlFile):
            from jaxeos.data.thermoml.document import compounds_in

            if entry.folder and "DataReport" not in found[0].text:
                self.others.append(entry.path)
            else:
                self.named[entry] = compounds_in(found[0].text, found[0].name)
                self.xml.add(entry)
            return
        sheets = [own for own in found if isinstance(own, Sheet)]
        if not entry.folder:
            self._tables[entry] = opened
        headers = [row.cells for own in sheets for row in own.rows[:MAX_TITLE_ROWS] if self._is_header(row.cells)]
        if any(map(_has_composition, sheets)):
            self.of_mixtures.add(entry)
        elif entry.folder and not headers and entry.path.suffix.lower() not in TABLE_SUFFIXES:
            self.others.append(entry.path)
            return
        named = list(dict.fromkeys(compound for own in sheets for compound in _in_column(own)))
        self.named[entry] = named or _in_path(entry, wanted)


def _has_composition(sheet: Sheet) -> bool:
    from jaxeos.data.tables.liquids_reader import is_liquids_header

    for position, row in enumerate(sheet.rows[:MAX_TITLE_ROWS]):
        if is_liquids_header(row.cells):
            return True
        if any(read_heading(cell).role == "T" for cell in row.cells[:100] if not cell[:1].isdigit()):
            shares = [k for k, cell in enumerate(row.cells[:100]) if read_share(cell)]
            cells = (own.cells[k] for own in sheet.rows[position + 1 :] for k in shares if k < len(own.cells))
            if any(re.match(r"0?[.,]\d*[1-9]|[2-9]|1\d(?!0)", cell) for cell in cells):
                return True
    return False


def _in_column(sheet: Sheet) -> list[Compound]:
    with suppress(FileError):  # reading the table will say what is wrong with it
        layout = measurement_layout(sheet, ())
        if column := layout.columns.get("compound"):
            rows = (row for row in layout.body if not is_comment(row) and not is_header(row.cells))
            names = dict.fromkeys(column.cell(row) for row in rows if sum(map(bool, row.cells)) > 1)
            return [Compound((name,)) for name in names if name]
    return []


def _in_path(entry: DataFile, wanted: Sequence[str]) -> list[Compound]:
    """A folder's table may be named for its compound, as in n-hexane.csv, hexane_density.csv or hexane/run 1.csv."""
    if entry.folder is None:
        return []
    stem = entry.path.stem
    heads = [
        stem[: cut.start()] for cut in re.finditer(r"[_ -]", stem) if read_heading(stem[cut.end() :]).role in QUANTITIES
    ]
    folders = [own.name for own in Path(entry.folder.resolve().name, entry.path.relative_to(entry.folder)).parents]
    for label in filter(None, (stem, *heads, *folders)):
        if bundled.name_of(label) or spelling(label) in map(spelling, wanted):
            return [Compound((label,))]
        if known := bundled.substance_of(label):
            return [Compound((label, known[0]))]
    return []
