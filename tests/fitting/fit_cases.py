"""Studies that several test files share. Each is fitted once."""

import csv
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from fit_generated import constants, noisy, wide_range
from fit_sparse import sparse_liquid, with_noise

from jaxeos import fitting

FITS = Path(__file__).parents[2] / "fits"
R227EA = FITS / "r227ea"
FLUID_TABLE = """
[fluid]
name = "R227ea"
molar_mass = "170.02886 g/mol"
T_critical = "375.95 K"
rho_critical = "580 kg/m3"
"""


@cache
def r227ea(name="fit"):
    return fitting.fit(R227EA / f"{name}.toml")


def r227ea_recipe():
    return fitting.read_recipe(R227EA / "fit.toml")


@cache
def wide_recipe():
    """Half the points of the benchmark, generated from CoolProp's R125."""
    rng = np.random.default_rng(3)
    return fitting.Recipe(data=noisy(wide_range("R125", rng, times=0.5), 2e-4, rng), **constants("R125"))


@cache
def wide_fit():
    return fitting.fit(wide_recipe())


def table(path):
    lines = [line for line in Path(path).read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    return list(csv.DictReader(lines))


def measurements_folder():
    if not (folder := os.environ.get("JAXEOS_MEASUREMENTS")):
        pytest.skip("JAXEOS_MEASUREMENTS does not name the folder of real measurements")
    return Path(folder)


def sparse_recipe(name, data=None, **choices):
    data = with_noise(sparse_liquid(name), 0) if data is None else data
    return fitting.Recipe(data=data, **constants(name), **choices)


@cache
def sparse_fit(name):
    """Of 26 points of the liquid, generated from CoolProp."""
    return fitting.fit(sparse_recipe(name))
