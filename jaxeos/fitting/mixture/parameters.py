"""Which parameters of a mixture's rule a fit changes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.errors import ArgumentError, DataError
from jaxeos.fitting.parameters import field_of, named_by, names_of, values_of, with_values
from jaxeos.models.coefficients import as_floats
from jaxeos.models.mixture.multifluid import REDUCING

Rule = TypeVar("Rule")


class FreeParameters:
    """`patterns` are paths in the rule. Of our own rules, only the parameters of the pairs in `x` can be free."""

    def __init__(self, mixture: Mixture, x: Floats, patterns: Sequence[str]) -> None:
        self.mixture = mixture = with_arrays(mixture)
        names, is_custom = names_of(mixture.rule), mixture.model == "custom"
        self.pairs = [] if is_custom else measured_pairs(x)
        if is_custom:
            labels = {name: name for name in names}
            self.paths = _chosen(names, patterns) if patterns else names_of(own_part(mixture.rule))
        else:
            labels = _labels(mixture, names, self.pairs)
            of_pair = [name for name in mixture.pair(*self.pairs[0]) if name not in ("F", "departure", "source")]
            usual = ["kij"] if "kij" in of_pair else of_pair
            patterns = [own for name in patterns or usual for own in (REDUCING if name == "reducing" else [name])]
            self.paths = sorted(_chosen(list(labels), patterns), key=lambda path: labels[path].rpartition(":")[0])
            if {"F", "n"} <= set(patterns):
                raise ArgumentError("F multiplies every n, so the two cannot both be free")
        if not self.paths:
            raise ArgumentError("this model has no parameters to fit: make it an Equinox module that holds them")
        self.labels = [labels[path] for path in self.paths]
        self.positions = np.array(list(map({name: k for k, name in enumerate(names)}.get, self.paths)))
        self.start = values_of(mixture.rule)[self.positions]
        self.reducing = np.array([not is_custom and field_of(path) in REDUCING for path in self.paths])
        self._at_least_zero = np.array([not is_custom and field_of(path) == "kappa_ab" for path in self.paths])

    def allows(self, values: Floats) -> bool:
        return bool((values[self.reducing] > 0).all() and (values[self._at_least_zero] >= 0).all())

    def applied(self, values: Floats) -> Mixture:
        return eqx.tree_at(lambda own: own.rule, self.mixture, with_values(self.mixture.rule, values, self.positions))


def met_together(data: MixtureMeasurements) -> Floats:
    """For each point, above zero for the components of all its phases."""
    return data.x + np.nan_to_num(data.other)


def measured_pairs(x: Floats) -> list[tuple[int, int]]:
    return [(i, j) for i, j in combinations(range(x.shape[1]), 2) if np.any(x[:, i] * x[:, j] > 0)]


def with_arrays(mixture: Mixture) -> Mixture:
    """The mixture as it is before a fit: with no covariance, and with an array for each float of its rule."""
    rule = jax.tree.map(lambda leaf: as_floats(leaf) if isinstance(leaf, float) else leaf, mixture.rule)
    return replace(mixture, rule=rule, covariance=None)


def own_part(rule: Rule) -> Rule:
    """A rule without the mixtures and fluids that it builds on."""
    return eqx.filter(rule, lambda part: not _is_model(part), is_leaf=_is_model)


def _is_model(part: object) -> bool:
    return isinstance(part, Fluid | Mixture)


def _chosen(names: list[str], patterns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(names[k] for pattern in patterns for k in np.flatnonzero(named_by(names, pattern))))


def _labels(mixture: Mixture, names: list[str], pairs: list[tuple[int, int]]) -> dict[str, str]:
    """For each parameter of these pairs, by its path, a label such as "R32 + R125: n[2]"."""
    if not pairs:
        raise DataError("no point with a weight above zero has two components, so there is no pair to fit")
    labels, departures = {}, [own.pair for own in getattr(mixture.rule, "departures", ())]
    for i, j in pairs:
        title, counts = f"{mixture.names[i]} + {mixture.names[j]}", Counter[str]()
        prefix = f"departures[{departures.index((i, j))}]." if (i, j) in departures else None
        for name in names:
            field = field_of(name)
            if name in (field, f"{field}[{i}][{j}]", f"{prefix}F") and field in mixture.pair(i, j):
                labels[name] = f"{title}: {field}"
            elif prefix and name.startswith(prefix):
                labels[name] = f"{title}: {field}[{counts[field]}]"
                counts[field] += 1
    return labels
