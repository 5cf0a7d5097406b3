"""Give each device of a mesh its own share of an elementwise calculation.

Left to itself, XLA would gather a sharded batch onto every device, or make all devices agree in each iteration of a
solver. Under `shard_map` a device iterates on its own elements and exchanges nothing.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import equinox as eqx
import jax
from jax.sharding import NamedSharding, PartitionSpec


def over_devices(
    function: Callable[[Any, Any], Any], shared: Any, elements: Any, shape: tuple[int, ...] | None = None
) -> Any:
    """`function(shared, elements)`. The arrays of `elements` and of the result all start with the batch's axes.

    Their `shape` is by default that of the array with the fewest.
    """
    leaves = jax.tree.leaves(elements)
    types = [jax.typeof(leaf).sharding for leaf in leaves]
    sharding = max(types, key=lambda own: (own.mesh.size, sum(axis is not None for axis in own.spec)))
    mesh = sharding.mesh
    shape = min((leaf.shape for leaf in leaves), key=len) if shape is None else shape
    # Within the caller's own `shard_map` the work is divided already.
    spec = () if mesh.size <= 1 or mesh.manual_axes else _partition(sharding, shape)
    if not spec:
        return function(shared, elements)
    if mesh.explicit_axes:
        elements = jax.sharding.reshard(elements, NamedSharding(mesh, _trimmed(list(sharding.spec))))
    arrays, others = eqx.partition(shared, eqx.is_array)

    def on_one_device(arrays: Any, elements: Any) -> Any:
        return function(eqx.combine(arrays, others), elements)

    mapped = jax.shard_map(on_one_device, mesh=mesh, in_specs=(PartitionSpec(), spec), out_specs=spec, check_vma=False)
    return mapped(arrays, elements)


def _partition(sharding: NamedSharding, shape: tuple[int, ...]) -> PartitionSpec:
    """A tracer's type shows explicit axes only. The automatic ones take the first free dimension that they divide."""
    spec = [*sharding.spec, *[None] * (len(shape) - len(sharding.spec))]
    if automatic := sharding.mesh.auto_axes:
        devices = prod(sharding.mesh.shape[axis] for axis in automatic)
        free = [k for k, length in enumerate(shape) if spec[k] is None and length % devices == 0]
        if free:
            spec[free[0]] = automatic
    return _trimmed(spec)


def _trimmed(spec: list[Any]) -> PartitionSpec:
    """Without its trailing Nones, a specification suits arrays with any further axes."""
    while spec and spec[-1] is None:
        spec.pop()
    return PartitionSpec(*spec)
