"""Do ten chosen points beat ten on a grid? Each set is measured, with noise, and the equation is fitted again.

    python benchmarks/plan_points.py [--cases NAME ...] [--fluids NAME ...] [--seeds 2]

All points are generated from CoolProp, and an error is the root mean square deviation from it over the target.
"""

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from CoolProp.CoolProp import PropsSI
from fit_generated import constants, exact, noisy

import jaxeos
from jaxeos import fitting

FLUIDS = ("R134a", "Propane", "Toluene", "R1234ze(E)")
COUNT = 10


class Case(NamedTuple):
    """T and p are over their critical values."""

    target: fitting.PropertyRegion
    instruments: tuple[fitting.Instrument, ...]


_LIQUID = {"T": (0.6, 0.95), "p": (1.0, 15.0)}
CASES = {
    "density": Case(
        fitting.PropertyRegion("rho", T=(0.85, 0.95), p=(1.0, 3.0)),
        (fitting.Instrument("rho", **_LIQUID, u_percent=0.02),),
    ),
    "cp from sound": Case(
        fitting.PropertyRegion("cp", T=(0.8, 0.9), p=(1.0, 3.0)), (fitting.Instrument("w", **_LIQUID, u_percent=0.02),)
    ),
    "two instruments": Case(
        fitting.PropertyRegion("w", T=(0.6, 0.7), p=(10.0, 15.0)),
        (fitting.Instrument("rho", **_LIQUID, u_percent=0.02), fitting.Instrument("w", **_LIQUID, u_percent=0.02)),
    ),
    "whole range": Case(
        fitting.PropertyRegion("rho", **_LIQUID), (fitting.Instrument("rho", **_LIQUID, u_percent=0.02),)
    ),
}


def scaled(region: fitting.PropertyRegion, name: str) -> fitting.PropertyRegion:
    Tc, pc = PropsSI("Tcrit", name), PropsSI("pcrit", name)
    return replace(region, T=tuple(Tc * np.array(region.T)), p=tuple(pc * np.array(region.p)))


def grid(region: fitting.PropertyRegion, temperatures: int, pressures: int) -> tuple[np.ndarray, np.ndarray]:
    T, p = np.meshgrid(np.linspace(*region.T, temperatures), np.linspace(*region.p, pressures))
    return T.ravel(), p.ravel()


def first_data(name: str, rng: np.random.Generator) -> fitting.Measurements:
    """What is often known: the cool liquid at a low pressure, vapour pressures, and cp0."""
    Tc, pc = PropsSI("Tcrit", name), PropsSI("pcrit", name)
    T, p = Tc * np.linspace(0.6, 0.75, 8), np.full(8, 0.25 * pc)
    parts = [
        (exact(name, "rho", T, p), 2e-4),
        (exact(name, "w", T, p), 5e-4),
        (exact(name, "p_sat", Tc * np.linspace(0.6, 0.9, 12)), 1e-3),
        (exact(name, "cp0", Tc * np.linspace(0.6, 1.2, 8)), 2e-3),
    ]
    return fitting.Measurements.concatenate(noisy(data, u, rng, stated=True) for data, u in parts)


def on_grid(instruments: list[fitting.Instrument]) -> list[tuple[int, float, float]]:
    """Over each instrument's whole range: rows of 3, 4 and 3 temperatures, or for each of two, corners and centre."""
    points = []
    for k, own in enumerate(instruments):
        rows = [(0, 0.5, 1), (0, 1 / 3, 2 / 3, 1), (0, 0.5, 1)] if len(instruments) == 1 else [(0, 1), (0.5,), (0, 1)]
        for p, row in zip(np.linspace(*own.p, 3), rows, strict=True):
            points += [(k, own.T[0] + share * np.ptp(own.T), p) for share in row]
    return points


def measured(
    name: str, instruments: list[fitting.Instrument], points: list[tuple[int, float, float]], seed: list[int]
) -> fitting.Measurements:
    rng, parts = np.random.default_rng(seed), []
    for k, T, p in points:
        own = exact(name, instruments[k].quantity, np.array([T]), np.array([p]))
        parts.append(noisy(own, instruments[k].u_percent / 100, rng, stated=True))
    return fitting.Measurements.concatenate(parts)


def judged(fluid: jaxeos.Fluid, name: str, target: fitting.PropertyRegion) -> tuple[float, float]:
    """The actual error and the fit's own uncertainty, in %."""
    truth = exact(name, target.quantity, *grid(target, 11, 11))

    def ratio(fluid: jaxeos.Fluid) -> np.ndarray:
        return 100 * getattr(fluid.state(T=truth.T, p=truth.p), target.quantity) / truth.value

    errors = ratio(fluid) - 100, fitting.standard_uncertainty(fluid, ratio)
    return tuple(float(np.sqrt(np.mean(np.square(own)))) for own in errors)


def trial(name: str, seed: int, cases: list[str]) -> dict[str, list[float]]:
    """For each case the error and the uncertainty at first, with the grid and with the plan; and what it foresaw."""
    key = [seed, *name.encode()]
    data = first_data(name, np.random.default_rng(key))
    first, results, fits = fitting.fit(fitting.Recipe(data=data, **constants(name))).fluid, {}, {}
    for case in cases:
        target, *instruments = (scaled(own, name) for own in (CASES[case].target, *CASES[case].instruments))
        plan = fitting.plan_measurements(first, target, instruments, count=COUNT)
        results[case] = list(judged(first, name, target))
        for points in (on_grid(instruments), [(own.instrument, own.T, own.p) for own in plan.points]):
            if (design := (*instruments, *points)) not in fits:
                more = data + measured(name, instruments, points, [*key, 1])
                fits[design] = fitting.fit(fitting.Recipe(data=more, **constants(name))).fluid
            results[case] += judged(fits[design], name, target)
        results[case].append(plan.after)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--fluids", nargs="+", default=FLUIDS)
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    header = "first: error | u | grid: error | u | chosen: error | u | u foreseen"
    print(f"| case | fluid | seed | {header} |")
    rows: dict[str, list[list[float]]] = {case: [] for case in options.cases}
    for seed in range(1, options.seeds + 1):
        for name in options.fluids:
            for case, figures in trial(name, seed, options.cases).items():
                rows[case].append(figures)
                print(f"| {case} | {name} | {seed} |", " | ".join(f"{own:.2g}" for own in figures), "|", flush=True)
    print(f"\nGeometric means, in %:\n| case | {header} | error, grid/chosen | u, grid/chosen | chosen is better |")
    for case, figures in rows.items():
        mean, wins = np.exp(np.log(figures).mean(axis=0)), sum(own[4] < own[2] for own in figures)
        cells = [f"{own:.2g}" for own in (*mean, mean[2] / mean[4], mean[3] / mean[5])]
        print(f"| {case} |", " | ".join(cells), f"| {wins} of {len(figures)} |")


if __name__ == "__main__":
    main()
