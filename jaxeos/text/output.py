"""Writing results: all or nothing, and with text from users' files kept as text."""

import csv
import io
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

from jaxeos.checks import check_path
from jaxeos.errors import ArgumentError, FileError

# A spreadsheet takes a cell that starts so for a formula; in many locales it also starts a new cell at a semicolon.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\t\r])""")


def check_writable(directory: str | os.PathLike[str], names: Iterable[str] = ()) -> None:
    """Raise now the error that writing `names` into `directory` would raise later. Nothing is left behind."""
    folder = Path(directory)
    try:
        existing = next(parent for parent in (folder, *folder.absolute().parents) if os.path.lexists(parent))
        if not existing.is_dir():
            raise FileError(f"cannot write into {folder}: {existing} is not a directory")
        for name in names:
            _check_target(folder / name)
        # Permission bits do not show read-only mounts or quotas, so try it.
        probe = _scratch_beside(existing / "probe")
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, ValueError) as error:
        raise _cannot_write(folder, error) from None


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before the work, so that none is wasted: each output can be written, and replaces no input or other output."""
    taken = list(filter(None, inputs))
    for path in filter(None, outputs):
        check_writable(path.parent, [path.name])
        if any(_is_same_file(path, other) for other in taken):
            raise ArgumentError(f"{path} is another file of this command and would be overwritten; choose a new name")
        taken.append(path)


def _is_same_file(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve()


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write one file, so that a reader sees either the earlier one or the whole new one. Text is written as UTF-8."""
    target = check_path("the file to write", path)
    write_files(target.parent, {target.name: content})


def write_files(directory: str | os.PathLike[str], files: Mapping[str, str | bytes]) -> None:
    """Write `files`, by name, into `directory`, which is created if need be. Other files in it are not touched.

    Everything is on disk under scratch names before the first file is replaced, and a failure or an interrupt among
    the renames that follow puts the earlier files back.
    """
    folder = Path(directory)
    check_writable(folder, files)
    created = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    staged: dict[Path, Path] = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            target = (folder / name).resolve()  # write through a symbolic link, as an ordinary write does
            staged[target] = _scratch_beside(target)
            _stage(staged[target], target, content)
        _replace_all(staged)
    except BaseException as error:
        _remove(staged.values())
        for parent in created:
            with suppress(OSError):
                parent.rmdir()
        if isinstance(error, OSError):
            raise _cannot_write(folder, error) from None
        raise


def _check_target(target: Path) -> None:
    if target.exists():
        if not target.is_file():
            raise FileError(
                f"cannot write {target}: it is {'a directory' if target.is_dir() else 'not a regular file'}"
            )
        if not os.access(target, os.W_OK):
            raise FileError(f"cannot write {target}: it is read-only")


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")


def _stage(scratch: Path, target: Path, content: str | bytes) -> None:
    # Not tempfile, whose files are private to their owner: a result gets the usual permissions, or its predecessor's.
    with scratch.open("xb") as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, scratch)


def _replace_all(staged: dict[Path, Path]) -> None:
    backups = {target: _scratch_beside(target) for target in staged if target.exists()}
    try:
        for target, backup in backups.items():
            try:
                os.link(target, backup)
            except OSError:  # a file system without hard links
                shutil.copy2(target, backup)
        for target, scratch in staged.items():
            os.replace(scratch, target)
    except BaseException:
        for target in (target for target, scratch in staged.items() if not scratch.exists()):
            if target in backups:
                os.replace(backups[target], target)
            else:
                target.unlink()
        # Not in a `finally`: if putting a file back fails, its backup is the only copy.
        _remove(backups.values())
        raise
    _remove(backups.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _cannot_write(folder: Path, error: Exception) -> FileError:
    return FileError(f"cannot write into {folder}: {getattr(error, 'strerror', None) or error}")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. Numbers keep all their digits, None and NaN are empty, and text never becomes a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue()


def one_line(text: str) -> str:
    """Without line breaks and control codes."""
    return " ".join("".join(own if own.isprintable() else " " for own in text).split())


def rounded(values: Iterable[float], digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def _csv_cell(cell: object) -> str:
    if getattr(cell, "ndim", None) == 0 and hasattr(cell, "item"):  # a NumPy or JAX scalar
        cell = cell.item()
    if cell is None:
        return ""
    if isinstance(cell, Integral):
        return str(int(cell))
    if isinstance(cell, Real):
        return "" if math.isnan(cell) else repr(float(cell))
    return _FORMULA_START.sub(lambda start: (start[1] or "") + "'", re.sub(r"\r\n?", "\n", str(cell)))
