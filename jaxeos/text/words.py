"""Counts in messages and reports."""

from typing import SupportsInt


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """Such as "1 point" and "2 points". `many` is for any other plural, or a verb: "point lies", "points lie"."""
    return f"{int(count)} {one if int(count) == 1 else many or one + 's'}"
