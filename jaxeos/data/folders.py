"""The files that a list of files and folders stands for."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from jaxeos.checks import check_path
from jaxeos.errors import ArgumentError, FileError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MAX_ENTRIES = 50_000
MAX_FOLDER_BYTES = 5_000_000_000
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_SUFFIXES = (*TABLE_SUFFIXES, ".xml", ".thermoml", ".txt", ".dat", ".tab")
_PROSE = re.compile(r"(?i)readme|licen[cs]e|copying|changelog")


class DataFile(NamedTuple):
    """`folder` is the one that was given, for a file that was found in it."""

    path: Path
    folder: Path | None = None


class Listing(NamedTuple):
    entries: list[DataFile]
    folders: list[Path]
    others: list[Path]
    """The files in folders that by their names hold no measurements."""
    repeated: list[Path]


def list_files(paths: Paths) -> Listing:
    """A folder's files come in the order of their names. A file that is also given by itself counts as such."""
    listed = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    given = [check_path("a file", path) for path in listed]
    if not given:
        raise ArgumentError("no measurement files were given")
    listing, seen = Listing([], [path for path in given if os.path.isdir(path)], [], []), set()
    by_itself = {_real(path) for path in given}
    for path in given:
        if path not in listing.folders:
            if _real(path) in seen:
                listing.repeated.append(path)
            else:
                listing.entries.append(DataFile(path))
            seen.add(_real(path))
            continue
        for found in _walk(path):
            if (real := _real(found)) not in seen and real not in by_itself:
                seen.add(real)
                if _may_hold_data(found):
                    listing.entries.append(DataFile(found, path))
                else:
                    listing.others.append(found)
        if sum(os.path.getsize(own.path) for own in listing.entries if own.folder) > MAX_FOLDER_BYTES:
            raise FileError(f"{path}: more than {MAX_FOLDER_BYTES // 10**9} GB of measurement files; name a part of it")
    return listing


def _real(path: Path) -> str:
    return str(path) if "\0" in str(path) else os.path.realpath(path)


def _walk(top: Path) -> Iterator[Path]:
    """Links are followed, each folder once. Hidden names are left out, and the lock files of spreadsheets."""
    waiting, visited, count = [top], set(), 0
    while waiting:
        if (real := _real(folder := waiting.pop())) in visited:
            continue
        visited.add(real)
        names = []
        try:
            with os.scandir(folder) as found:
                for entry in found:
                    if (count := count + 1) > MAX_ENTRIES:
                        raise FileError(f"{top}: more than {MAX_ENTRIES} files and folders; name a part of it")
                    if not entry.name.startswith((".", "~$", "__MACOSX")):
                        names.append(entry.name)
        except OSError as error:
            raise FileError(f"{folder}: cannot read the folder: {error.strerror}") from None
        paths = [folder / name for name in sorted(names)]
        waiting += reversed([path for path in paths if os.path.isdir(path)])
        yield from (path for path in paths if not os.path.isdir(path))


def _may_hold_data(path: Path) -> bool:
    is_result = path.name == "deviations.csv" and path.with_name("report.html").exists()  # it repeats a fit's data
    return path.suffix.lower() in _SUFFIXES and os.path.isfile(path) and not (_PROSE.match(path.name) or is_result)
