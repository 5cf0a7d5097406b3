"""Keep compiled kernels on disk. Whatever goes wrong here costs only the time to compile again."""

import hashlib
import io
import os
import pickle
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import jax

MOST_BYTES = 200 * 2**20

_PACKAGES = ("jaxeos", "jax", "jaxlib", "equinox", "numpy", "llvmlite")
_IMPORTED_AT = time.time()


def key_of(description: object) -> str | None:
    """A name for what the description determines, or None if it refers to code that could change unseen."""
    with suppress(Exception):
        stream = io.BytesIO()
        pickler = _OfKnownCode(stream)
        pickler.fast = True  # or the bytes would depend on which equal objects are also identical
        pickler.dump(description)
        return digest(_versions(), stream.getvalue())
    return None


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def load(key: str | None) -> Any:
    """What was stored under this key, or None."""
    with suppress(Exception):
        assert key is not None
        path = _folder() / key
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum.decode() == digest(key.encode(), content):
            with suppress(OSError):
                path.touch()
            return pickle.loads(content)
    return None


def store(key: str | None, item: object) -> None:
    """Another process sees the whole entry or none. Those that were used longest ago make room."""
    with suppress(Exception):
        assert key is not None
        content, folder = pickle.dumps(item), _folder()
        handle, scratch = tempfile.mkstemp(dir=folder)
        with open(handle, "wb") as stream:
            stream.write(digest(key.encode(), content).encode() + b"\n" + content)
        os.replace(scratch, folder / key)
        _make_room(folder)


def is_off(variable: str) -> bool:
    return os.environ.get(variable, "").lower() in ("0", "off", "false", "no")


def _make_room(folder: Path) -> None:
    total = 0
    for entry in sorted(os.scandir(folder), key=lambda own: -own.stat().st_mtime):
        total += entry.stat().st_size
        if total > MOST_BYTES:
            Path(entry).unlink(missing_ok=True)


def _folder() -> Path:
    """It raises if there is to be no cache. JAX's own settings are followed, and never changed."""
    own, of_jax = os.environ.get("JAXEOS_CACHE", ""), jax.config.values["jax_compilation_cache_dir"]
    if is_off("JAXEOS_CACHE") or not (own or jax.config.values["jax_enable_compilation_cache"]):
        raise FileNotFoundError
    if own or (of_jax and "://" not in of_jax):
        home = Path(own or of_jax).expanduser()
    else:
        home = Path(os.environ.get("XDG_CACHE_HOME", ""))
        home = (home if home.is_absolute() else Path.home() / ".cache") / "jaxeos"
    folder = home / "jaxeos-kernels"
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True)
    status = folder.stat()
    if status.st_uid not in (0, os.getuid()) or status.st_mode & 0o022:  # the entries are code that will be run
        raise PermissionError
    return folder


@cache
def _versions() -> bytes:
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    contents = [path.read_bytes() for path in sources]
    if not sources or max(path.stat().st_mtime for path in sources) > _IMPORTED_AT:
        raise RuntimeError("the files may not be the code that is running")
    versions = [sys.version, *(import_module(name).__version__ for name in _PACKAGES)]
    return digest(repr(versions).encode(), *contents).encode()


class _OfKnownCode(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        package = getattr(item, "__module__", "builtins").partition(".")[0]
        if package not in (*_PACKAGES, "builtins", "copyreg", "functools"):
            raise pickle.PicklingError(package)
        return NotImplemented
