"""Keep a query's compiled program, so that the next such query traces nothing.

JAX finds a program in its own cache only after tracing and lowering it, which takes a second for a flash and several
for an equation whose saturation curve must be traced. Here it is filed under what was asked instead. What is kept is
code and coefficients, never an answer: the inputs are arguments.
"""

import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax import Array

import jaxeos
from jaxeos._jax import executables
from jaxeos.cli.arguments import with_reference
from jaxeos.errors import Error, FileError
from jaxeos.formats.fluid_file import to_document
from jaxeos.models.compact import compact
from jaxeos.text.output import write_file

_MOST_FILES = 200


def run(
    fluid: jaxeos.Fluid, reference: str | None, query: object, compute: Callable[..., Array], *inputs: float
) -> np.ndarray:
    """`compute(fluid, *inputs)` with this reference state. `query` must say all else that `compute` depends on."""
    store, arguments = _ProgramStore(), [np.array(value, dtype=float) for value in inputs]
    question = repr((to_document(fluid), reference, query))
    with suppress(Exception):  # whatever is missing, stale or damaged is made again
        code, constants = store.load(question)
        return np.asarray(executables.deserialize(store.load(code))(constants, *arguments))

    # In the compact form and with the coefficients as arguments, one program serves most fluids.
    tabled = compact(with_reference(fluid, reference))
    function = partial(compute, fluid.replace(residual=tabled.residual, ideal=tabled.ideal))
    with suppress(Exception):  # an error of the query itself comes again below
        return _run_and_keep(store, question, function, arguments)
    return np.asarray(jax.jit(function)(*arguments))


def _run_and_keep(
    store: "_ProgramStore", question: str, function: Callable[..., Array], arguments: list[np.ndarray]
) -> np.ndarray:
    lowered, constants = executables.lower_without_constants(function, *arguments)
    code = hashlib.sha256(lowered.as_text().encode()).hexdigest()
    store.save(question, (code, constants))
    with suppress(Exception):
        return np.asarray(executables.deserialize(store.load(code))(constants, *arguments))
    program = executables.compile_afresh(lowered)
    with suppress(Exception):
        store.save(code, executables.serialize(program))
    return np.asarray(program(constants, *arguments))


class _ProgramStore:
    """Objects in files, each valid only for the code, the settings and the machine that stored it."""

    def __init__(self) -> None:
        self.folder = (folder := executables.cache_folder()) and folder / "jaxeos-programs"
        versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
        machine = platform.node(), platform.machine(), jax.devices()[0].device_kind
        sources = [path.read_bytes() for path in sorted(Path(jaxeos.__file__).parent.rglob("*.py"))]
        self.fingerprint = _digest(repr((versions, settings, machine)).encode(), *sources)

    def load(self, key: str) -> tuple[Any, ...]:
        content = self._path(key).read_bytes()
        checksum, payload = content[: len(self.fingerprint)], content[len(self.fingerprint) :]
        if checksum != _digest(self.fingerprint, key.encode(), payload):
            raise FileError("a stored program is damaged")
        return pickle.loads(payload)

    def save(self, key: str, item: tuple[object, ...]) -> None:
        payload = pickle.dumps(item)
        with suppress(Error, OSError):
            path = self._path(key)
            write_file(path, _digest(self.fingerprint, key.encode(), payload) + payload)
            for oldest in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
                oldest.unlink()

    def _path(self, key: str) -> Path:
        if self.folder is None:
            raise FileError("there is no cache")
        return self.folder / _digest(self.fingerprint, key.encode()).hex()[:32]


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()
