"""Check the fractions that a user gives."""

from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxeos._jax.tracing import is_traced
from jaxeos.arrays import Floats
from jaxeos.checks import numbers
from jaxeos.errors import ArgumentError
from jaxeos.solvers.mixture.tasks import SUM_TOLERANCE
from jaxeos.text.words import counted


def by_component(label: str, values: object, names: Sequence[str]) -> Floats | Array:
    """An array with the components on its last axis."""
    x = numbers(label, values)
    if x.shape[-1:] != (len(names),):
        raise ArgumentError(
            f"{label} needs {counted(len(names), 'fraction')} on its last axis, for {', '.join(names)}; "
            f"got shape {x.shape}"
        )
    return x


def checked_fractions(label: str, values: object, names: Sequence[str]) -> Floats | Array:
    """Traced fractions cannot be checked here: they get a status."""
    x = by_component(label, values, names)
    if is_traced(x):
        return x
    rows = np.asarray(x).reshape(-1, len(names))
    # NaN in a batch is a missing value, as for any other input.
    sums = rows @ np.ones(len(names))
    off = np.abs(sums - 1) > SUM_TOLERANCE if x.ndim > 1 else ~(np.abs(sums - 1) <= SUM_TOLERANCE)
    if not (rows < 0).any() and not off.any():
        return x
    k = int(np.argmax((rows < 0).any(axis=1) | off))
    where = f"{label}[{', '.join(map(str, np.unravel_index(k, x.shape[:-1])))}]" if x.ndim > 1 else label
    if (rows[k] < 0).any():
        culprit = int(np.argmin(rows[k]))
        raise ArgumentError(f"{where} has a negative fraction: {rows[k, culprit]:.6g} for {names[culprit]}")
    hint = (
        "divide percentages by 100" if abs(sums[k] - 100) < 1 else "divide them by their sum, if that is what you mean"
    )
    raise ArgumentError(f"the fractions in {where} must sum to one, but sum to {sums[k]:.9g}; {hint}")
