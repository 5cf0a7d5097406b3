"""The parameters of a mixture's rule that a fit changes, as a vector."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats
from jaxeos.checks import check_choice
from jaxeos.errors import Error
from jaxeos.models.mixture.multifluid import REDUCING
from jaxeos.models.mixture.one_fluid import OneFluid
from jaxeos.models.mixture.residual import MixingRule as Rule

_OF_TERMS = ("n", "t", "eta", "epsilon", "beta", "gamma")


def measured_pairs(x: Floats) -> list[tuple[int, int]]:
    return [(i, j) for i, j in combinations(range(x.shape[1]), 2) if np.any(x[:, i] * x[:, j] > 0)]


class FreeParameters:
    """`names` are kij; or any of the reducing parameters, "reducing" for all four, F, and the terms' coefficients."""

    def __init__(self, mixture: Mixture, pairs: list[tuple[int, int]], names: Sequence[str]) -> None:
        is_cubic = isinstance(mixture.rule, OneFluid)
        for name in names:
            check_choice("parameter", name, ("kij",) if is_cubic else ("reducing", *REDUCING, "F", *_OF_TERMS))
        if {"F", "n"} <= set(names):
            raise Error("F multiplies every n, so the two cannot both be free")
        if not pairs:
            raise Error("no point with a weight above zero has two components, so there is no pair to fit")
        names = names or ["kij" if is_cubic else "reducing"]
        wanted = dict.fromkeys(own for name in names for own in (REDUCING if name == "reducing" else [name]))

        self.mixture, (leaves, self._treedef) = mixture, jax.tree.flatten(mixture.rule)
        self._shapes = [np.shape(leaf) for leaf in leaves]
        self._all = np.concatenate([np.ravel(leaf) for leaf in leaves])
        numbered = self._rule(np.arange(len(self._all)))
        places: dict[str, int] = {}
        for name in wanted:
            own = {
                f"{_title(mixture, pair)}: {k}": v for pair in pairs for k, v in _places(numbered, pair, name).items()
            }
            if not own:
                raise Error(f"{name} belongs to a departure function, and no fitted pair has terms with it")
            places |= own
        self.labels = sorted(places, key=lambda label: label.rpartition(":")[0])
        self._places = np.array([places[label] for label in self.labels])
        self.start = self._all[self._places]
        self.positive = np.array([label.endswith(REDUCING) for label in self.labels])
        self.directions = self._rule(np.eye(len(self._all))[self._places])

    def applied(self, values: Floats) -> Mixture:
        numbers = self._all.copy()
        numbers[self._places] = values
        return eqx.tree_at(lambda own: own.rule, self.mixture, jax.device_put(self._rule(numbers)))

    def _rule(self, numbers: np.ndarray) -> Rule:
        pieces = np.split(numbers, np.cumsum([int(np.prod(shape)) for shape in self._shapes])[:-1], axis=-1)
        shaped = [piece.reshape(numbers.shape[:-1] + shape) for piece, shape in zip(pieces, self._shapes, strict=True)]
        return jax.tree.unflatten(self._treedef, shaped)


def _title(mixture: Mixture, pair: tuple[int, int]) -> str:
    return " + ".join(mixture.names[k] for k in pair)


def _places(numbered: Any, pair: tuple[int, int], name: str) -> dict[str, int]:
    if name in ("kij", *REDUCING):
        return {name: getattr(numbered, name)[pair]}
    departure = next((own for own in numbered.departures if own.pair == pair), None)
    if departure is None or name == "F":
        return {"F": departure.F} if departure else {}
    found = [place for terms in departure.terms for place in getattr(terms, name, ())]
    return {f"{name}[{k}]": place for k, place in enumerate(found)}
