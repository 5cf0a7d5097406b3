"""Numbers as they are written in cells, with either decimal mark and with digit grouping."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from jaxeos.errors import FileError
from jaxeos.text.unit_syntax import plain_text

PLACEHOLDERS = frozenset({"-", "--", "---", "...", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "n.d."})

_EXPONENT = r"(?:(?:[eEdD]| ?[x×*·] ?10\^)([+-]?[0-9]+))?"
_NUMBER = re.compile(rf"([+-]?) ?([.,]?[0-9][0-9.,]*){_EXPONENT}")
_SIMPLE = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*)?")
_SPACED_GROUPS = re.compile(r"[+-]?[0-9]{1,3}(?:[ '’][0-9]{3})*(?:[.,](?:[0-9]{3} )*[0-9]+)?")
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER_MARK = {".": ",", ",": "."}


class StoredNumber(str):
    """A number from a numeric cell of a workbook: its point is a decimal point, whatever the text cells use."""


def is_placeholder(cell: str) -> bool:
    return plain_text(cell).casefold() in PLACEHOLDERS


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def _parts(cell: str) -> tuple[str, str, str] | None:
    """Sign, digits with their points and commas, and exponent."""
    match = _NUMBER.fullmatch(cell)
    if match is None:
        cell = plain_text(cell).lstrip("'")
        match = _NUMBER.fullmatch(re.sub("[ '’]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell)
    return (match[1], match[2], match[3] or "") if match else None


def _evident_marks(digits: str, exponent: str) -> tuple[str, str] | None:
    """The decimal mark and the grouping mark ("" if absent) of a number, or None for one like 1,234."""
    if not exponent and _DECIMAL_OR_THOUSANDS.fullmatch(digits):
        return None
    last = digits.rstrip("0123456789")[-1:]
    if not last:
        return "", ""
    if digits.count(last) > 1:
        return "", last
    return last, _OTHER_MARK[last] if _OTHER_MARK[last] in digits else ""


@dataclass(frozen=True)
class NumberStyle:
    """The marks that a table unmistakably uses, by which a number such as 1,234 or 1.234 is read."""

    decimal_marks: frozenset[str]
    grouping_marks: frozenset[str]

    @classmethod
    def stated(cls, decimal: str) -> "NumberStyle":
        return cls(frozenset(decimal), frozenset(_OTHER_MARK[decimal]))

    @classmethod
    def shown_by(cls, cells: Iterable[str], *, semicolons: bool = False) -> "NumberStyle":
        decimal, grouping, undecided = set(), set(), set()
        for cell in cells:
            parts = None if isinstance(cell, StoredNumber) else _parts(cell.rstrip("% "))
            if parts is None:
                continue
            if marks := _evident_marks(*parts[1:]):
                decimal.add(marks[0])
                grouping.add(marks[1])
            else:
                undecided.add(parts[1][-4])
        decimal.discard("")
        grouping.discard("")
        if not decimal and not grouping:
            # Semicolons between cells are what spreadsheets write where the comma is the decimal mark.
            decimal = {","} if semicolons and undecided == {","} else {"."}
        elif not decimal:
            decimal = {_OTHER_MARK[mark] for mark in grouping}
        return cls(frozenset(decimal), frozenset(grouping))

    def read(self, cell: str) -> float:
        if isinstance(cell, StoredNumber) or (self.decimal_marks == {"."} and _is_simple(cell, self.grouping_marks)):
            return float(cell)
        parts = _parts(cell)
        if parts is None:
            raise FileError(f"{_shortened(cell)!r} is not a number")
        sign, digits, exponent = parts
        decimal, grouping = _evident_marks(digits, exponent) or self._marks_from_context(digits)
        whole, _, fraction = digits.partition(decimal) if decimal else (digits, "", "")
        if grouping and not re.fullmatch(
            rf"[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{2,3}})*[{grouping}][0-9]{{3}}", whole
        ):
            raise FileError(f"{_shortened(cell)!r} is not a number")
        return float(f"{sign}{whole.replace(grouping, '')}.{fraction}e{exponent or 0}")

    def _marks_from_context(self, digits: str) -> tuple[str, str]:
        mark = digits[-4]
        if self.decimal_marks == {mark} and mark not in self.grouping_marks:
            return mark, ""
        if mark in self.grouping_marks and mark not in self.decimal_marks:
            return "", mark
        raise FileError(
            f"{digits!r} is ambiguous, as {mark!r} may mark decimals or thousands here: "
            "write all numbers with a decimal point and no thousands separator"
        )


def _is_simple(cell: str, grouping_marks: frozenset[str]) -> bool:
    return "." not in grouping_marks and _SIMPLE.fullmatch(cell) is not None


def _shortened(cell: str) -> str:
    return cell if len(cell) <= 40 else cell[:37] + "..."
