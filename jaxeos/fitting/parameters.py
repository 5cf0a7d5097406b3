"""A model's coefficients as one vector, each named by its path, such as "residual[0].n[2]" or "kij[0][1]"."""

import re
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos._jax.placing import as_jax
from jaxeos._jax.tracing import Tree
from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.checks import check_choice

_GROUP = re.compile(r"^(residual\[\d+\]|departures\[\d+\](\.terms\[\d+\])?)\.")


def names_of(model: object) -> list[str]:
    names = []
    for path, leaf in jax.tree.leaves_with_path(eqx.filter(model, eqx.is_inexact_array)):
        stem = jax.tree_util.keystr(path).removeprefix(".")
        names += [stem + "".join(f"[{i}]" for i in index) for index in np.ndindex(leaf.shape)]
    return names


def values_of(model: object) -> Floats:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(model) if eqx.is_inexact_array(leaf)])


def with_values(model: Tree, values: Floats | jax.Array, positions: Indices | None = None) -> Tree:
    """`model` with these values, which may be traced, at these positions of its vector; by default at all."""
    positions = np.arange(len(values)) if positions is None else positions
    leaves, structure = jax.tree.flatten(model)
    start = 0
    for k, leaf in enumerate(leaves):
        if eqx.is_inexact_array(leaf):
            if len(own := np.flatnonzero((positions >= start) & (positions < start + leaf.size))):
                leaves[k] = _with_entries(leaf, positions[own] - start, values[own])
            start += leaf.size
    return jax.tree.unflatten(structure, leaves)


def _with_entries(leaf: jax.Array, places: Indices, values: Floats | jax.Array) -> jax.Array:
    if isinstance(values, jax.Array):
        return jnp.ravel(leaf).astype(float).at[places].set(values).reshape(leaf.shape)
    changed = np.array(leaf, float)  # through NumPy, so that nothing is compiled
    changed.flat[places] = values
    return as_jax(changed) if isinstance(leaf, jax.Array) else changed


def field_of(name: str) -> str:
    return name.rpartition(".")[2].partition("[")[0]


def matching(names: Sequence[str], *patterns: str) -> Mask:
    """The names that start with a pattern. The group may be left out: "eta" means every term's η. [i,j] is [i][j]."""
    starts = tuple(re.sub(r"(?<=\d), *(?=\d)", "][", pattern) + end for pattern in patterns for end in ".[")
    return np.array(
        [any(f"{form}.".startswith(starts) for form in (name, _GROUP.sub("", name))) for name in names], bool
    )


def named_by(names: Sequence[str], pattern: str) -> Mask:
    """`matching` for a pattern from the user, which must name something."""
    if not (mask := matching(names, pattern)).any():
        stems = [re.sub(r"(\[\d+\])+$", "", name) for name in names]
        check_choice("coefficient", pattern, dict.fromkeys([*(_GROUP.sub("", stem) for stem in stems), *stems]))
    return mask
