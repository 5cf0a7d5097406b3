"""An equation's coefficients as one vector, each with a name such as "residual[0].n[2]" or "ideal.c0"."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.errors import Error

Tree = TypeVar("Tree")

_GROUP = re.compile(r"^residual\[\d+\]\.")
# No measurement that a fit takes depends on the zeros of h and s; the others are not adjustable by nature.
_CONSTANTS = ("molar_mass", "gas_constant", "blend", "ideal.a1", "ideal.a2", "ideal.b")


def names_of(model: Any) -> list[str]:
    names = []
    for path, leaf in jax.tree.leaves_with_path(eqx.filter(model, eqx.is_inexact_array)):
        stem = jax.tree_util.keystr(path).removeprefix(".")
        names += [stem + "".join(f"[{i}]" for i in index) for index in np.ndindex(leaf.shape)]
    return names


def values_of(model: Any) -> Floats:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(model) if eqx.is_inexact_array(leaf)])


def with_values(model: Tree, values: Any) -> Tree:
    """`model` with the coefficients in `values`, which may be traced."""
    leaves, structure = jax.tree.flatten(model)
    start = 0
    for position, leaf in enumerate(leaves):
        if eqx.is_inexact_array(leaf):
            piece = values[start : start + leaf.size].reshape(leaf.shape)
            leaves[position] = piece if isinstance(piece, jax.Array) else jax.device_put(np.array(piece))
            start += leaf.size
    return jax.tree.unflatten(structure, leaves)


def matching(names: Sequence[str], *patterns: str) -> Mask:
    """The names that start with a pattern. The group may be left out: "eta" means every residual term's η."""
    starts = tuple(pattern + end for pattern in patterns for end in ".[")
    return np.array(
        [any(f"{form}.".startswith(starts) for form in (name, _GROUP.sub("", name))) for name in names], bool
    )


def choose_free(names: Sequence[str], default: Mask, *, free: Sequence[str], fixed: Sequence[str]) -> Mask:
    """`default`, changed by the patterns. Where they overlap, the one that names fewer coefficients decides."""
    if both := set(free) & set(fixed):
        raise Error(f"{', '.join(sorted(both))} cannot be both free and fixed")
    adjustable = ~matching(names, *_CONSTANTS)
    rules = [(pattern, True) for pattern in free] + [(pattern, False) for pattern in fixed]
    masks = [matching(names, pattern) for pattern, _ in rules]
    chosen = default.copy()
    for mask, (pattern, is_free) in sorted(zip(masks, rules, strict=True), key=lambda rule: -rule[0].sum()):
        if not mask.any():
            stems = list(dict.fromkeys(re.sub(r"\[\d+\]$", "", name) for name in np.array(names)[adjustable]))
            close = difflib.get_close_matches(pattern, stems, n=1)
            hint = f"did you mean {close[0]!r}? " if close else ""
            raise Error(f"no coefficient is called {pattern!r}; {hint}the equation has {', '.join(stems)}")
        if is_free and not (mask & adjustable).any():
            raise Error(f"{pattern} cannot be fitted: no measurement determines it")
        # The exponents of a cp0 polynomial are freed only by their own name, not by "ideal".
        chosen[mask & ~matching(names, "ideal.t") if is_free and pattern == "ideal" else mask] = is_free
    return chosen & adjustable
