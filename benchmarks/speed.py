"""Time jaxeos beside CoolProp's array `PropsSI` with HEOS, on the same generated states and in the same run.

    python benchmarks/speed.py [--cases T,rho T,p ...] [--fluids Propane ... | --every N]

A figure is CoolProp's time over ours, each the best of several turns that alternate. The results are compared, so that
nothing is timed that is not right. For every N-th of CoolProp's pure fluids, the least, the lowest tenth and the median
are shown.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from CoolProp.CoolProp import FluidsList, PropsSI, get_fluid_param_string

import jaxeos

COOLPROP_NAMES = {
    "T": "T",
    "p": "P",
    "rho": "D",
    "h": "H",
    "s": "S",
    "u": "U",
    "cv": "O",
    "cp": "C",
    "w": "A",
    "q": "Q",
}
OUTPUTS = {
    "T,rho": ["p", "h", "s", "cv", "cp", "w"],
    "T,p": ["rho", "h", "s", "cv", "cp", "w"],
    "p,h": ["T", "rho", "s"],
    "p,s": ["T", "rho", "h"],
    "T,q": ["p", "rho", "h", "s"],
    "T,q: p alone": ["p"],
}
FLUIDS = ["Propane", "R134a", "R1234yf", "Toluene", "Nitrogen", "CO2", "Water"]
MINIBATCH, LARGE, MOST_FOR_COOLPROP = 256, 100_000, 4000  # its time for each state has levelled off by then


def coolprop(outputs: list[str], inputs: dict[str, np.ndarray], fluid: str) -> np.ndarray:
    (a, first), (b, second) = inputs.items()
    values = PropsSI(
        [COOLPROP_NAMES[name] for name in outputs], COOLPROP_NAMES[a], first, COOLPROP_NAMES[b], second, fluid
    )
    return np.reshape(values, (len(first), -1)).T


def inputs_for(case: str, fluid: str, count: int) -> dict[str, np.ndarray]:
    """Liquid, gas and supercritical states in random order; for (p, h) and (p, s), a fifth have two phases."""
    rng = np.random.default_rng(0)
    Tc, pc = PropsSI("Tcrit", fluid), PropsSI("pcrit", fluid)
    T_low = max(0.55 * Tc, 1.06 * PropsSI("Tmin", fluid))
    boiling = rng.uniform(T_low, 0.99 * Tc, count)
    if case.startswith("T,q"):
        return {"T": boiling, "q": rng.uniform(0, 1, count)}
    T = rng.uniform(T_low, min(1.5 * Tc, PropsSI("Tmax", fluid)), count)
    p = pc * 10 ** rng.uniform(-2, 0.7, count)
    names = case.split(",")
    values = coolprop(names, {"T": T, "p": p}, fluid)
    if "T" not in names:
        two_phase = coolprop(names, {"T": boiling, "q": rng.uniform(0, 1, count)}, fluid)
        values = np.where(rng.uniform(size=count) < 0.2, two_phase, values)
    solved = np.isfinite(values).all(axis=0)  # CoolProp refuses (T, p) very near saturation
    return dict(zip(names, np.ascontiguousarray(np.where(solved, values, values[:, solved][:, :1])), strict=True))


def timed(function: Callable[[], Any], repeats: int = 1) -> np.ndarray:
    """The best wall-clock and CPU time."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        function()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.min(times, axis=0)


def best_times(calls: list[tuple[Callable[[], Any], int]], turns: int = 4) -> np.ndarray:
    """Each call comes with its repeats in one turn."""
    return np.min([[timed(call, repeats)[0] for call, repeats in calls] for _ in range(turns)], axis=0)


def one_by_one(case: str, name: str) -> float:
    """A loop over single states, each down to a Python float."""
    fluid, inputs, output = jaxeos.fluid(name), inputs_for(case, name, 50), OUTPUTS[case][0]
    solved = np.isfinite(coolprop([output], inputs, name)[0])
    (a, b), rows = inputs, np.column_stack(list(inputs.values()))[solved].tolist()
    wanted, first, second = (COOLPROP_NAMES[key] for key in (output, a, b))
    theirs, ours = best_times(
        [
            (lambda: [PropsSI(wanted, first, x, second, y, name) for x, y in rows], 3),
            (lambda: [float(getattr(fluid.state(**{a: x, b: y}), output)) for x, y in rows], 3),
        ]
    )
    return theirs / ours


def ratios(case: str, name: str) -> dict[str, float]:
    fluid, distinct, outputs = jaxeos.fluid(name), inputs_for(case, name, MOST_FOR_COOLPROP), OUTPUTS[case]

    def compute(inputs: dict[str, Any]) -> list[jax.Array]:
        state = fluid.state(**inputs)
        return [getattr(state, output) for output in outputs]

    def ours(count: int, under_jit: bool) -> Callable[[], Any]:
        inputs = {key: np.resize(values, count) for key, values in distinct.items()}
        function, inputs = (jax.jit(compute), jax.device_put(inputs)) if under_jit else (compute, inputs)
        found = np.array(function(inputs))[:, :MOST_FOR_COOLPROP]
        agrees = np.isclose(found, expected[:, :count], rtol=1e-5, atol=1e-2) | ~np.isfinite(expected[:, :count])
        assert agrees.all() or name not in FLUIDS  # CoolProp has a few other roots among the rest
        assert agrees.mean() > 0.99, (case, name)
        return lambda: jax.block_until_ready(function(inputs))

    expected, few = coolprop(outputs, distinct, name), {key: values[:MINIBATCH] for key, values in distinct.items()}
    small = best_times(
        [(lambda: coolprop(outputs, few, name), 2), *((ours(MINIBATCH, own), 30) for own in (False, True))]
    )
    large = best_times(
        [(lambda: coolprop(outputs, distinct, name), 1), *((ours(LARGE, own), 2) for own in (False, True))]
    )
    large /= MOST_FOR_COOLPROP, LARGE, LARGE
    return {
        "1 state": one_by_one(case, name),
        "256": small[0] / small[1],
        "256, jit": small[0] / small[2],
        "100 000": large[0] / large[1],
        "100 000, jit": large[0] / large[2],
        "ours, ns": large[2] * 1e9,
    }


def peak_memory() -> float:
    """In GB, of the whole process, with ten million states."""
    inputs = {key: np.resize(values, 10**7) for key, values in inputs_for("T,rho", "Propane", 10_000).items()}
    assert jaxeos.fluid("Propane").state(**inputs).ok.all()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=list(OUTPUTS), choices=list(OUTPUTS))
    parser.add_argument("--fluids", nargs="+", default=FLUIDS)
    parser.add_argument("--every", type=int)
    arguments = parser.parse_args()
    print(f"Ten million states take {peak_memory():.2f} GB.\n")
    pure = [own for own in sorted(FluidsList()) if get_fluid_param_string(own, "pure") == "true"]
    names = pure[:: arguments.every] if arguments.every else arguments.fluids
    for case in arguments.cases:
        rows = {name: ratios(case, name) for name in names}
        columns, table = list(rows[names[0]]), [list(own.values()) for own in rows.values()]
        if case == arguments.cases[0]:
            print(f"| inputs | fluid | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 2)}")
        labels = names
        if arguments.every:
            labels, table = (
                ["least", "lowest tenth", f"median of {len(names)}"],
                np.quantile(table, [0, 0.1, 0.5], axis=0),
            )
        for label, row in zip(labels, table, strict=True):
            print(f"| {case} | {label} | {' | '.join(f'{own:.{int(own < 10)}f}' for own in row)} |", flush=True)


if __name__ == "__main__":
    main()
