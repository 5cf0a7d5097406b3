"""A model as a flat list of arrays and a hashable description, which is the quickest form to pass to compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import is_traced

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False)
class Structure:
    """Equal structures are one object, so that they are compared by identity."""

    treedef: Any
    constants: tuple[object, ...]  # the leaves that are not numbers, such as functions; None where an array goes
    types: tuple[tuple[tuple[int, ...], np.dtype], ...]  # each array's shape and dtype


_shared_structure = lru_cache(maxsize=1024)(Structure)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed(Generic[Model]):
    """With `members`, it is so many models of one structure, along a first axis of each array."""

    structure: Structure = field(metadata={"static": True})
    arrays: Sequence[Any]  # NumPy's or JAX's
    members: int | None = field(default=None, metadata={"static": True})

    @property
    def model(self) -> Model:
        remaining = iter(self.arrays)
        leaves = [next(remaining) if leaf is None else leaf for leaf in self.structure.constants]
        return self.structure.treedef.unflatten(leaves)

    @cached_property
    def in_memory(self) -> tuple[list[np.ndarray], np.ndarray] | None:
        """The arrays as NumPy's and their addresses, unless they are traced or spread over several processes."""
        if is_traced(self.arrays) or not all(getattr(own, "is_fully_addressable", True) for own in self.arrays):
            return None
        arrays = [np.require(own, requirements="CA") for own in self.arrays]
        return arrays, np.array([own.ctypes.data for own in arrays], np.int64)


def pack(model: Model) -> Packed[Model]:
    leaves, treedef = jax.tree.flatten(model)
    numeric = [isinstance(leaf, jax.Array | np.ndarray | np.generic | float) for leaf in leaves]
    constants = tuple(None if is_number else leaf for leaf, is_number in zip(leaves, numeric, strict=True))
    arrays = [_strong(leaf) for leaf, is_number in zip(leaves, numeric, strict=True) if is_number]
    return Packed(_shared_structure(treedef, constants, tuple((own.shape, own.dtype) for own in arrays)), arrays)


def stacked(models: Sequence[Packed[Model]]) -> Packed[Model]:
    """They have one structure."""
    xp = jnp if is_traced(models) else np
    columns = zip(*(own.arrays for own in models), strict=True)
    return Packed(models[0].structure, [xp.stack(column) for column in columns], len(models))


def _strong(leaf: Any) -> Array | np.ndarray:
    """A plain float or a weakly typed array that replaced a coefficient must not cause a new compilation."""
    if isinstance(leaf, jax.Array):
        return jnp.asarray(leaf, float) if leaf.weak_type and leaf.dtype.kind == "f" else leaf
    leaf = np.asarray(leaf)
    return leaf.astype(jax.dtypes.canonicalize_dtype(float if leaf.dtype.kind == "f" else leaf.dtype), copy=False)
