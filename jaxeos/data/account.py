"""What was used of many files, and what was left and why, in a few notes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from jaxeos.data.collection import Collection
from jaxeos.data.folders import DataFile
from jaxeos.data.tally import Tally
from jaxeos.errors import DataError
from jaxeos.text.words import counted

_SHOWN = 4  # entries of a list in a note


class Account:
    def __init__(self, collection: Collection) -> None:
        self._collection, self._tally, self._used = collection, Tally(), 0
        self._passed: dict[str, list[DataFile]] = defaultdict(list)
        self._details = [f"{path}: listed more than once, read once" for path in collection.repeated]
        self._of_tables: list[str] = []
        self._failures: list[str] = []

    def used(self, entry: DataFile, notes: Sequence[str], tally: Tally) -> None:
        self._used += 1
        self._details += notes
        self._of_tables += () if entry in self._collection.xml else notes
        self._tally.left_out.update(tally.left_out)
        self._tally.assumed.update(tally.assumed)

    def unusable(self, entry: DataFile, error: DataError, tally: Tally) -> None:
        self._passed["with nothing usable on it"].append(entry)
        self._details.append(str(error))
        self._failures.append(str(error))
        self._tally.left_out.update(tally.left_out)

    def passed_over(self, entry: DataFile, reason: str, *, in_details: bool = True) -> None:
        """The `reason` follows "3 files"."""
        self._passed[reason].append(entry)
        if in_details and self._collection.folders:
            self._details.append(f"{entry.path}: passed over as a file {reason}")

    def notes(self, subject: str, counts: Mapping[str, int]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes and the details. Files that are few and were given by name keep their own notes."""
        collection = self._collection
        if not collection.folders and len(collection.xml) < 2:
            return tuple(dict.fromkeys((*self._details, *self._on_files()))), ()
        values = " ".join(filter(None, [counted(sum(counts.values()), "value"), subject]))
        by_quantity = ", ".join(f"{count} {name}" for name, count in counts.items())
        assumed = [f"{what} ({counted(count, 'file')})" for what, count in self._tally.assumed.most_common()]
        of_tables = self._of_tables
        if collection.folders and len(of_tables) > _SHOWN + 1:
            of_tables = [*of_tables[:_SHOWN], f"the details have {len(of_tables) - _SHOWN} more notes on tables"]
        notes = (
            f"read {values} from {counted(self._used, 'file')}: {by_quantity}",
            *self._on_files(),
            *self._on_values(),
            *[_some(assumed, "; ")] * bool(assumed),
            *of_tables,
            *on_broken_files(collection),
        )
        return notes, tuple(dict.fromkeys((*self._details, *collection.broken.values())))

    def nothing_found(self, subject: str, hint: str) -> DataError:
        causes = self._failures if 0 < len(self._failures) < 3 else self._on_values()
        start = f"{self._collection}: found no usable data {subject}".strip()
        but = ["there are critical constants alone"] * bool(self._used)
        lines = [start, *but, *self._on_files(), *causes, *on_broken_files(self._collection), hint]
        return DataError("; ".join(filter(None, lines)))

    def _on_files(self) -> list[str]:
        groups = {why: [own.path for own in entries] for why, entries in self._passed.items()}
        groups["of other kinds than measurements"] = self._collection.others
        parts = [
            f"{counted(len(paths), 'file')} {why}" + f" ({', '.join(own.name for own in paths[:2])})" * (len(paths) < 3)
            for why, paths in groups.items()
            if paths
        ]
        return [f"passed over {'; '.join(parts)}"] * bool(parts)

    def _on_values(self) -> list[str]:
        kinds = [(what, count) for what, count in self._tally.left_out.most_common() if count]
        parts = [f"{counted(count, 'value')} of {what}" for what, count in kinds[:_SHOWN]]
        if rest := kinds[_SHOWN:]:
            parts.append(f"{sum(count for _, count in rest)} of {counted(len(rest), 'other kind')}")
        return [f"left out {'; '.join(parts)}"] * bool(parts)


def on_broken_files(collection: Collection) -> list[str]:
    notes = [f"could not read {error}" for error in collection.broken.values()][:_SHOWN]
    rest = [own.path.name for own in collection.broken][_SHOWN:]
    return notes + [f"nor could these be read: {_some(rest, ', ')}"] * bool(rest)


def _some(texts: Sequence[str], separator: str) -> str:
    more = [f"and {len(texts) - _SHOWN} more"] * (len(texts) > _SHOWN)
    return separator.join([*texts[:_SHOWN], *more])
