"""Hand a NumPy array to JAX. `jax.device_put` takes as long over that as a whole flash does."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxeos._jax.tracing import computed_now


def as_jax(array: np.ndarray) -> Array:
    """Of the same type, and concrete even under `jit`. It may share the memory, which must then not be changed."""
    if jax.config.jax_default_device is None and (quick := _quick()):  # type: ignore[attr-defined]
        return quick(array)
    with computed_now(), jax.enable_x64(True):
        return jax.device_put(array)


def leaves_as_jax(tree: Any) -> Any:
    """`as_jax` of each leaf that is NumPy's."""
    return jax.tree.map(lambda leaf: as_jax(leaf) if isinstance(leaf, np.ndarray) else leaf, tree)


@cache
def _quick() -> Callable[[np.ndarray], Array] | None:
    with suppress(Exception), computed_now():  # JAX promises nothing about how its internals fail
        put, sample = import_module("jax._src.lib").xla_client.batched_device_put, jax.device_put(np.float32(0))
        sharding, (device,), kind = sample.sharding, sample.devices(), jax.typeof(sample)

        @lru_cache(maxsize=256)
        def typed(shape: tuple[int, ...], dtype: np.dtype) -> Any:
            return kind.update(shape=shape, dtype=dtype)

        def quick(array: np.ndarray) -> Array:
            placed = put(typed(array.shape, array.dtype), sharding, [array], [device], False, enable_x64=True)
            placed._npy_value = array = array.view()  # or `float` would take as long again to fetch it back
            array.setflags(write=False)
            return placed

        trial = np.arange(6.0).reshape(2, 3).T / 3
        if (
            device.platform == "cpu"
            and not sample.committed
            and np.array_equal(quick(trial).addressable_data(0), trial)
        ):
            return quick
    return None
