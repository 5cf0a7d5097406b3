"""Lines of one constant property, as solved states that lie closer together wherever the picture needs it.

Each family is followed along a variable that passes smoothly through the two-phase region, so that a blend's glide
needs no case of its own. Refinement then finds the kinks at the dome and the ends at the region's edge.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxeos.arrays import Floats
from jaxeos.plots.region import Region
from jaxeos.properties.state import State

# What varies along each family.
RUNNING = {"T": "rho", "p": "s", "rho": "T", "h": "p", "s": "p", "q": "T"}

_FIRST_POINTS = 48
_PIECES = 4  # into which a segment is cut in one round
_ROUNDS = 18  # a cold liquid's isotherm rises through decades of pressure within 1e-9 of its density
_LONGEST = 0.015  # segment, as a fraction of the axes
_LONGEST_AT_KINK = 5e-4
_END_ROUNDS = 6
_MOST_POINTS = 2000  # on one line; only an equation that jumps about comes near it


class Isoline(NamedTuple):
    """`states` are in order along the line. Those that are not `shown` failed, or lie outside the region."""

    level: float
    states: State
    shown: np.ndarray


def trace(region: Region, name: str, levels: Floats, place: Callable[[State], Floats]) -> list[Isoline]:
    """`place` gives the states' positions in the picture, from 0 to 1 along each axis."""
    running = "rho" if name == "p" and region.without_heat_capacity else RUNNING[name]

    def solve(line: np.ndarray, along: Floats) -> State:
        if name == "q":
            return region.on_quality_lines(levels[line], along)
        return region.states(**{name: levels[line], running: _running_values(region, running)(along)})

    line = np.repeat(np.arange(len(levels)), _FIRST_POINTS)
    along = np.tile(np.linspace(0, 1, _FIRST_POINTS), len(levels))
    states = solve(line, along)
    for step in range(_ROUNDS):
        coarse = _coarse_segments(region, states, place(states), find_ends=step < _END_ROUNDS)
        starts = np.flatnonzero(coarse & (np.diff(line) == 0) & (np.bincount(line)[line[1:]] < _MOST_POINTS))
        if not starts.size:
            break
        new_line = np.repeat(line[starts], _PIECES - 1)
        new_along = np.linspace(along[starts], along[starts + 1], _PIECES + 1)[1:-1].T.ravel()
        line, along = np.append(line, new_line), np.append(along, new_along)
        order = np.lexsort((along, line))
        states = _picked(jax.tree.map(np.append, states, solve(new_line, new_along)), order)
        line, along = line[order], along[order]
    shown = region.holds(states)
    lines = [Isoline(float(level), _picked(states, line == k), shown[line == k]) for k, level in enumerate(levels)]
    return [own for own in lines if own.shown.sum() > 1]


def _picked(states: State, index: np.ndarray) -> State:
    return jax.tree.map(lambda values: values[index], states)


def _running_values(region: Region, name: str) -> Callable[[Floats], Floats]:
    """A map from 0...1 to the running variable."""
    low, high = region.span(name)
    if name == "rho":  # wide enough to hold what lies between the region's samples
        return lambda along: np.exp(np.interp(along, (0, 1), np.log((low / 1.1, high * 1.02))))
    if name == "p":
        return lambda along: region.p[0] * (region.p[1] / region.p[0]) ** along
    low, high = region.T if name == "T" else (low - 0.02 * (high - low), high + 0.02 * (high - low))
    return lambda along: low + (high - low) * along


def _coarse_segments(region: Region, states: State, positions: Floats, *, find_ends: bool) -> np.ndarray:
    """For each pair of neighbours, whether more points are needed between them."""
    shown = region.holds(states)
    length = np.hypot(*np.diff(positions, axis=0).T)  # NaN where a state has no place, such as a failed one
    kink = states.phase[1:] != states.phase[:-1]
    within = shown[1:] & shown[:-1] & (length > np.where(kink, _LONGEST_AT_KINK, _LONGEST))
    leaving = (shown[1:] != shown[:-1]) & np.where(np.isnan(length), find_ends, length > _LONGEST_AT_KINK)
    # A line may enter and leave between two states: it then changes sides in T or in p.
    across = np.zeros_like(within)
    for values, ends in ((states.T, region.T), (states.p, region.p)):
        across |= np.abs(np.diff(np.digitize(values, ends))) == 2
    solved = np.isfinite(states.T)
    return within | leaving | (across & solved[1:] & solved[:-1])
