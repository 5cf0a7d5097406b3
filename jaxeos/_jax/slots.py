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


class CallLayout(NamedTuple):
    """The arrays of one call, of whose outputs only the `wanted` are given.

    With `members`, the outputs and the inputs that are `mapped` have a first axis for so many models.
    """

    inputs: tuple[Slot, ...]
    outputs: tuple[Slot, ...]
    states: tuple[int, ...]
    members: int | None
    mapped: tuple[bool, ...]
    wanted: tuple[bool, ...]

    def shape_of(self, output: Slot) -> tuple[int, ...]:
        front = () if self.members is None else (self.members,)
        return front + output.shape + (() if output.is_shared else self.states)
