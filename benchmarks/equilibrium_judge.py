"""Judge an equilibrium on CoolProp's fugacities at imposed density. Nothing here comes from jaxeos.

Stability is tested by brute force: the tangent-plane distance of both outer roots on a grid of compositions, with
successive substitution from the lowest points and from every pure component.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import CoolProp.CoolProp as CP
import numpy as np

BELOW_PLANE = -1e-7  # in RT


class Phase(NamedTuple):
    rho: float
    x: np.ndarray


class Judge:
    def __init__(self, names: Sequence[str]) -> None:
        self.state = CP.AbstractState("HEOS", "&".join(names))
        self.state.specify_phase(CP.iphase_gas)
        self.size, self.R = len(names), 8.31446261815324
        self.T_triple = np.array([CP.PropsSI("Tmin", name) for name in names])
        self.triple_points = np.array([_boiling_line(name, T) for name, T in zip(names, self.T_triple, strict=True)])
        self.pure, self.grid = np.eye(self.size) + 1e-12, _grid(self.size)

    def fault(self, T: float, p: float, z: np.ndarray, phases: Sequence[Phase], shares: np.ndarray) -> str:
        """What is wrong with these phases, the lightest first, as the equilibrium of z, or nothing."""
        for phase in phases:
            roots = [self.root(T, p, phase.x, dense) for dense in (True, False)]
            if not any(abs(rho / phase.rho - 1) < 1e-6 for rho in roots):
                return "not an outer root"
        ln_f = [self.ln_fugacities(T, *phase) for phase in phases]
        for (first, in_first), (second, in_second) in combinations(zip(phases, ln_f, strict=True), 2):
            if np.abs(in_first - in_second)[np.minimum(first.x, second.x) > 1e-100].max() > 1e-6:
                return "unequal fugacities"
            if np.abs(first.x - second.x).max() + abs(first.rho / second.rho - 1) < 1e-5:
                return "one phase twice"
        if shares.min() < 0 or np.abs(shares @ [own.x for own in phases] / z - 1).max() > 1e-6:
            return "matter is not conserved"
        if self.lowest_trial(T, p, ln_f[0], phases)[0] < BELOW_PLANE:
            return "unstable"
        return "supersaturated" if self.supersaturation(T, p, ln_f[0]) > 1 else ""

    def count_phases(self, T: float, p: float, z: np.ndarray) -> int:
        """By adding the lowest trial phase and settling all, until none is left below the plane. 0 if out of reach."""
        phases, shares = [own for own in [self.lower_root(T, p, z)] if np.isfinite(own.rho)], np.ones(1)
        for _ in range(8):
            if not phases:
                return 0
            ln_f = self.ln_fugacities(T, *phases[-1])
            distance, trial = self.lowest_trial(T, p, ln_f, phases)
            if distance > BELOW_PLANE:
                # At half of supercooled water's vapour pressure there is ice already.
                return len(phases) if self.supersaturation(T, p, ln_f) < 0.5 else 0
            phases, shares = self._settled(T, p, z, [*phases, trial], np.append(shares, 0.0))
        return 0

    def ln_fugacities(self, T: float, rho: float, x: np.ndarray) -> np.ndarray:
        self.state.set_mole_fractions(np.maximum(x, 1e-120))
        self.state.update(CP.DmolarT_INPUTS, rho, T)
        return np.log([max(self.state.fugacity(i), 1e-300) for i in range(self.size)])

    def root(self, T: float, p: float, x: np.ndarray, dense: bool) -> float:
        """The density on an outer branch, walked in short steps from outside; NaN if the branch ends before p."""
        state = self.state
        state.set_mole_fractions(np.maximum(x, 1e-120))
        unit, tau = state.rhomolar_reducing(), state.T_reducing() / T
        rho = unit * (1.5 + 2.2 * max(1 - 1 / tau, 0) ** 0.35) if dense else min(p / (self.R * T), 0.2 * unit / tau**6)
        rho, last = min(rho, 4 * unit), None
        for _ in range(200):
            state.update(CP.DmolarT_INPUTS, rho, T)
            miss, slope = p - state.p(), state.first_partial_deriv(CP.iP, CP.iDmolar, CP.iT)
            if last is not None and tau > 1.05 and (last[0] - rho) * (1 if dense else -1) > 0.01 * rho:
                slope = slope if slope < 1.2 * last[1] else np.nan  # it has jumped to a loop inside the dome
            if not slope > 0:
                return np.nan
            step, last = miss / slope, (rho, slope)
            if abs(step) < 1e-7 * rho:
                return rho + step
            if step * (1 if dense else -1) > 0:  # outwards
                rho += min(step, 0.3 * unit) if dense else max(step, -0.5 * rho)
            else:
                rho += max(step, -0.15 * unit, -0.7 * rho) if dense else min(step, 0.1 * unit, rho)
        return np.nan

    def lower_root(self, T: float, p: float, x: np.ndarray) -> Phase:
        roots = [rho for dense in (True, False) if np.isfinite(rho := self.root(T, p, x, dense))]
        if len(roots) == 2 and abs(roots[0] / roots[1] - 1) > 1e-6:
            roots.sort(key=lambda rho: x @ self.ln_fugacities(T, rho, x))
        return Phase(roots[0] if roots else np.nan, x)

    def lowest_trial(self, T: float, p: float, plane: np.ndarray, phases: Sequence[Phase]) -> tuple[float, Phase]:
        def tried(x: np.ndarray) -> tuple[float, Phase, np.ndarray]:
            phase = self.lower_root(T, p, x / x.sum())
            gap = self.ln_fugacities(T, *phase) - plane if np.isfinite(phase.rho) else np.full(self.size, np.inf)
            return float(phase.x @ gap), phase, gap

        near = [own.x * np.exp(tilt * row) for own in phases for row in np.eye(self.size) for tilt in (-1.0, 0.5)]
        scanned = sorted((tried(x + 1e-100) for x in (*self.grid, *near)), key=lambda trial: trial[0])
        far = [own for own in scanned if all(np.abs(own[1].x - phase.x).max() > 0.15 for phase in phases)]
        best = scanned[0]
        for trial in (*scanned[:2], *far[:2], *map(tried, self.pure)):
            for _ in range(12):
                best = min(best, trial, key=lambda own: own[0])
                if not np.isfinite(trial[0]) or np.abs(trial[2] - trial[0]).max() < 1e-4:
                    break
                trial = tried(trial[1].x * np.exp(-np.clip(trial[2], -200, 200)) + 1e-100)
        return best[:2]

    def supersaturation(self, T: float, p: float, ln_f: np.ndarray) -> float:
        """The highest activity among components that have no liquid root, by Clausius and Clapeyron's line."""
        ln_p, slope, volume = self.triple_points.T
        ln_activity = ln_f - ln_p - slope * (1 / self.T_triple - 1 / T) - volume * p / (self.R * T)
        cold = np.flatnonzero((self.T_triple > T) & (ln_activity > -3))
        return max((np.exp(ln_activity[i]) for i in cold if np.isnan(self.root(T, p, self.pure[i], True))), default=0)

    def _settled(
        self, T: float, p: float, z: np.ndarray, phases: list[Phase], shares: np.ndarray
    ) -> tuple[list[Phase], np.ndarray]:
        """Successive substitution on any number of phases; those that vanish are dropped."""
        for _ in range(400):
            attraction = np.array([own.x / np.exp(self.ln_fugacities(T, *own)) for own in phases]) * p
            shares = _shares(z, attraction, shares)
            amounts = z * attraction / (shares @ attraction) + 1e-100
            moved = [self.lower_root(T, p, x / x.sum()) for x in amounts]
            if not all(np.isfinite(own.rho) for own in moved):
                return [], shares
            change = max(np.abs(np.log(new.x / old.x)).max() for new, old in zip(moved, phases, strict=True))
            phases = moved
            if change < 1e-9:
                break
        kept = [
            k
            for k, own in enumerate(phases)
            if shares[k] > 0 and not any(shares[j] > 0 and np.allclose(own.x, phases[j].x, atol=1e-5) for j in range(k))
        ]
        return [phases[k] for k in kept], shares[kept]


def _shares(z: np.ndarray, attraction: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The minimum of Michelsen's (1994) convex function, doi:10.1016/0098-1354(93)E0017-4, with no share below 0."""
    shares = np.maximum(shares, 1e-12)
    for _ in range(200):
        ratios = attraction / (shares @ attraction)
        slope = 1 - ratios @ z
        free = (shares > 0) | (slope < 0)
        if np.abs(slope[free]).max() < 1e-11:
            break
        curvature, step = (ratios[free] * z) @ ratios[free].T, np.zeros_like(shares)
        step[free] = -np.linalg.solve(curvature + 1e-10 * np.diag(np.diag(curvature)) + 1e-300, slope[free])
        step = np.where((shares == 0) & (step < 0), 0.0, step)
        # A share that is wanted again just below zero is approached, not crossed.
        length = min([1.0, *(0.9 * shares / np.maximum(-step, 1e-300))[step < 0]])
        shares = shares + length * step
        shares = np.where((shares < 1e-14) & (slope > 0), 0.0, shares)
    return shares


def _boiling_line(name: str, T: float) -> tuple[float, float, float]:
    """At the triple point: ln p, its slope in −1/T, and the liquid's volume."""
    ln_p, above = (np.log(CP.PropsSI("P", "T", own, "Q", 1, name)) for own in (T * 1.0001, T * 1.02))
    return ln_p, (above - ln_p) * T / (1 / 1.0001 - 1 / 1.02), 1 / CP.PropsSI("Dmolar", "T", T * 1.0001, "Q", 0, name)


def _grid(size: int) -> np.ndarray:
    unit, count = np.eye(size), {2: 24, 3: 7}.get(size, 3)
    shares = 1 / (1 + np.exp(np.linspace(-1, 1, count) * np.log(1.5 * count)))
    edges = [s * unit[i] + (1 - s) * unit[j] + 1e-6 for i, j in combinations(range(size), 2) for s in shares]
    return np.array([*edges, *np.random.default_rng(0).dirichlet(np.full(size, 0.7), 10 * (size - 2))])
