"""Keep a query's compiled program, so that the next such query traces nothing.

JAX finds a program in its own cache only after tracing and lowering it, which takes a second for a flash and several
for an equation whose saturation curve must be traced. Here it is filed under what was asked instead. What is kept is
code and coefficients, never an answer: the inputs are arguments.
"""

import hashlib
import math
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
from jax.experimental import serialize_executable

import jaxeos
from jaxeos.cli import cache
from jaxeos.cli.arguments import referred
from jaxeos.errors import Error
from jaxeos.formats.fluid_file import to_document
from jaxeos.models.compact import compact
from jaxeos.text.output import write_file

_MOST_FILES = 200
_THRESHOLD = "jax_persistent_cache_min_compile_time_secs"


def run(
    fluid: jaxeos.Fluid, reference: str | None, query: Any, compute: Callable[..., Array], *inputs: float
) -> np.ndarray:
    """`compute(fluid, *inputs)` with this reference state. `query` must say all else that `compute` depends on."""
    shelf, arguments = _Shelf(), [np.array(value, dtype=float) for value in inputs]
    question = repr((to_document(fluid), reference, query))
    with suppress(Exception):  # whatever is missing, stale or damaged is made again
        code, constants = shelf.load(question)
        return np.asarray(_loaded(shelf, code)(constants, *arguments))

    # In the compact form and with the coefficients as arguments, one program serves most fluids.
    tabled = compact(referred(fluid, reference))
    closed = jax.make_jaxpr(partial(compute, fluid.replace(residual=tabled.residual, ideal=tabled.ideal)))(*arguments)
    constants = [np.asarray(constant) for constant in closed.consts]
    function = jax.jit(lambda constants, *arguments: jax.core.eval_jaxpr(closed.jaxpr, constants, *arguments)[0])
    lowered = function.lower(constants, *arguments)
    code = hashlib.sha256(lowered.as_text().encode()).hexdigest()
    shelf.store(question, (code, constants))
    with suppress(Exception):
        return np.asarray(_loaded(shelf, code)(constants, *arguments))

    program = _compiled_afresh(lowered)
    with suppress(RuntimeError, ValueError):  # not every backend can serialise
        shelf.store(code, serialize_executable.serialize(program))
    return np.asarray(program(constants, *arguments))


def _loaded(shelf: "_Shelf", code: str) -> Any:
    program, inputs, outputs = shelf.load(code)
    return serialize_executable.deserialize_and_load(program, inputs, outputs, execution_devices=jax.devices()[:1])


def _compiled_afresh(lowered: jax.stages.Lowered) -> Any:
    """A program that came out of JAX's cache loses its machine code when it is serialised, so these never go in."""
    threshold = jax.config.values[_THRESHOLD]
    jax.config.update(_THRESHOLD, math.inf)
    try:
        return lowered.compile()
    finally:
        jax.config.update(_THRESHOLD, threshold)


class _Shelf:
    """Objects in files, each valid only for the code, the settings and the machine that stored it."""

    def __init__(self) -> None:
        self.folder = (folder := cache.folder()) and folder / "jaxeos-programs"
        versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
        machine = platform.node(), platform.machine(), jax.devices()[0].device_kind
        sources = [path.read_bytes() for path in sorted(Path(jaxeos.__file__).parent.rglob("*.py"))]
        self.circumstances = _digest(repr((versions, settings, machine)).encode(), *sources)

    def load(self, key: str) -> Any:
        content = self._path(key).read_bytes()
        seal, payload = content[: len(self.circumstances)], content[len(self.circumstances) :]
        if seal != _digest(self.circumstances, key.encode(), payload):
            raise Error("a stored program is damaged")
        return pickle.loads(payload)

    def store(self, key: str, item: Any) -> None:
        payload = pickle.dumps(item)
        with suppress(Error, OSError):
            path = self._path(key)
            write_file(path, _digest(self.circumstances, key.encode(), payload) + payload)
            for oldest in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
                oldest.unlink()

    def _path(self, key: str) -> Path:
        if self.folder is None:
            raise Error("there is no cache")
        return self.folder / _digest(self.circumstances, key.encode()).hex()[:32]


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()
