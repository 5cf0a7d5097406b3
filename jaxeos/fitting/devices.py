"""Share a fit's states among the devices of a mesh, each of which takes a chunk at a time.

The results are gathered on every process, so that all of them take the same steps with the small linear algebra.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxeos.arrays import Floats
from jaxeos.errors import Error

CHUNK = 128

_mesh: ContextVar[Mesh | None] = ContextVar("mesh", default=None)


@contextmanager
def shared_over(mesh: Mesh | None) -> Iterator[None]:
    """Within this, every `Kernel` runs on all the devices of the mesh."""
    if mesh is not None and not isinstance(mesh, Mesh):
        raise Error(f'mesh must be a jax.sharding.Mesh, such as Mesh(jax.devices(), "batch"); got {mesh!r:.80}')
    token = _mesh.set(_mesh.get() if mesh is None else Mesh(mesh.devices.ravel(), "states", (AxisType.Auto,)))
    try:
        yield
    finally:
        _mesh.reset(token)


class Kernel:
    """A function of static arguments, coefficients and arrays of states, compiled for any number of states."""

    def __init__(self, function: Callable[..., Array], compiler_options: dict[str, Any] | None = None) -> None:
        self._function, self._options = function, compiler_options
        self._compiled = cache(self._compile)

    def __call__(self, static: tuple[Any, ...], table: Floats, *inputs: Any, columns: Any = slice(None)) -> Floats:
        """These columns of the result, which has a row for each state."""
        mesh, count = _mesh.get(), len(inputs[0])
        length = CHUNK * (1 if mesh is None else mesh.size)
        size = max(-(-count // length), 1) * length
        padded = [np.concatenate([array, np.ones(size - count, array.dtype)]).reshape(-1, length) for array in inputs]
        chunks = [self._compiled(mesh)(static, table, chunk) for chunk in zip(*padded, strict=True)]
        return np.concatenate([np.asarray(chunk)[:, columns] for chunk in chunks])[:count]

    def _compile(self, mesh: Mesh | None) -> Callable[..., Array]:
        def on_one_device(static: tuple[Any, ...], table: Array, chunk: tuple[Array, ...]) -> Array:
            return self._function(*static, table, *chunk)

        jit = partial(jax.jit, static_argnums=0, compiler_options=self._options)
        if mesh is None:
            return jit(on_one_device)
        whole, divided = PartitionSpec(), PartitionSpec("states")

        def on_all_devices(static: tuple[Any, ...], table: Array, chunk: tuple[Array, ...]) -> Array:
            own = partial(on_one_device, static)
            return jax.shard_map(own, mesh=mesh, in_specs=(whole, divided), out_specs=divided, check_vma=False)(
                table, chunk
            )

        return jit(on_all_devices, out_shardings=NamedSharding(mesh, whole))
