"""The studies in fits/, each by its one command."""

import shutil

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fit_natural_gas import deviance, variants
from lab_cases import GAS, GAS_MOLAR_MASS, WATER, gas_study, printed

import jaxeos
from jaxeos import fitting
from jaxeos.cli import main

pytestmark = pytest.mark.slow


def run(study, tmp_path):
    """The fluid and the report that a copy of the study leaves beside its recipe."""
    copy = shutil.copytree(study, tmp_path / "study", ignore=shutil.ignore_patterns("out"))
    with pytest.raises(SystemExit) as ended:
        main(["fit", str(copy / "fit.toml")])
    assert ended.value.code == 0
    return jaxeos.fluid(copy / "out/fluid.json"), (copy / "out/report.html").read_text(encoding="utf-8")


def test_natural_gas(tmp_path):
    fluid, report = run(GAS, tmp_path)
    table = printed("tibaduiza_heat_capacity")

    def cv(fluid):
        return fluid.state(T=table["T"], rho_molar=1e3 * table["rho"]).cv_molar

    error = np.asarray(cv(fluid)) - table["cv_reference"]
    assert len(error) == 168 and 100 * np.mean(np.abs(error / table["cv_reference"])) <= 1.0
    assert np.mean(np.abs(error) < 1.96 * fitting.standard_uncertainty(fluid, cv)) > 0.7
    assert all(name in report for name in ("GERG-2008", "thesis&#39;s way", "thesis&#39;s reference"))
    assert fitting.read_recipe(GAS / "fit.toml").data.counts == {"rho": 296, "cp0": 24}


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the whole surface is 1.5 standard uncertainties low")
def test_the_band_of_natural_gas_holds_nine_tenths_of_the_reference():
    result = fitting.fit(GAS / "fit.toml")
    own, rows = result.validation, result.validation.data.source == "thesis's reference"
    assert np.mean((np.abs(own.data.value - own.calculated) < 1.96 * result.validation_uncertainty)[rows]) >= 0.9


def test_the_likelihood_prefers_the_novelty_of_natural_gas():
    recipes = variants(fitting.read_recipe(GAS / "fit.toml"))
    assert deviance(recipes["the study"]) < deviance(recipes["the default novelty, 0.3"])


def test_the_derived_files_of_natural_gas_are_current(tmp_path):
    for name, text in gas_study()["tables"]().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
        new, old = (fitting.read_measurements(own / name, molar_mass=GAS_MOLAR_MASS) for own in (tmp_path, GAS))
        tolerance = 2e-3 if "classical" in name else 5e-5  # the rational fits are ill-conditioned
        np.testing.assert_allclose([new.value, new.u], [old.value, old.u], rtol=tolerance)
        assert list(new.shared) == list(old.shared)


@pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")
def test_cold_water(tmp_path, capsys):
    fluid, report = run(WATER, tmp_path)
    data, water = fitting.read_measurements(WATER / "density.csv"), jaxeos.fluid("water")
    assert len(data) == 107 and np.abs(fluid.state(T=data.T, p=data.p).rho / data.value - 1).max() <= 1e-3
    held_out = capsys.readouterr().out.partition("each source from a fit without it")[2].splitlines()[2].split()
    assert held_out[:2] == ["rho", "107"] and 0.06 < float(held_out[-1]) <= 0.1
    assert "not a standard" in report and "Change from the starting equation" in report
    for ours, theirs in zip(fluid.residual, water.residual, strict=False):
        np.testing.assert_array_equal(ours.n, theirs.n)

    rng = np.random.default_rng(0)
    T, p = np.append(rng.uniform(300, 600, 105), [300, 300]), np.append(rng.uniform(15e6, 1e8, 105), [15e6, 1e8])
    np.testing.assert_allclose(fluid.state(T=T, p=p).rho, PropsSI("D", "T", T, "P", p, "Water"), rtol=3e-5)
    state = fluid.state(T=np.linspace(243, 283, 21)[:, None], p=np.linspace(140e6, 400e6, 27))
    assert np.all((state.cv > 1500) & (state.cv <= state.cp) & (state.cp < 4300))
    assert np.all(np.diff(state.w, axis=1) > 0) and state.w.min() > 1300 and state.w.max() < 2200
