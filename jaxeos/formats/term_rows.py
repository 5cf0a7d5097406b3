"""The residual terms of a fluid document one by one, as other programs' files list them."""

import math
from collections.abc import Iterator

from jaxeos.bundled import Document
from jaxeos.errors import ArgumentError

Term = tuple[str, dict[str, float]]

# Each exponential's factor, and the exponent within it.
EXPONENTIALS = {"g": "l", "h": "m"}
_OURS_ALONE = {"square_well": "square-well virial", "cubic": "cubic", "neural": "neural", "pcsaft": "PC-SAFT"}


def rows_of(group: Document) -> list[dict[str, float]]:
    """A group of single numbers is one row."""
    columns = {name: own if isinstance(own, list) else [own] for name, own in group.items() if name != "type"}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def exported_terms(groups: list[Document], program: str) -> Iterator[Term]:
    """Each term's type and coefficients. The types that `program` lacks are refused."""
    for group in groups:
        if lacking := _OURS_ALONE.get(group["type"]):
            raise ArgumentError(f"{program} has no {lacking} terms")
        for term in rows_of(group):
            # Where an exponent is zero, some programs leave the exponential out and some do not: it goes into n.
            for factor, exponent in EXPONENTIALS.items():
                if factor in term and term[exponent] == 0:
                    term |= {"n": term["n"] * math.exp(-term[factor]), factor: 0.0}
            yield group["type"], term
