"""Give each device of a mesh its own share of a kernel's states, which are on the last `rank` axes of its arrays.

Left to itself, XLA would gather a sharded batch onto every device, or make all devices agree in each iteration of a
solver. Under `shard_map` a device iterates on its own states and exchanges nothing.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import NamedSharding, PartitionSpec

from jaxeos._jax.slots import Slot


def over_devices(
    function: Callable[[Sequence[Array]], list[Array]],
    arrays: Sequence[Array],
    inputs: Sequence[Slot],
    outputs: Sequence[Slot],
    rank: int,
) -> list[Array]:
    like = most_divided([jax.typeof(own) for own, slot in zip(arrays, inputs, strict=True) if not slot.is_shared], rank)
    mesh, declared = like.sharding.mesh, _of_states(like, rank)
    # Within the caller's own `shard_map` the work is divided already.
    if mesh.size <= 1 or mesh.manual_axes:
        return function(arrays)
    spec = _with_automatic_axes(declared, mesh, like.shape[like.ndim - rank :])

    def specs(arrays: Sequence[Any], slots: Sequence[Slot], own: tuple[Any, ...]) -> list[PartitionSpec]:
        return [
            _ending_with(array.ndim, () if slot.is_shared else own) for array, slot in zip(arrays, slots, strict=True)
        ]

    def on_one_device(*arrays: Array) -> list[Array]:
        divided = tuple(jax.tree.leaves(spec))
        pairs = zip(function(arrays), outputs, strict=True)
        return [lax.psum(own, divided) if slot.is_shared and divided else own for own, slot in pairs]

    if mesh.explicit_axes:
        arrays = jax.sharding.reshard(
            list(arrays), [NamedSharding(mesh, own) for own in specs(arrays, inputs, declared)]
        )
    shapes = jax.eval_shape(function, [jax.ShapeDtypeStruct(own.shape, own.dtype) for own in arrays])
    in_specs, out_specs = tuple(specs(arrays, inputs, spec)), specs(shapes, outputs, spec)
    return jax.shard_map(on_one_device, mesh=mesh, in_specs=in_specs, out_specs=out_specs, check_vma=False)(*arrays)


def most_divided(types: Sequence[Any], rank: int) -> Any:
    return max(types, key=lambda own: (own.sharding.mesh.size, len(jax.tree.leaves(_of_states(own, rank)))))


def typed_like(like: Any, shape: tuple[int, ...], dtype: np.dtype, rank: int) -> Any:
    """The type of a result whose last `rank` axes are divided as those of `like`."""
    sharding = like.sharding.update(spec=_ending_with(len(shape), _of_states(like, rank)))
    return like.update(shape=shape, dtype=dtype, weak_type=False, sharding=sharding)


def varying_alike(arrays: Sequence[Any]) -> Sequence[Any]:
    """Within `shard_map`, an operation's operands must all be marked as differing along the same axes of the mesh."""
    axes = [jax.typeof(own).manual_axis_type.varying for own in arrays]
    union = frozenset().union(*axes)
    return [
        own if union == has else lax.pcast(own, tuple(union - has), to="varying")
        for own, has in zip(arrays, axes, strict=True)
    ]


def _of_states(like: Any, rank: int) -> tuple[Any, ...]:
    return (*like.sharding.spec, *[None] * like.ndim)[like.ndim - rank : like.ndim]


def _ending_with(rank: int, spec: tuple[Any, ...]) -> PartitionSpec:
    return PartitionSpec(*[None] * (rank - len(spec)), *spec)


def _with_automatic_axes(spec: tuple[Any, ...], mesh: Any, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """A tracer's type shows explicit axes only. The automatic ones take the first free dimension that they divide."""
    devices = prod(mesh.shape[axis] for axis in mesh.auto_axes)
    free = [k for k, length in enumerate(shape) if spec[k] is None and length % devices == 0]
    return (*spec[: free[0]], mesh.auto_axes, *spec[free[0] + 1 :]) if free and mesh.auto_axes else spec
