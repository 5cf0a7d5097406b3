"""An equation as a flat list of arrays and a hashable description, which is the quickest form to pass to `jit`."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation


@dataclass(frozen=True, eq=False)
class Structure:
    """Equal structures are one object, so that `jit` compares them by identity."""

    treedef: Any
    constants: tuple[Any, ...]  # the leaves that are not numbers, such as functions; None where an array goes

    def rebuild(self, arrays: list[Array]) -> Equation:
        remaining = iter(arrays)
        return self.treedef.unflatten([next(remaining) if leaf is None else leaf for leaf in self.constants])


_shared_structure = lru_cache(maxsize=1024)(Structure)


def flatten(equation: Equation) -> tuple[Structure, list[Array]]:
    leaves, treedef = jax.tree.flatten(equation)
    numeric = [isinstance(leaf, jax.Array | np.ndarray | np.generic | float) for leaf in leaves]
    constants = tuple(None if is_number else leaf for leaf, is_number in zip(leaves, numeric, strict=True))
    arrays = [_strong(leaf) for leaf, is_number in zip(leaves, numeric, strict=True) if is_number]
    return _shared_structure(treedef, constants), arrays


def _strong(leaf: Any) -> Array:
    """A plain float or a weakly typed array that replaced a coefficient must not cause a new compilation."""
    if isinstance(leaf, jax.Array) and not leaf.weak_type:
        return leaf
    return as_floats(leaf) if np.issubdtype(getattr(leaf, "dtype", float), np.floating) else leaf
