"""Write the files of this study that are calculated from its readings: all those whose names start with `derived`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import jaxeos
from jaxeos import fitting, lab
from jaxeos.lab.reduction import densities_table
from jaxeos.text.output import csv_text, write_files

HERE = Path(__file__).parent
MOLAR_MASS = 16.8848e-3
COMPOSITION = {"methane": 0.95014, "ethane": 0.03969, "propane": 0.01017}
HEADER = "# CALCULATED by prepare.py: {}\n"


def gas() -> lab.Sample:
    """Held in one phase: the coldest readings of the thin gas lie at the dew line."""
    return lab.Sample(jaxeos.mixture(list(COMPOSITION), model="GERG-2008"), list(COMPOSITION.values()), "vapor")


def reductions(sample: lab.Sample) -> list[lab.Reduction]:
    """GERG-2008 gives only the gas in the dead volumes, and the slopes of the small steps to true isochores."""
    references = lab.read_readings(HERE / "reference_states.csv")
    cells = [(HERE / f"cell_{name}.toml", HERE / f"readings_{name}.csv") for name in ("high", "low")]
    return [
        lab.reduce(lab.read_apparatus(cell), lab.read_readings(readings), sample, references=references)
        for cell, readings in cells
    ]


def densities(reduced: list[lab.Reduction]) -> fitting.Measurements:
    # The sample's phase only chose a root of GERG-2008. The dense readings are no vapour to the fit.
    high, low = (own.measurements(phase="") for own in reduced)
    # Near the dew line, which reaches 209 K, neighbouring readings of the thin gas contradict each other by about 1 %.
    return high + replace(low, u=np.where(low.T < 221, np.hypot(low.u, 0.007 * low.value), low.u))


def classical_cv(reduced: list[lab.Reduction]) -> lab.HeatCapacity:
    isochores = lab.Readings.concatenate(own.true_isochores("linear") for own in reduced)
    cv0 = lab.tabulated_cv0(fitting.read_measurements(HERE / "cp0.csv", molar_mass=MOLAR_MASS), MOLAR_MASS)
    return lab.heat_capacity(isochores, cv0, T=np.arange(220.0, 451, 10))


def cv_table(T: np.ndarray, p: np.ndarray, cv: np.ndarray, source: str) -> str:
    rows = zip(T, (p / 1e6).round(3), (MOLAR_MASS * cv).round(3), [source] * len(T), strict=True)
    return csv_text(["T [K]", "p [MPa]", "cv [J/(mol K)]", "source"], rows)


def tables() -> dict[str, str]:
    sample = gas()
    reduced = reductions(sample)
    classical = classical_cv(reduced)
    states = fitting.read_measurements(HERE / "cv_reference.csv", molar_mass=MOLAR_MASS)
    gerg = np.asarray(sample.state(T=states.T, p=states.p).cv)
    return {
        "derived_densities.csv": HEADER.format("the density in the cell at each reading")
        + densities_table(densities(reduced)),
        "derived_cv_classical.csv": HEADER.format("from the curvature of the isochores")
        + cv_table(classical.T, classical.p, classical.cv, "the thesis's way"),
        "derived_cv_gerg.csv": HEADER.format("GERG-2008") + cv_table(states.T, states.p, gerg, "GERG-2008"),
    }


if __name__ == "__main__":
    write_files(HERE, tables())
