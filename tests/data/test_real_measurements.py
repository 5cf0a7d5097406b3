"""Third-party files, which are not part of the project: JAXEOS_MEASUREMENTS names their folder."""

import os
from pathlib import Path

import pytest

from jaxeos.data.measurements import read_measurements
from jaxeos.errors import Error

FOLDER = Path(os.environ.get("JAXEOS_MEASUREMENTS", ""))
pytestmark = pytest.mark.skipif(
    not (FOLDER / "thermoml").is_dir(), reason="JAXEOS_MEASUREMENTS does not name the folder of third-party files"
)


@pytest.mark.parametrize(
    ("name", "molar_mass", "counts"),
    [
        ("pure/n-Heptane.csv", 0.1002, {"rho": 1254, "w": 132, "cp": 39}),
        ("pure/n-Hexane.csv", None, {"rho": 196, "w": 93}),
        ("thermoml/s10765-013-1553-5.xml", 0.11404, {"p_sat": 64}),
        ("thermoml/s10765-014-1730-1.xml", 0.11404, {"rho": 313 + 98}),
        ("thermoml/s10765-006-0088-4.xml", None, {"rho": 63, "p_sat": 8}),
        ("thermoml/s10765-008-0535-5.xml", None, {"rho": 121, "cv": 121}),
    ],
)
def test_every_point_is_read(name, molar_mass, counts):
    assert read_measurements(FOLDER / name, molar_mass=molar_mass).counts == counts


def test_gas_volumes_become_densities_near_the_ideal_gas():
    m = read_measurements(FOLDER / "thermoml/s10765-014-1730-1.xml")
    gas = m[m.phase == "vapor"]
    Z = gas.p * 0.11404 / (gas.value * 8.314 * gas.T)
    assert len(gas) == 98
    assert ((Z > 0.8) & (Z < 1.02)).all()


@pytest.mark.parametrize(
    ("name", "compound", "message"),
    [("refrigerant_mixtures/PVT.csv", None, "mixture"), ("thermoml/s10765-008-0535-5.xml", "C2HF5", "no data on pure")],
)
def test_mixtures_are_not_taken_for_a_pure_fluid(name, compound, message):
    with pytest.raises(Error, match=message):
        read_measurements(FOLDER / name, compound=compound)
