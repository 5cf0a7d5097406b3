"""Every region of two phases in a binary's or a ternary's diagram, and where three phases join them.

Flashes on a grid give seeds. From each a family of tie lines is traced both ways, and cut where the flash at a tie
line's midpoint finds another phase. That phase makes two new seeds with the tie line's own.
"""

import warnings
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeos.api.mixture import Mixture, packed_surface
from jaxeos.arrays import Floats, Mask
from jaxeos.errors import StateWarning, quiet_states
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.status import Phase, Status, has_values
from jaxeos.solvers.mixture.tie_lines import End, TieLineTracer

_MOST_REGIONS = 40
_HIGHEST_PRESSURE, _LOWEST_SEED_PRESSURE, _LOWEST_PRESSURE = 1e8, 1e2, 1e-20  # Pa
_FRACTIONS = np.array([0.001, 0.01, 0.04, *np.linspace(0.1, 0.9, 9), 0.96, 0.99, 0.999])
_LEVELS, _DIVISIONS = 48, 24  # of the grid of seeds: in a binary's T or p, and along a ternary's side
_OTHER_PHASE = 2e-3  # in x or ln ρ, from a tie line
_SECTIONS, _SECTION_ROUNDS = 16, 6
_ON_REGION, _SAME_END = 0.3, 0.01  # in the tracer's longest steps
_GASEOUS_Z = 0.5  # a hot liquid that has just lost that name does not make its whole line a vapour's
_SMOOTH = 0.01  # the longest segment, as a fraction of the picture


class TwoPhaseRegion(NamedTuple):
    """`nodes` are tie lines in the tracer's unknowns, with the denser phase first."""

    nodes: Floats
    ends: tuple[End, End]
    are_liquids: bool

    @property
    def lighter(self) -> str:
        return "liquid" if self.are_liquids else "vapor"

    @property
    def critical_ends(self) -> list[int]:
        """Their positions among the nodes."""
        return [k for k in (0, -1) if self.ends[k] is End.CRITICAL]


class ThreePhases(NamedTuple):
    T: float
    p: float
    x: Floats  # a row for each phase


class _Flashes(NamedTuple):
    """At the midpoints of tie lines. `rival` is the phase that lies farthest from each, as the tracer has phases."""

    stable: Mask
    splits: Mask
    rival: Floats
    lightest: Floats
    are_liquids: Mask
    has_vapor: Mask
    out_of_reach: Mask


class PhaseMap:
    """`held` has T or p of a binary, or both of a ternary. `span` is the range of a binary's other one, if chosen."""

    def __init__(self, mixture: Mixture, held: dict[str, float], span: tuple[float, float] | None = None) -> None:
        self.mixture, self.held = mixture, held
        self.free = next((name for name in "Tp" if name not in held), None)
        self.regions: list[TwoPhaseRegion] = []
        self.three_phases: list[ThreePhases] = []
        self._joints: list[Floats] = []  # seeds at the edge of three phases
        self._lost: list[Floats] = []
        with quiet_states():
            seeds, free = self._binary_seeds(span) if self.free else (self._ternary_seeds(), {})
            self.tracer = TieLineTracer(packed_surface(mixture), len(mixture.names), free)
            self._explore(seeds)
        # What starts at a pure component, in which the other hardly dissolves, is too thin to be seen.
        count = self.tracer.count
        self._lost = [own for own in self._lost if own[:count].max() < 1 - 1e-9 or np.abs(own[count:-5]).max() < 12]
        if self._lost:
            places = "; ".join(self._place(own) for own in self._lost[:3])
            warnings.warn(f"{mixture.name}: a line could not be followed beyond {places}", StateWarning, stacklevel=4)

    def level(self, nodes: Floats) -> Floats:
        """The free one of T and p."""
        return np.exp(nodes[..., -3 if self.free == "T" else -2])

    def smoothed(self, region: TwoPhaseRegion, view: tuple[float, float] = (0, np.inf)) -> Floats:
        """The nodes, with more between them wherever a phase moves far in a picture of this range of levels."""
        nodes = region.nodes
        for _ in range(6):
            level = np.clip(self.level(nodes), *view) / (view[1] - view[0])
            moves = np.abs(np.diff(self.tracer.phases(nodes)[..., :-1], axis=0)).max(axis=(1, 2))
            places = np.flatnonzero(np.hypot(moves, np.diff(level)) > _SMOOTH)
            if not len(places):
                break
            nodes = np.insert(nodes, places + 1, self.tracer.between(nodes, places + 0.5), axis=0)
            nodes = nodes[~np.isnan(nodes[:, 0])]
        return nodes

    def _state(self, x: Floats, **inputs: Any) -> MixtureState:
        inputs.update(self.held)
        return self.mixture.state(x=x, **inputs)

    def _binary_seeds(self, span: tuple[float, float] | None) -> tuple[Floats, dict[str, tuple[float, float]]]:
        """Bubble points find the regions that are too thin for a grid."""
        shares = np.concatenate([[0.0, 1.0], _FRACTIONS])
        x = np.stack([shares, 1 - shares], axis=1)
        bubbles = _tie_lines_in(self._state(x, q=0.0))
        if self.free == "p":
            low, high = span or (_LOWEST_PRESSURE, _HIGHEST_PRESSURE)
            levels = np.geomspace(low if span else _LOWEST_SEED_PRESSURE, high, _LEVELS)
        else:
            constants = jax.device_get(packed_surface(self.mixture).model.constants)
            coldest = min(constants.T_min.max(), 0.85 * self.level(bubbles).min(initial=np.inf))
            low, high = span or (float(coldest), 1.5 * float(constants.Tc.max()))
            levels = np.geomspace(low, high, _LEVELS)
        grid = self._state(np.tile(x[2:], (_LEVELS, 1)), **{str(self.free): levels.repeat(len(x) - 2)})
        bubbles = bubbles[(self.level(bubbles) > low) & (self.level(bubbles) < high)]
        return np.vstack([bubbles, _tie_lines_in(grid)]), {str(self.free): (low, high)}

    def _ternary_seeds(self) -> Floats:
        """Between a liquid and a vapour that are neighbours on the grid, a thin region is found by bisection."""
        counts = np.array(
            [(i, j, _DIVISIONS - i - j) for i in range(_DIVISIONS + 1) for j in range(_DIVISIONS + 1 - i)]
        )
        x = counts / _DIVISIONS
        states = self._state(x)
        seeds, ln_rho = [_tie_lines_in(states)], np.where(np.isnan(states.q), np.log(states.rho_molar), np.nan)
        are_neighbours = np.abs(counts[:, None] - counts[None]).sum(axis=2) == 2
        dense, thin = np.nonzero(are_neighbours & (ln_rho[:, None] - ln_rho[None] > 0.3))
        ends, divide = np.stack([x[dense], x[thin]]), (ln_rho[dense] + ln_rho[thin]) / 2
        for _ in range(20):
            if not len(divide):
                break
            seeds.append(_tie_lines_in(states := self._state(ends.mean(axis=0))))
            ends[(np.log(states.rho_molar) < divide).astype(int), np.arange(len(divide))] = ends.mean(axis=0)
            ends, divide = ends[:, whole := np.isnan(states.q)], divide[whole]
        return np.vstack(seeds)

    def _explore(self, seeds: Floats) -> None:
        seeds = seeds[self._flashed(seeds).stable] if len(seeds) else seeds
        while (self._joints or len(seeds)) and len(self.regions) < _MOST_REGIONS:
            if self._joints:
                seed = self._joints.pop()
                if any(
                    self._distance(seed[None], own.nodes[[k, k]])[0] < _SAME_END
                    for own in self.regions
                    for k in (0, -1)
                ):
                    continue
            else:
                seed, seeds = seeds[0], seeds[1:]
            if (region := self._region(seed)) is not None:
                self.regions.append(region)
                seeds = seeds[self._distance(seeds, region.nodes) > _ON_REGION]
        self._lost += [*self._joints, *seeds]
        self.regions.sort(key=lambda own: own.nodes[:, 0].mean())

    def _region(self, seed: Floats) -> TwoPhaseRegion | None:
        if (first := self.tracer.through(seed)) is None:
            self._lost.append(seed)
            return None
        (back, start), (onward, end) = (
            self._stable_part(*self.tracer.follow(own)) for own in (first._replace(tangent=-first.tangent), first)
        )
        nodes, ends = np.vstack([back[:0:-1], onward]), (start, end)
        if len(nodes) < 2:
            return None
        if nodes[0, 0] > nodes[-1, 0]:
            nodes, ends = nodes[::-1], (end, start)
        flashes, middle = self._flashed(nodes), len(nodes) // 2
        are_liquids = bool(flashes.are_liquids[middle] and not flashes.has_vapor.any())
        gaps = np.abs(self.tracer.phases(nodes)[middle] - flashes.lightest[middle]).max(axis=1)
        is_reversed = gaps[0] < gaps[1] if flashes.are_liquids[middle] else first.apart < 0  # liquids go by mass
        return TwoPhaseRegion(self.tracer.reversed(nodes) if is_reversed else nodes, ends, are_liquids)

    def _stable_part(self, nodes: Floats, end: End) -> tuple[Floats, End]:
        """Up to the first tie line that is not stable. The very first is taken to be."""
        flashes = self._flashed(nodes)
        if flashes.stable[1:].all():
            self._lost += [nodes[-1]] * (end is End.LOST)
            return nodes, end
        count = 1 + int(np.argmin(flashes.stable[1:]))
        pair, nearest = nodes[count - 1 : count + 1], jax.tree.map(itemgetter(count), flashes)
        for _ in range(_SECTION_ROUNDS):
            finer = self.tracer.between(pair, np.linspace(0, 1, _SECTIONS + 1))
            flashes = self._flashed(finer := finer[~np.isnan(finer[:, 0])])
            k = 1 + int(np.argmin(np.append(flashes.stable[1:-1], False)))
            pair = finer[k - 1 : k + 1]
            if flashes.splits[k:].any():
                nearest = jax.tree.map(itemgetter(k + np.argmax(flashes.splits[k:])), flashes)
        is_new = np.abs(self.tracer.rows @ (pair[0] - nodes[count - 1]) / self.tracer.longest).max() > 1e-4
        nodes = np.vstack([nodes[:count], pair[: int(is_new)]])
        if nearest.splits and self._joined(pair[0], nearest.rival):
            return nodes, End.THREE_PHASES
        if nearest.out_of_reach:
            return nodes, End.LIMIT
        self._lost.append(nodes[-1])
        return nodes, End.LOST

    def _joined(self, tie_line: Floats, third: Floats) -> bool:
        """Note three phases, if the third one is indeed in equilibrium with the tie line's two."""
        phases = np.vstack([self.tracer.phases(tie_line[None])[0], third])
        if any(_are_same(phases[:, :-1], own.x) for own in self.three_phases):
            return True
        tiny = np.finfo(float).tiny
        seeds = [
            np.array(
                [
                    *(own + third)[:-1] / 2,
                    *np.log((third[:-1] + tiny) / (own[:-1] + tiny)),
                    own[-1],
                    third[-1],
                    *tie_line[-3:],
                ]
            )
            for own in phases[:2]
        ]
        if any(self.tracer.through(seed) is None for seed in seeds):
            return False
        self._joints += seeds
        T, p = np.exp(tie_line[-3:-1])
        self.three_phases.append(ThreePhases(T, p, phases[:, :-1]))
        return True

    def _flashed(self, nodes: Floats) -> _Flashes:
        T, p = np.exp(nodes[:, -3:-1].T)
        states = self.mixture.state(T=T, p=p, x=nodes[:, : self.tracer.count])
        found, own = _as_phase(phases := jax.device_get(states.phases)), self.tracer.phases(nodes)
        # Where the phases are all but alike in g, the flash may give one of them, or one between.
        distance = np.nan_to_num(_from_segment(found, own[:, :1], own[:, 1:]))
        solved = has_values(status := np.asarray(states.status)) & (status != Status.SECOND_LIQUID)
        splits = distance.max(axis=1) > _OTHER_PHASE
        is_liquid, is_split = phases.phase[:, 0] == Phase.LIQUID, np.asarray(states.phase) == Phase.TWO_PHASE
        return _Flashes(
            stable=solved & ~splits,
            splits=solved & splits,
            rival=found[np.arange(len(nodes)), distance.argmax(axis=1)],
            lightest=found[:, 0],
            are_liquids=is_split & is_liquid,
            has_vapor=is_split & ~is_liquid & ~splits & (phases.Z[:, 0] > _GASEOUS_Z),
            out_of_reach=status == Status.PHASE_OUT_OF_REACH,
        )

    def _distance(self, seeds: Floats, nodes: Floats) -> Floats:
        """From a family of tie lines, in the tracer's longest steps."""
        scale = self.tracer.rows.T / self.tracer.longest
        line = (nodes @ scale)[None]
        both = (
            _from_segment((own @ scale)[:, None], line[:, :-1], line[:, 1:])
            for own in (seeds, self.tracer.reversed(seeds))
        )
        return np.minimum(*both).min(axis=1)

    def _place(self, node: Floats) -> str:
        T, p = np.exp(node[-3:-1])
        return f"T = {T:.6g} K, p = {p:.6g} Pa and x = {np.round(node[: self.tracer.count], 5).tolist()}"


def _tie_lines_in(states: MixtureState) -> Floats:
    """The tracer's unknowns of those states that have two phases."""
    liquid, vapor = jax.device_get((states.liquid, states.vapor))
    ln_rho = [_as_phase(own)[:, -1] for own in (liquid, vapor)]
    columns = (liquid.x + vapor.x) / 2, liquid.ln_phi - vapor.ln_phi, *ln_rho, *np.log([states.T, states.p])
    return np.column_stack([*columns, np.full(len(liquid.x), 0.5)])[np.asarray(states.phase) == Phase.TWO_PHASE]


def _as_phase(states: MixtureState) -> Floats:
    return np.concatenate([states.x, np.log(states.rho / states.molar_mass)[..., None]], axis=-1)


def _from_segment(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """The largest difference in any entry from the segment's nearest point. The entries are on the last axis."""
    along, offset = ends - starts, points - starts
    share = np.clip((offset * along).sum(axis=-1) / ((along**2).sum(axis=-1) + 1e-300), 0, 1)
    return np.abs(offset - share[..., None] * along).max(axis=-1)


def _are_same(first: Floats, second: Floats) -> bool:
    """Of two sets of compositions, in any order."""
    gaps = np.abs(first[:, None] - second[None]).max(axis=2)
    return bool(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-4)
