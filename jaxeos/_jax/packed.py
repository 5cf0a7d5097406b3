"""A model as a flat list of arrays and a hashable description, which is the quickest form to pass to compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import is_traced, namespace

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

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not take the addresses along."""
        return Packed, (self.structure, self.arrays, self.members)

    @cached_property
    def kernels(self) -> dict[Any, Any]:
        """For a caller to keep what it has prepared for this model."""
        return {}

    @cached_property
    def in_memory(self) -> tuple[list[np.ndarray], list[int]] | None:
        """The arrays as NumPy's and their addresses, unless they are traced or spread over several processes."""
        if is_traced(self.arrays) or not all(getattr(own, "is_fully_addressable", True) for own in self.arrays):
            return None
        arrays = [np.asarray(own, order="C") for own in self.arrays]
        return arrays, [own.ctypes.data for own in arrays]


def pack(model: Model, members: int | None = None) -> Packed[Model]:
    leaves, treedef = jax.tree.flatten(model)
    numeric = [isinstance(leaf, jax.Array | np.ndarray | np.generic | float) for leaf in leaves]
    constants = tuple(None if is_number else leaf for leaf, is_number in zip(leaves, numeric, strict=True))
    arrays = [_strong(leaf) for leaf, is_number in zip(leaves, numeric, strict=True) if is_number]
    types = tuple((own.shape[members is not None :], own.dtype) for own in arrays)
    return Packed(_shared_structure(treedef, constants, types), arrays, members)


def stacked(models: Sequence[Packed[Model]]) -> Packed[Model]:
    """They have one structure."""
    columns = zip(*(own.arrays for own in models), strict=True)
    return Packed(models[0].structure, [namespace(column).stack(column) for column in columns], len(models))


def _strong(leaf: Any) -> Array | np.ndarray:
    """A plain float or a weakly typed array that replaced a coefficient must not cause a new compilation."""
    if isinstance(leaf, jax.Array):
        return jnp.asarray(leaf, float) if leaf.weak_type and leaf.dtype.kind == "f" else leaf
    leaf = np.asarray(leaf)
    return leaf.astype(jax.dtypes.canonicalize_dtype(float if leaf.dtype.kind == "f" else leaf.dtype), copy=False)
