"""Many states as one flat batch of NumPy arrays, for tables, diagrams and exports."""

from collections.abc import Callable

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.errors import quiet_states
from jaxeos.properties.state import State

# Batches up to this size run on code that is compiled once for nearly all fluids. A larger one is compiled for its
# own fluid, which pays only from about _OWN_CODE states.
_SHARED_BATCH = 1024
_OWN_CODE = 100_000


def many_states(fluid: Fluid | Mixture, phase: str | None = None, /, **inputs: ArrayLike) -> State:
    """The caller deals with the failed states."""
    columns = [column.ravel() for column in np.broadcast_arrays(*inputs.values())]
    size = max(len(columns[0]), 1)
    step = size if size > _OWN_CODE else _SHARED_BATCH
    solve: Callable[..., State] = fluid.state
    with quiet_states():
        parts = [
            solve(phase=phase, **{name: x[start : start + step] for name, x in zip(inputs, columns, strict=True)})
            for start in range(0, size, step)
        ]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
