"""A model as a flat list of arrays and a hashable description, which is the quickest form to pass to `jit`."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax import Array

from jaxeos.models.coefficients import as_floats

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False)
class _Structure:
    """Equal structures are one object, so that `jit` compares them by identity."""

    treedef: Any
    constants: tuple[object, ...]  # the leaves that are not numbers, such as functions; None where an array goes


_shared_structure = lru_cache(maxsize=1024)(_Structure)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed(Generic[Model]):
    structure: _Structure = field(metadata={"static": True})
    arrays: list[Array]

    @property
    def model(self) -> Model:
        remaining = iter(self.arrays)
        leaves = [next(remaining) if leaf is None else leaf for leaf in self.structure.constants]
        return self.structure.treedef.unflatten(leaves)

    @cached_property
    def compact(self) -> "Packed[Model]":
        """In the form that the model has for small batches."""
        return pack(self.model.compact())  # type: ignore[attr-defined]


def pack(model: Model) -> Packed[Model]:
    leaves, treedef = jax.tree.flatten(model)
    numeric = [isinstance(leaf, jax.Array | np.ndarray | np.generic | float) for leaf in leaves]
    constants = tuple(None if is_number else leaf for leaf, is_number in zip(leaves, numeric, strict=True))
    arrays = [_strong(leaf) for leaf, is_number in zip(leaves, numeric, strict=True) if is_number]
    return Packed(_shared_structure(treedef, constants), arrays)


def _strong(leaf: Any) -> Array:
    """A plain float or a weakly typed array that replaced a coefficient must not cause a new compilation."""
    if isinstance(leaf, jax.Array) and not leaf.weak_type:
        return leaf
    return as_floats(leaf) if np.issubdtype(getattr(leaf, "dtype", float), np.floating) else leaf
