"""The bytes of a measurement file, within the size limits, and its text whatever the encoding."""

import codecs
import re
from pathlib import Path

from jaxeos.errors import ArgumentError, FileError

MAX_ROWS = 100_000
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def too_many_rows(name: str) -> FileError:
    return FileError(f"{name}: more than {MAX_ROWS} rows, the limit for one file; thin out the data or split the file")


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise FileError(f"{path}: cannot read the file: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise FileError(f"{path}: larger than {limit // 10**6} MB, the limit for {kind}")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text of a file with plain line ends, and a note if its encoding had to be assumed."""
    notes = []
    encoding = encoding or _evident_encoding(data)
    if encoding is None and _is_mostly_utf8(data):
        data, encoding = data.decode(errors="replace").encode(), "utf-8"
        notes.append(f"{name}: UTF-8 with some invalid bytes, which are shown as \ufffd")
    elif encoding is None:
        encoding = _likely_code_page(data)
        notes.append(f"{name}: not UTF-8, so read as {encoding}; if names look wrong, save it as UTF-8")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ArgumentError(f"{name}: unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise FileError(f"{name}: the file is not valid {encoding} text; save it as UTF-8") from None
    # DOS programs end a file with Ctrl-Z, and files joined end to end carry a byte-order mark in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise FileError(f"{name}: not a text file; measurements are read from CSV, TSV, xlsx and ThermoML files")
    if "\r" in text:  # the pattern is far slower than the usual case
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    start = data[:4096].rstrip(b"\0")
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    declaration = _XML_ENCODING.match(data)
    if declaration and _decoded(data, declaration[1].decode()) is not None:
        return declaration[1].decode()
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 by chance, so a majority of valid characters settles it."""
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", errors="ignore")) > 2 * text.count("\ufffd")


def _likely_code_page(data: bytes) -> str:
    """Statistical detection is unreliable on a table of digits with a few accents, so it is the last resort."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
    western = _decoded(sample, "cp1252")
    if western is None or not re.search(r"[^\0-\x7f]{4}", western):
        for encoding in ("cp1252", "mac_roman", "cp850", "cp932", "gb18030"):
            if re.search(r"°[CF]\b|℃", _decoded(sample, encoding) or ""):
                return encoding
        if western is not None:
            return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_WINDOWS_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        return None
