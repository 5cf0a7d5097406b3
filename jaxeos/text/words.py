"""Counts and ranges in messages and reports."""

from typing import SupportsInt

import numpy as np
from numpy.typing import ArrayLike


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """Such as "1 point" and "2 points". `many` is for any other plural, or a verb: "point lies", "points lie"."""
    return f"{int(count)} {one if int(count) == 1 else many or one + 's'}"


def span(values: ArrayLike, digits: int) -> str:
    """Such as "280 to 300", or "280" if the least and the greatest read alike."""
    return " to ".join(dict.fromkeys(f"{end(values):.{digits}g}" for end in (np.min, np.max)))
