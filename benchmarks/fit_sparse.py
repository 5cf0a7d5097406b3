"""Fit the minimal recipe to a few liquid measurements at ambient pressure, the commonest kind of real data.

    JAXEOS_MEASUREMENTS=FOLDER python benchmarks/fit_sparse.py [FLUID ...] [--seed 1]

The points are generated from CoolProp, but for those of the three lactates, which are real and need the folder.
"""

import argparse
import os
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from CoolProp.CoolProp import PropsSI
from fit_generated import constants, exact, noisy

from jaxeos import fitting

FLUIDS = (
    *("Ethanol", "Methanol", "Water", "Acetone", "Ammonia", "PropyleneGlycol", "Toluene", "HeavyWater", "R32"),
    *("R152A", "SulfurDioxide", "HydrogenChloride", "EthyleneOxide", "DimethylCarbonate", "Tetrahydrofuran"),
    *("MethylOleate", "D5", "n-Dodecane"),
)
NOISE = {"rho": 1e-4, "w": 5e-4, "p_sat": 2e-3}
LACTATES = {"methyl lactate": "547-64-8", "(+-)-ethyl lactate": "97-64-3", "butyl lactate": "138-22-7"}
_LACTATE_FILE = "thermoml_archive/j.tca.2013.11.010.xml"


def sparse_liquid(name: str) -> fitting.Measurements:
    """8 densities, 8 sound speeds and 10 vapour pressures, up to the normal boiling point; no noise."""
    triple = PropsSI("Ttriple", name)
    hottest = max(PropsSI("T", "P", 101325, "Q", 0, name) - 1.5, triple + 45)
    T = np.linspace(max(0.8 * hottest, triple + 2), hottest, 8)
    p = np.full(8, max(101325, 1.04 * PropsSI("P", "T", hottest, "Q", 0, name)))
    boiling = exact(name, "p_sat", np.linspace(T[0] + np.ptp(T) * 5 / 14, hottest, 10))
    return exact(name, "rho", T, p) + exact(name, "w", T, p) + boiling


def with_noise(data: fitting.Measurements, seed: int | list[int]) -> fitting.Measurements:
    rng = np.random.default_rng(seed)
    return fitting.Measurements.concatenate(
        noisy(data[data.quantity == name], NOISE[name], rng) for name in data.counts
    )


def from_archive(folder: Path, member: str, destination: Path) -> Path:
    with tarfile.open(folder / "thermoml_archive.tar.xz") as archive:
        archive.extract(next(own for own in archive if own.name == member), destination, filter="data")
    return destination / member


def lactate_recipe(name: str, folder: Path) -> fitting.Recipe:
    """25 densities, 25 sound speeds and 23 to 31 vapour pressures. The critical constants are estimates."""
    from chemicals import MW, Tc, Vc

    with tempfile.TemporaryDirectory() as scratch:
        data = fitting.read_measurements(from_archive(folder, _LACTATE_FILE, Path(scratch)), compound=name)
    cas = LACTATES[name]
    mass = 1e-3 * MW(cas)
    return fitting.Recipe(data=data, name=name, molar_mass=mass, T_critical=Tc(cas), rho_critical=mass / Vc(cas))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fluids", nargs="*", default=(*FLUIDS, *LACTATES))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| fluid | ρ, % | w, % | p_sat, % | cp from CoolProp, % | its uncertainty, % | other warnings |")
    for name in options.fluids:
        if name in LACTATES:
            recipe = lactate_recipe(name, Path(os.environ["JAXEOS_MEASUREMENTS"]))
        else:
            recipe = fitting.Recipe(
                data=with_noise(sparse_liquid(name), [options.seed, *name.encode()]), **constants(name)
            )
        try:
            result = fitting.fit(recipe)
        except fitting.FitFailed as failure:
            print(f"| {name} | {failure} |", flush=True)
            continue
        cells, at_p = [name], recipe.data[recipe.data.quantity == "rho"]
        cells += [f"{own.aad_percent:.2g}" for key, own in result.comparison.statistics().items() if key in NOISE]
        cp = None if name in LACTATES else fitting.compare(result.fluid, exact(name, "cp", at_p.T, at_p.p))
        cells += [
            f"{cp.statistics()['cp'].aad_percent:.2g}" if cp else "",
            f"{result.property_uncertainty['cp'][0]:.2g}",
        ]
        cells.append(" ".join(text for text in result.warnings if not text.startswith("The data leave")))
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
