"""The arrays of a kernel."""

import math
from typing import NamedTuple

import numpy as np


class Slot(NamedTuple):
    """An array that a kernel takes or gives. Unless it is shared, it has the states' axes behind `shape`.

    A shared input is the same for all states, and a shared output is a sum over them.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    is_shared: bool

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize
