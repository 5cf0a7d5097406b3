"""Third-party files, which are not part of the project: JAXEOS_MEASUREMENTS names their folder."""

import json
import os
import tarfile
from pathlib import Path

import pytest

import jaxeos
from jaxeos import fitting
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


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with tarfile.open(FOLDER / "thermoml_archive.tar.xz") as packed:
        packed.extractall(folder := tmp_path_factory.mktemp("archive"), filter="data")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "counts", "percent"),
    [
        (["R32", "R125"], {"rho": 575, "cv": 575}, {"rho": 0.3, "cv": 4}),
        (["CO2", "propane"], {"rho": 281}, {"rho": 0.4}),
        (["ethanol", "methanol"], {"rho": 270}, {"rho": 0.4}),
        (["toluene", "benzene"], {"p_bubble": 5, "h_excess": 3}, {"p_bubble": 3}),
    ],
)
def test_the_archive_s_binaries_lie_near_the_published_models(archive, names, counts, percent):
    mixture = jaxeos.mixture(names)
    data = fitting.read_mixture_measurements(archive, mixture)
    statistics = fitting.compare(mixture, data).statistics()
    assert data.counts == counts
    assert all(statistics[name].median_percent < most for name, most in percent.items())


@pytest.mark.slow
def test_a_folder_and_two_names_are_enough_for_a_fit_of_equilibria_and_excess_quantities(archive, run, tmp_path):
    recipe = f"data = ['{archive}']\n[mixture]\ncomponents = ['aniline', '1,3-dioxolane']\nmodel = 'PC-SAFT'\n"
    (tmp_path / "fit.toml").write_text(recipe)
    assert "11 p_bubble, 14 h_excess, 14 v_excess" in "".join(run("fit fit.toml"))
    found = json.loads(run(f"compare out/mixture.json '{archive}' --json")[0])
    assert found["p_bubble"]["median_percent"] < 10 and found["h_excess"]["median_percent"] < 25
