"""Fit real measurements, and compare the held-out points with the fit and with CoolProp's published equation.

    JAXEOS_MEASUREMENTS=FOLDER python benchmarks/fit_real.py [FLUID ...]

Every point is held out once, in five folds. Where a quantity has several sources, each goes out whole.
"""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from CoolProp.CoolProp import PropsSI
from fit_generated import constants

from jaxeos import fitting

FILES = {
    "n-Heptane": ["pure/n-Heptane.csv"],
    "R1234ze(Z)": ["thermoml/s10765-013-1553-5.xml", "thermoml/s10765-014-1730-1.xml"],
    "n-Hexane": ["pure/n-Hexane.csv"],
}
FOLDS = 5


def measurements(name: str, folder: Path) -> fitting.Measurements:
    return fitting.read_measurements([folder / file for file in FILES[name]], molar_mass=PropsSI("M", name))


def folds(data: fitting.Measurements) -> np.ndarray:
    """Sources are dealt out by their largest share of a quantity, so that no fold takes most of one."""
    fold = np.random.default_rng(0).permutation(len(data)) % FOLDS
    names, labels = np.unique(data.source, return_inverse=True)
    shares = [np.bincount(labels, data.quantity == quantity) / count for quantity, count in data.counts.items()]
    of_source = np.empty(len(names), dtype=int)
    of_source[np.argsort(-np.max(shares, axis=0), kind="stable")] = np.arange(len(names)) % FOLDS
    for quantity in data.counts:
        rows = data.quantity == quantity
        if len(set(labels[rows])) > 1:
            fold[rows] = of_source[labels[rows]]
    return fold


def held_out_deviations(name: str, data: fitting.Measurements) -> np.ndarray:
    """In %, each from the minimal recipe's fit to the other folds; infinite where that has no such state."""
    fold, deviations = folds(data), np.empty(len(data))
    for number in range(FOLDS):
        result = fitting.fit(fitting.Recipe(data=data[fold != number], start="propane", **constants(name)))
        deviations[fold == number] = fitting.compare(result.fluid, data[fold == number]).deviation_percent
    return np.where(np.isnan(deviations), np.inf, deviations)


def published_deviations(name: str, data: fitting.Measurements) -> np.ndarray:
    def calculated(quantity: str, T: float, p: float, phase: str) -> float:
        if quantity == "p_sat":
            return PropsSI("P", "T", T, "Q", 0, name)
        branch = {"liquid": "P|liquid", "vapor": "P|gas", "": "P"}[phase]
        return PropsSI({"rho": "D", "w": "A", "cp": "C"}[quantity], "T", T, branch, p, name)

    return 100 * (data.value / np.array(list(map(calculated, data.quantity, data.T, data.p, data.phase))) - 1)


class Medians(NamedTuple):
    """Of one kind of point: the median deviations from the fit and from CoolProp, in %."""

    points: int
    ours: float
    theirs: float
    sources: int
    ratio_by_source: float
    """The median over the sources of the ratio of those two, each source counting once."""


def medians(name: str, folder: Path) -> dict[str, Medians]:
    data = measurements(name, folder)
    both = np.abs([held_out_deviations(name, data), published_deviations(name, data)])
    is_gas = (data.quantity == "rho") & (data.value < PropsSI("rhocrit", name))
    kinds, found = np.where(is_gas, "gas rho", data.quantity), {}
    for kind in dict.fromkeys(kinds.tolist()):
        own, sources = both[:, kinds == kind], data.source[kinds == kind]
        ratios = [np.divide(*np.median(own[:, sources == source], axis=1)) for source in set(sources)]
        found[kind] = Medians(len(sources), *np.median(own, axis=1).tolist(), len(ratios), float(np.median(ratios)))
    return found


if __name__ == "__main__":
    print("| fluid | quantity | points | fit, % | CoolProp, % | ratio | sources | ratio by source |")
    for fluid in sys.argv[1:] or FILES:
        for kind, own in medians(fluid, Path(os.environ["JAXEOS_MEASUREMENTS"])).items():
            pooled = f"{own.points} | {own.ours:.3f} | {own.theirs:.3f} | {own.ours / own.theirs:.2f}"
            print(f"| {fluid} | {kind} | {pooled} | {own.sources} | {own.ratio_by_source:.2f} |", flush=True)
