"""The types of arrays. Shapes are in jaxtyping's notation: `*batch` is any axes, and `#` allows broadcasting."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int, Real
from numpy.typing import NDArray

Scalar: TypeAlias = Float[Array, ""]
Batch: TypeAlias = Float[Array, "*batch"]
BatchCodes: TypeAlias = Int[Array, "*batch"]
BatchFlags: TypeAlias = Bool[Array, "*batch"]
ByComponent: TypeAlias = Float[Array, "*batch components"]

# What a caller may pass: numbers, arrays, or lists of them.
Nested: TypeAlias = Sequence["ArrayLike | Nested"]
ScalarLike: TypeAlias = Real[ArrayLike, ""]
BatchLike: TypeAlias = Real[ArrayLike, "*#batch"] | Nested
FractionsLike: TypeAlias = Real[ArrayLike, "*#batch components"] | Nested

# NumPy's, for work outside JAX.
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Selection: TypeAlias = int | slice | Sequence[int] | Indices | Mask
