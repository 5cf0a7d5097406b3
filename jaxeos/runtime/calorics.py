"""Where the ideal gas's heat capacity is unknown, the solvers have a stand-in. Nothing that rests on it gets out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxeos._jax.kernels.calls import Results
from jaxeos.errors import ArgumentError
from jaxeos.models.ideal import NO_HEAT_CAPACITY
from jaxeos.properties.state import State
from jaxeos.properties.status import Status

PROPERTIES = ("h", "s", "u", "cv", "cp", "w", "gruneisen", "joule_thomson", "mu_ideal")


def refuse(lacking: Sequence[str], what: str) -> None:
    """`lacking` names the substances without a heat capacity, if there are any."""
    if lacking:
        names = ", ".join(lacking[:5]) + " and others" * (len(lacking) > 5)
        raise ArgumentError(f"{what} cannot be had for {names}: {NO_HEAT_CAPACITY}")


def check_inputs(lacking: Sequence[str], labels: Iterable[str]) -> None:
    for label in labels:
        if label.removesuffix("_molar") in PROPERTIES:
            refuse(lacking, f"a state from {label}")


def without_calorics(results: Results, where: Any = True) -> Results:
    """With NaN in every state that the results hold, and a status that says why. `where` is for a stack's members."""
    states = list(_states(results.numbered))
    blank, statuses = (
        {getattr(own, name, None) for own in states for name in PROPERTIES},
        {own.status for own in states},
    )

    def array(k: int) -> Any:
        own = results.array(k)
        xp: Any = np if isinstance(own, np.ndarray) else jax.numpy
        if k not in blank and k not in statuses:
            return own
        chosen = np.broadcast_to(where, own.shape)
        if k in blank:
            return xp.where(chosen, np.nan, own)
        return xp.where(chosen & (own == int(Status.OK)), int(Status.NO_HEAT_CAPACITY), own).astype(own.dtype)

    return Results(results.numbered, array)


def blanked(tree: Any) -> Any:
    """The same for any pytree that holds states."""
    return without_calorics(Results.of(tree)).whole


def _states(tree: Any) -> Iterator[State]:
    """Also those within others."""
    for own in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, State)):
        if isinstance(own, State):
            yield own
            yield from _states(list(vars(own).values()))
