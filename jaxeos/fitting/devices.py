"""Share a fit's states among the devices of a mesh, each of which takes a chunk at a time.

The results are gathered on every process, so that all of them take the same steps with the small linear algebra.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxeos._jax.compiler import jit_with_options
from jaxeos.arrays import Indices
from jaxeos.checks import check_type
from jaxeos.runtime.chunks import padded_chunk

_mesh: ContextVar[Mesh | None] = ContextVar("mesh", default=None)


@contextmanager
def shared_over(mesh: Mesh | None) -> Iterator[None]:
    """Within this, every `Kernel` runs on all the devices of the mesh."""
    if mesh is not None:
        check_type("mesh", mesh, Mesh, 'a jax.sharding.Mesh, such as Mesh(jax.devices(), "batch")')
    token = _mesh.set(_mesh.get() if mesh is None else Mesh(mesh.devices.ravel(), "states", (AxisType.Auto,)))
    try:
        yield
    finally:
        _mesh.reset(token)


class Kernel:
    """A function of static arguments, a model's arrays and arrays of states, compiled for any number of states.

    A `staged` one compiles its parts by itself, and on one device is called as it is.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        options: Mapping[str, str] | None = None,
        *,
        chunk: int = 128,
        staged: bool = False,
    ) -> None:
        self._function, self._options, self._chunk, self._staged = function, options, chunk, staged
        self._compiled = cache(self._compile)

    def __call__(
        self, static: tuple[Hashable, ...], model: object, *inputs: object, columns: Indices | slice = slice(None)
    ) -> Any:
        """These columns of the result. It has a row for each state, as have the `inputs`; all may be pytrees."""
        mesh, count = _mesh.get(), len(jax.tree.leaves(inputs)[0])
        length = self._chunk * (1 if mesh is None else mesh.size)
        chunks = [
            self._compiled(mesh)(static, model, jax.tree.map(partial(padded_chunk, start, length), inputs))
            for start in range(0, max(count, 1), length)
        ]
        return jax.tree.map(lambda *own: np.concatenate([np.asarray(x)[..., columns] for x in own])[:count], *chunks)

    def _compile(self, mesh: Mesh | None) -> Callable[..., Any]:
        def on_one_device(static: tuple[Hashable, ...], model: object, chunk: tuple[object, ...]) -> object:
            return self._function(*static, model, *chunk)

        jit = partial(jit_with_options, options=self._options, static_argnums=0)
        if mesh is None:
            return on_one_device if self._staged else jit(on_one_device)
        whole, divided = PartitionSpec(), PartitionSpec("states")
        spread = partial(jax.shard_map, mesh=mesh, in_specs=(whole, divided), out_specs=divided, check_vma=False)

        def on_all_devices(static: tuple[Hashable, ...], model: object, chunk: tuple[object, ...]) -> object:
            return spread(partial(on_one_device, static))(model, chunk)

        return jit(on_all_devices, out_shardings=NamedSharding(mesh, whole))
