"""Hunt for wrong equilibria in random multifluid mixtures: `python benchmarks/mixture_hunt.py [--help]`.

Each system has 2 to 5 components, drawn from all that have pair parameters. Random states at (T, p) are flashed and
judged on CoolProp. Those that are right are then sought again from every other pair, and their phases as bubble and
dew points, so that an answer is known to exist. Further random (T, q) and (p, q) need not have one.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from equilibrium_judge import Judge, Phase

import jaxeos
from jaxeos import Status, bundled
from jaxeos.solvers.mixture import tasks

UNFRIENDLY = ("Water", "Hydrogen", "Helium", "n-Decane", "n-Nonane", "n-Dodecane", "CarbonDioxide")
WITH_THREE = "of three phases"
ROUND_TRIPS = [names for names in tasks.PAIRS if names[1] not in ("p", "q")]

Flash = Callable[..., jaxeos.MixtureState]
Tally = dict[str, Counter[str]]


def random_systems(count: int, seed: int, wet: bool = False) -> list[tuple[str, ...]]:
    """Two in three start from an unfriendly component. Every pair in a system has parameters."""
    partners, random = defaultdict(set), np.random.default_rng(seed)
    for first, second in bundled.pairs("multifluid"):
        partners[first].add(second)
        partners[second].add(first)
    systems: dict[frozenset[str], tuple[str, ...]] = {}
    while len(systems) < count:
        size, names = 2 + len(systems) % 4, [random.choice(UNFRIENDLY if random.random() < 2 / 3 else sorted(partners))]
        names = ["Water"] if wet else names
        while len(names) < size and (common := sorted(set.intersection(*(partners[name] for name in names)))):
            unfriendly = [name for name in common if name in UNFRIENDLY]
            names.append(random.choice(unfriendly if unfriendly and random.random() < 0.2 else common))
        if len(names) == size:
            systems[frozenset(names)] = tuple(map(str, names))
    return list(systems.values())


def random_states(mixture: jaxeos.Mixture, count: int, seed: Any, wet: bool = False) -> dict[str, np.ndarray]:
    """From a fifth below the highest triple point to a fifth above the highest critical point, and 10 kPa to 50 MPa.

    Wet systems stay below three quarters of that point, where a liquid besides water can exist.
    """
    random, size = np.random.default_rng(seed), len(mixture.names)
    x = random.dirichlet(np.ones(size), count)
    x = np.where(random.random(x.shape) < 0.25, 10 ** random.uniform(-6, -1.5, x.shape), x)
    coldest = 0.8 * max(own.limits.T_min for own in mixture.components)
    hottest = (0.75 if wet else 1.2) * float(max(mixture.constants.Tc))
    T = random.uniform(max(coldest, 0.2 * hottest), hottest, count)
    T = np.where(random.random(count) < 0.5, T, coldest + (T - coldest) * random.uniform(0.3, 1, count))
    p = random.choice([1e4, 1e6], count)
    p *= (5e7 / p) ** random.random(count)
    return {"T": T, "p": p, "q": np.clip(random.uniform(-1, 2, count), 0, 1), "x": x / x.sum(axis=1, keepdims=True)}


class Hunt:
    def __init__(self, names: tuple[str, ...], flash: Flash, tally: Tally) -> None:
        self.names, self.flash, self.tally, self.judge = names, flash, tally, Judge(names)

    def run(self, states: dict[str, np.ndarray]) -> None:
        T, p, _, x = states.values()
        inputs, right = {"T": T, "p": p, "x": x}, []
        found = self.solved(inputs)
        for k, state in enumerate(_each(found)):
            outcome = self.outcome(state, inputs, k)
            if outcome in ("refused", "metastable"):
                count = self.judge.count_phases(T[k], p[k], x[k])
                is_named = count > 3 and state.status == Status.FOURTH_PHASE
                outcome = "four phases" if is_named else self.missed(state) if count else "out of reach"
            self.count("T,p", outcome, state, inputs, k)
            right.append(outcome == "right")
        known = jax.tree.map(itemgetter(np.flatnonzero(right)), found)
        for names in ROUND_TRIPS:
            inputs = {name: getattr(known, name) for name in (*names, "x")}
            self.round_trip(inputs, self.solved(inputs), known)
        known = jax.tree.map(itemgetter(np.flatnonzero(np.isfinite(known.q))), known)
        shares = np.array(known.fractions)[:, 1:, None] + 1e-300
        liquids = np.nansum(shares * np.array(known.phases.x)[:, 1:], axis=1)
        liquids /= liquids.sum(axis=1, keepdims=True)
        edges = (known.q, known.x), (0 * known.q, liquids), (0 * known.q + 1, known.vapor.x)
        for held in "Tp":
            at_random = {name: states[name][: len(T) // 5] for name in (held, "q", "x")}
            batches = [*({held: getattr(known, held), "q": q, "x": feed} for q, feed in edges), at_random]
            *again, found = self.solved_together(batches)
            for inputs, own in zip(batches, again, strict=False):
                self.round_trip(inputs, own, known)
            for k, state in enumerate(_each(found)):
                self.count(f"{held},q at random", self.outcome(state, at_random, k), state, at_random, k)

    def solved(self, inputs: dict[str, np.ndarray]) -> jaxeos.MixtureState:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxeos.StateWarning)
            return jax.device_get(self.flash(**inputs))

    def solved_together(self, batches: list[dict[str, np.ndarray]]) -> list[jaxeos.MixtureState]:
        found = self.solved({name: np.concatenate([own[name] for own in batches]) for name in batches[0]})
        ends = np.cumsum([0, *(len(own["x"]) for own in batches)])
        return [jax.tree.map(itemgetter(slice(*part)), found) for part in pairwise(ends)]

    def round_trip(self, inputs: dict[str, np.ndarray], again: jaxeos.MixtureState, known: jaxeos.MixtureState) -> None:
        for k, (state, first) in enumerate(zip(_each(again), _each(known), strict=True)):
            if _is_same(state, first) and self.meets(state, inputs, k):
                outcome = "right"
            else:
                outcome = self.outcome(state, inputs, k)
                outcome = self.missed(state) if outcome in ("refused", "metastable") else outcome
                outcome = self.other_root(state, first, inputs, k) if outcome == "right" else outcome
            self.count(",".join(list(inputs)[:2]), outcome, state, inputs, k, first)

    def other_root(self, state: Any, first: Any, inputs: dict[str, np.ndarray], k: int) -> str:
        """Of two true solutions the manual says which is returned."""
        if "T" not in inputs and state.status == Status.OUT_OF_RANGE and first.status == Status.OK:
            return "MISSED: left the range"
        is_no_better = state.status >= first.status and state.vapor.phase <= first.vapor.phase  # as a liquid's is lower
        if "q" in inputs and is_no_better and state.T * state.p > first.T * first.p * (1 + 1e-6):
            T, p = (first.T, first.p * (1 - 1e-5)) if "T" in inputs else (first.T * (1 + 1e-6), first.p)
            beside = self.solved({"T": np.array([T]), "p": np.array([p]), "x": state.x[None]})
            q = beside.q[0] * (beside.vapor.phase[0] == first.vapor.phase)  # a vapour may have dissolved
            if np.isnan(q) if state.q == 1 else q > state.q:
                return "MISSED: the first root"
        return "another root"

    def meets(self, state: jaxeos.MixtureState, inputs: dict[str, np.ndarray], k: int) -> bool:
        scales = {"h": 1e5, "u": 1e5, "s": 1e3, "q": 1.0}
        return all(
            np.allclose(getattr(state, name), values[k], rtol=1e-6, atol=1e-7 * scales.get(name, 0))
            for name, values in inputs.items()
        )

    def outcome(self, state: jaxeos.MixtureState, inputs: dict[str, np.ndarray], k: int) -> str:
        if not state.ok:
            return "refused"
        parts = [state] if np.isnan(state.q) else [own for own in state.phases if own.ok]
        phases = [Phase(float(part.rho / part.molar_mass), np.asarray(part.x)) for part in parts]
        shares = np.asarray(state.fractions)[: len(parts)]
        fault = self.judge.fault(float(state.T), float(state.p), state.x, phases, shares)
        fault = fault if self.meets(state, inputs, k) else "not the given values"
        if state.status == Status.SECOND_LIQUID and fault in ("unstable", "supersaturated"):
            return "metastable"
        return f"WRONG as {Status(int(state.status)).name}: {fault}" if fault else "right"

    def missed(self, state: jaxeos.MixtureState) -> str:
        return f"MISSED: {Status(int(state.status)).name}"

    def count(self, pair: str, outcome: str, state: Any, inputs: Any, k: int, first: Any = None) -> None:
        self.tally[pair][outcome] += 1
        self.tally[WITH_THREE][outcome] += int((state if first is None else first).phase == jaxeos.Phase.THREE_PHASE)
        if outcome[0].isupper():
            given = {name: values[k].tolist() for name, values in inputs.items()}
            print(f"{outcome} | {self.names} | {given} | got {_brief(state)} | from {_brief(first)}", flush=True)


def _each(states: jaxeos.MixtureState) -> Iterator[jaxeos.MixtureState]:
    return (jax.tree.map(itemgetter(k), states) for k in range(len(states.T)))


def _is_same(state: jaxeos.MixtureState, first: jaxeos.MixtureState) -> bool:
    def key(own: jaxeos.MixtureState) -> list[float]:
        return [own.T, own.p, *((own.rho, own.rho) if np.isnan(own.q) else (own.liquid.rho, own.vapor.rho))]

    return bool(np.allclose(key(state), key(first), rtol=1e-6, atol=0))


def _brief(state: Any) -> str:
    return "" if state is None else f"T={state.T:.8g} p={state.p:.8g} q={state.q:.6g} status={state.status}"


def hunt(systems: list[tuple[str, ...]], count: int, seed: int, tally: Tally, wet: bool = False) -> None:
    for k, names in enumerate(systems):
        print(" + ".join(names), file=sys.stderr)
        mixture = jaxeos.mixture(names)
        Hunt(names, mixture.state, tally).run(random_states(mixture, count, [seed, len(names), k], wet))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=100)
    parser.add_argument("--states", type=int, default=120, help="at (T, p), for each system")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sizes", type=int, nargs="+", default=[2, 3, 4, 5], help="only systems of these sizes")
    parser.add_argument("--first", type=int, help="only so many systems of each size")
    parser.add_argument("--wet", action="store_true", help="only systems with water, where two liquids are common")
    options = parser.parse_args()
    tally: Tally = defaultdict(Counter)
    for size in options.sizes:
        systems = [names for names in random_systems(options.systems, options.seed, options.wet) if len(names) == size]
        hunt(systems[: options.first], options.states, options.seed, tally, options.wet)
    with_three = tally.pop(WITH_THREE)
    for pair, counts in (*tally.items(), ("all", sum(tally.values(), Counter())), (WITH_THREE, +with_three)):
        print(f"{pair:15} {counts.total():7} states:", dict(counts.most_common()))


if __name__ == "__main__":
    main()
