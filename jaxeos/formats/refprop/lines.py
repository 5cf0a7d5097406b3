"""The lines of a REFPROP fluid file: its sections, their comments, and numbers as Fortran writes them."""

import math
import re
from collections import deque
from collections.abc import Iterator
from itertools import takewhile

from jaxeos.errors import FileError
from jaxeos.text.unit_syntax import plain_text
from jaxeos.text.words import counted

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[de][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SECTION = re.compile(r"[#@][A-Z]{2,3}\b", re.IGNORECASE)


class Section:
    """From one line such as `#EOS` to the next. It is read from the top, a line at a time."""

    def __init__(self, source: str, mark: str, lines: list[tuple[int, str]]) -> None:
        self.source, self.mark, self.line_number = source, mark, lines[0][0] if lines else 1
        self.remarks = [text[1:].strip() for _, text in lines if text.startswith("?")]
        self.doi = next((text[5:].strip() for _, text in lines if text.upper().startswith(":DOI:")), "")
        # The header is read by position, so there a line that holds only its comment still counts.
        self._lines = deque(line for line in lines if line[1] and (not mark or line[1][0] not in "?!:"))
        self.model = self.title = ""
        if mark and self._lines:
            self.line_number, text = self._lines.popleft()
            self.model, self.title = text[:3].upper(), text[3:].strip(" !")

    def text(self, what: str) -> str:
        if not self._lines:
            raise self.error(f"the {self.mark or 'header'} section ends before {what}; is the file cut short?")
        self.line_number, text = self._lines.popleft()
        return text.partition("!")[0].strip()

    def starting_with(self, start: str) -> Iterator[str]:
        """What follows `start` on each of the remaining lines that have it."""
        for number, text in self._lines:
            if text.startswith(start):
                self.line_number = number
                yield text.removeprefix(start)

    def numbers(self, what: str, count: int | None = None, *, alone: bool = False) -> list[float]:
        """Words may follow them, unless they are to stand `alone`."""
        text = self.text(what)
        values = _leading_numbers(text)
        expected = len(_words(text)) if alone else count or len(values)
        if not values or len(values) != expected or not all(map(math.isfinite, values)):
            hint = "; write numbers with a decimal point" if re.search(r"\d,\d", text) else ""
            wanted = counted(count, "number") if count else "some numbers"
            raise self.error(f"expected {wanted} for {what}, but found {text[:100]!r}{hint}")
        return values

    def counts(self, known: int) -> list[int]:
        """The line that says how many terms follow, of which the first `known` entries are understood."""
        values = self.numbers("the numbers of terms")
        if len(values) < 2 or any(value < 0 or not value.is_integer() for value in values):
            raise self.error("expected the numbers of terms here, as whole numbers")
        if any(values[known:]):
            raise self.error(f"entries after the first {known} of this line announce terms that jaxeos does not have")
        return [int(value) for value in (values + [0] * known)[:known]]

    def check_finished(self, columns: int = 2) -> None:
        """A term beyond the announced number would otherwise be dropped unseen."""
        while self._lines:
            if len(_leading_numbers(self.text(""))) >= columns:
                raise self.error("there are more terms than the line of counts announces")

    def error(self, message: str) -> FileError:
        return FileError(f"{self.source}, line {self.line_number}: {message}")


def sections(text: str, source: str) -> list[Section]:
    """The header, and then each section up to @END."""
    found: list[tuple[str, list[tuple[int, str]]]] = [("", [])]
    for number, line in enumerate(map(plain_text, text.split("\n")), 1):
        if mark := _SECTION.match(line):
            if mark[0].upper() == "@END":
                break
            found.append((mark[0].upper(), []))
        else:
            found[-1][1].append((number, line))
    return [Section(source, mark, lines) for mark, lines in found]


def _words(text: str) -> list[str]:
    # A comma separates numbers in Fortran, but between two digits it is more likely a decimal mark.
    return re.split(r"\s*,\s+|\s+,?|(?<!\d),|,(?!\d)", text.strip().removesuffix(","))


def _leading_numbers(text: str) -> list[float]:
    return [float(word.lower().replace("d", "e")) for word in takewhile(_NUMBER.fullmatch, _words(text))]
