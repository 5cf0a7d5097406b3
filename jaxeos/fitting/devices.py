"""Share a fit's states among the devices of a mesh.

The results are gathered on every process, so that all of them take the same steps with the small linear algebra.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxeos._jax.kernels.calls import over_rows
from jaxeos._jax.packed import Packed
from jaxeos.checks import check_type

_ROUND_NUMBER = 128  # of states for each device; XLA compiles for each size of a batch

_mesh: ContextVar[Mesh | None] = ContextVar("mesh", default=None)


@contextmanager
def shared_over(mesh: Mesh | None) -> Iterator[None]:
    """Within this, `computed` and `compiled` use all the devices of the mesh."""
    if mesh is not None:
        check_type("mesh", mesh, Mesh, 'a jax.sharding.Mesh, such as Mesh(jax.devices(), "batch")')
    token = _mesh.set(_mesh.get() if mesh is None else Mesh(mesh.devices.ravel(), "states", (AxisType.Auto,)))
    try:
        yield
    finally:
        _mesh.reset(token)


def computed(function: Callable[..., Any], packed: Packed, *rows: Any, **options: Any) -> Any:
    """`over_rows`, from and to NumPy's arrays."""
    if _mesh.get() is None:
        return jax.device_get(over_rows(function, packed, *rows, **options))
    return compiled(_as_kernel, packed, *rows, function=function, **options)


def compiled(whole: Callable[..., Any], model: Any, /, *rows: Any, **options: Any) -> Any:
    """The same for a JAX function that calls the kernels itself."""
    mesh, count = _mesh.get(), len(jax.tree.leaves(rows)[0])
    spare = -count % (_ROUND_NUMBER * (1 if mesh is None else mesh.size))

    def placed(array: np.ndarray) -> Any:
        """What is added is NaN, on which no solver iterates."""
        filler = np.full((spare, *array.shape[1:]), np.nan if array.dtype.kind == "f" else 0, array.dtype)
        array = np.concatenate([array, filler])
        if mesh is None:
            return array
        return jax.make_array_from_callback(
            array.shape, NamedSharding(mesh, PartitionSpec("states")), array.__getitem__
        )

    result = _jitted(whole, tuple(options.items()), mesh)(jax.device_get(model), *jax.tree.map(placed, rows))
    return jax.tree.map(lambda own: np.asarray(own)[:count], result)


@cache
def _jitted(whole: Callable[..., Any], options: tuple[tuple[str, Any], ...], mesh: Mesh | None) -> Callable[..., Any]:
    return jax.jit(partial(whole, **dict(options)), out_shardings=mesh and NamedSharding(mesh, PartitionSpec()))


def _as_kernel(packed: Packed, *rows: Any, function: Callable[..., Any], **options: Any) -> Any:
    return over_rows(function, packed, *rows, **options)
