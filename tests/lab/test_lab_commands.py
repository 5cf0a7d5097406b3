"""`jaxeos lab` as a user runs it."""

import json
import shlex
import shutil

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from lab_cases import GAS, WATER, generated_readings, printed

from jaxeos import fitting, lab
from jaxeos.cli import main

CELL = """
[cell]
volume = "60 cm3"
T = "300 K"
p = "0.1 MPa"
alpha = "4.86e-5 /K"
beta = "2.53e-5 /MPa"
[uncertainty]
mass = "1 mg"
p = "1 kPa"
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """In a copy of the cold water study: the output of a command, or its messages if `status` is not 0."""
    monkeypatch.chdir(shutil.copytree(WATER, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out")))

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["lab", *shlex.split(line)])
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def test_from_readings_to_cv(run, tmp_path):
    (tmp_path / "gas.toml").write_text(CELL)
    masses, T = [0.002, 0.006, 0.012, 0.02, 0.03], np.arange(200.0, 401, 25)
    readings = generated_readings(lab.read_apparatus("gas.toml"), "Argon", masses, T)
    rows = np.column_stack([readings.mass, readings.T, readings.p])[::-1]
    np.savetxt("argon.tsv", rows, delimiter="\t", header="m [kg]\tT [K]\tp [Pa]", comments="")
    assert "12 g" in run("reduce gas.toml argon.tsv --fluid argon --out rho.csv --isochores true/isochores.csv")
    data = fitting.read_measurements("rho.csv")
    np.testing.assert_allclose(data.value, PropsSI("D", "T", data.T, "P", data.p, "Argon"), rtol=1e-7)
    assert "cv at 15 states" in run("cv true/isochores.csv --fluid argon --at 250:350:50K --out result")
    data = fitting.read_measurements("result/cv.csv")
    np.testing.assert_allclose(data.value, PropsSI("O", "T", data.T, "P", data.p, "Argon"), rtol=0.01)
    assert (tmp_path / "result/cv.png").read_bytes().startswith(b"\x89PNG")


def test_a_budget_as_text_and_as_json(run):
    text = run("budget cell.toml density.csv")
    assert "reading 107: isochore 25.45 g, 268.12 K, 400 MPa" in text
    assert text.splitlines()[2].startswith("beta")
    found = json.loads(run("budget cell.toml density.csv --reading 1 --monte-carlo 20000 --json"))
    assert found["value"] == pytest.approx(1065.72, abs=0.15)
    assert found["inputs"]["mass"]["sensitivity"] == pytest.approx(found["value"] / 0.0234)
    assert found["monte_carlo"]["u"] == pytest.approx(found["u"], rel=0.03)


def test_weighing(run):
    found = json.loads(run("weigh 521.88g 500g --u-balance 2mg --density 998.2kg/m3 --u-density 0.001% --json"))
    assert found["value"] == pytest.approx(0.02188 * (1 - 1.2 / 8000) / 998.2, rel=1e-12)
    assert found["u"] / found["value"] == pytest.approx(np.hypot(np.sqrt(2) * 0.002 / 21.88, 1e-5), rel=1e-3)


@pytest.mark.slow
def test_calibration_writes_an_apparatus(run):
    assert "r(alpha, beta) = -0.9" in run("calibrate cell.toml calibration.csv --fluid water --out new.toml")
    assert lab.read_apparatus("new.toml").alpha == pytest.approx(3.9e-5, abs=0.7e-5)


@pytest.mark.slow
def test_a_mixture_with_reference_states(run):
    gas = "--fluid methane=0.95014,ethane=0.03969,propane=0.01017 --model GERG-2008 --phase vapor"
    files = shlex.join(map(str, [GAS / "cell_low.toml", GAS / "readings_low.csv"]))
    run(f"reduce {files} {gas} --references {shlex.quote(str(GAS / 'reference_states.csv'))} --out rho.csv")
    table = printed("tibaduiza_isochores")
    np.testing.assert_allclose(
        fitting.read_measurements("rho.csv").value, table["rho_cell"][table["isochore"] > 5], atol=0.005
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reduce cell.toml density.csv --out density.csv", "would be overwritten"),
        ("reduce cell.toml density.csv --out a.csv --isochores b.csv", "give --fluid"),
        ("reduce cell.toml density.csv --out a.csv --fluid methane=0.5,ethane=0.4", "add up to 1"),
        ("reduce cell.toml density.csv --out a.csv --tie-at 300K", "--densimeter"),
        ("reduce density.csv cell.toml --out a.csv", "not valid TOML"),
        ("budget cell.toml density.csv --reading 108", "at most 107"),
        ("weigh 521.88 500 --u-balance 2mg", "the unit is missing"),
        ("calibrate cell.toml calibration.csv --fluid water --fit alfa", "did you mean 'alpha'"),
        ("cv density.csv --out a", "either --fluid, or --cp0"),
        ("cv density.csv --fluid water --out a", "isochore 23.4 g has more than one rho"),
    ],
)
def test_mistakes_are_one_message_and_write_nothing(run, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run(line, status=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
