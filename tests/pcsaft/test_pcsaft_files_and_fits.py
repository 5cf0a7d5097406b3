"""PC-SAFT in fluid files and mixture files, in fits, and on the command line."""

import json
from pathlib import Path

import feos_oracle as oracle
import numpy as np
import pytest

import jaxeos
from jaxeos import fitting
from jaxeos.formats import fluid_file, mixture_file

FLUID_SAMPLE = Path(__file__).parents[1] / "formats" / "fluid_version_5.json"
MIXTURE_SAMPLE = Path(__file__).with_name("mixture_version_3.json")


def test_the_fluid_sample_keeps_its_meaning():
    fluid = jaxeos.fluid(FLUID_SAMPLE)
    chains = {"m": 2.0, "sigma": 3.3, "epsilon_k": 220.0, "mu": 1.5, "q": 2.5}
    sites = {"na": 1.0, "nb": 2.0, "kappa_ab": 0.02, "epsilon_k_ab": 1800.0}
    expected = oracle.derivatives(oracle.from_records([oracle.record("x", 0.06, chains | sites)]), 300.0, 15e3)
    assert fluid.derivative(0, 0, T=300.0, rho_molar=15e3) == pytest.approx(expected[0, 0], rel=1e-12)
    assert json.loads(fluid_file.dumps(fluid)) == json.loads(FLUID_SAMPLE.read_bytes())
    with pytest.raises(jaxeos.ArgumentError, match="heat capacity is not known"):
        fluid.cp0(300.0)


def test_at_another_reducing_point_the_parameters_follow():
    fluid = jaxeos.fluid(FLUID_SAMPLE)
    moved = fluid.replace(T_reducing=1.2 * fluid.T_reducing, rho_reducing=0.7 * fluid.rho_reducing)
    assert moved.residual[0].epsilon_k == pytest.approx(1.2 * 220.0)
    at = {"T": float(moved.T_reducing) / 1.5, "rho_molar": 2 * float(moved.rho_reducing)}
    expected = fluid.derivative(0, 0, T=float(fluid.T_reducing) / 1.5, rho_molar=2 * float(fluid.rho_reducing))
    assert moved.derivative(0, 0, **at) == pytest.approx(expected.item(), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "message"), [("water", "no PC-SAFT terms"), ("linalool", "heat capacity is not known")]
)
def test_coolprops_format_cannot_hold_it(name, message, tmp_path):
    with pytest.raises(jaxeos.Error, match=message):
        jaxeos.save_coolprop(jaxeos.pcsaft(name), tmp_path / "own.json")


def test_the_mixture_sample_keeps_its_meaning():
    mixture, at = jaxeos.mixture(MIXTURE_SAMPLE), {"T": 300.0, "rho_molar": 15e3, "x": [0.4, 0.6]}
    assert (mixture.model, mixture.pair(0, 1)["epsilon_k_ab"]) == ("PC-SAFT", 2038.447053)
    expected = oracle.derivatives(oracle.like(jaxeos.pcsaft(["acetone", "ethanol"])), *at.values())
    assert mixture.derivative(0, 0, **at) == pytest.approx(expected[0, 0], rel=1e-12)
    assert json.loads(mixture_file.dumps(mixture)) == json.loads(MIXTURE_SAMPLE.read_bytes())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda document: document["pairs"][0].pop("kappa_ab"), "lacks kappa_ab"),
        (lambda document: document.update(model="PR"), "not a PR cubic"),
        (lambda document: document["components"][1]["residual"][0].pop("kappa_ab"), "component 2.*both kappa_ab"),
        (lambda document: document["components"][0]["residual"][0].update(m=-1), "component 1.*residual"),
    ],
)
def test_a_damaged_file_is_refused(damage, message, tmp_path):
    document = json.loads(MIXTURE_SAMPLE.read_bytes())
    damage(document)
    (tmp_path / "own.json").write_text(json.dumps(document))
    with pytest.raises(jaxeos.FileError, match=message):
        jaxeos.mixture(tmp_path / "own.json")


def parameters(fluid):
    return {name: float(value) for name, value in fluid.residual[0].by_name().items()}


def generated_by_feos(truth):
    T = float(truth.T_reducing) * np.linspace(0.45, 0.9, 12)
    p, rho, _ = np.transpose([oracle.saturation(oracle.like(truth), own) for own in T])
    return T, p, rho * float(truth.molar_mass)


@pytest.mark.slow
def test_a_fit_finds_the_parameters_that_made_its_data(tmp_path):
    truth = jaxeos.pcsaft("ethanol", parameters="Gross")
    T, p, rho = generated_by_feos(truth)
    data = fitting.Measurements.of("p_sat", T=T, value=p) + fitting.Measurements.of("rho_liq", T=T, value=rho)
    result = fitting.fit(fitting.Recipe(data=data, start=jaxeos.pcsaft("ethanol", molar_mass=truth.molar_mass)))
    assert [own.name.partition(".")[2] for own in result.coefficients] == [
        *("m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab")
    ]
    assert parameters(result.fluid) == pytest.approx(parameters(truth), rel=2e-3)

    jaxeos.save_fluid(result.fluid, tmp_path / "fitted.json")
    again = jaxeos.fluid(tmp_path / "fitted.json")
    assert again.covariance == result.fluid.covariance
    assert again.critical_point().T == pytest.approx(float(again.T_reducing), rel=1e-9)
    ours, expected = (own.state(T=400.0, p=1e5) for own in (again, truth))
    np.testing.assert_allclose([ours.rho, ours.h, ours.s], [expected.rho, expected.h, expected.s], rtol=1e-4)
    assert jaxeos.pcsaft([again, "water"]).pair(0, 1)["source"] == "the combining rules"
    spread = jaxeos.stack(fitting.draws(again, 8, seed=0)).saturation(T=350.0).p / truth.saturation(T=350.0).p - 1
    assert 0 < np.std(spread) < 1e-2


@pytest.mark.slow
def test_a_recipe_needs_only_the_molar_mass_of_a_new_substance(run):
    truth = jaxeos.pcsaft(m=4.1, sigma=3.45, epsilon_k=271.0, mu=1.7, molar_mass=0.15)
    rows = [",".join(map(str, row)) for row in zip(*generated_by_feos(truth), strict=True)]
    Path("data.csv").write_text("\n".join(["T [K],p_sat [Pa],rho_liq [kg/m3]", *rows]))
    recipe = 'data = ["data.csv"]\n[fluid]\nmodel = "PC-SAFT"\nname = "sample 7"\nmu = 1.7\n'
    Path("fit.toml").write_text(recipe)
    assert "A new substance needs its molar_mass" in run("fit fit.toml --out out", status=1)[1]
    Path("fit.toml").write_text(recipe + 'molar_mass = "150 g/mol"')
    run("fit fit.toml --out out")
    fitted = jaxeos.fluid("out/fluid.json")
    assert parameters(fitted) == pytest.approx(parameters(truth), rel=1e-4)
    assert json.loads(Path("out/fluid.json").read_bytes())["ideal"] is None


@pytest.mark.slow
def test_heat_capacities_among_the_data_give_the_ideal_gas():
    truth = jaxeos.pcsaft("linalool", cp0_molar=jaxeos.IdealGas(c0=8.0, v=[45.0], theta=[1200.0]))
    T, p, rho = generated_by_feos(truth)
    data = fitting.Measurements.of("p_sat", T=T, value=p) + fitting.Measurements.of("rho_liq", T=T, value=rho)
    data += fitting.Measurements.of("cp", T=T, p=np.full(len(T), 5e6), value=truth.state(T=T, p=5e6).cp)
    fitted = fitting.fit(fitting.Recipe(data=data, start=jaxeos.pcsaft("linalool"))).fluid
    np.testing.assert_allclose(fitted.cp0(T), truth.cp0(T), rtol=3e-3)


@pytest.mark.slow
def test_a_recipe_fits_a_pair(run):
    eos = oracle.like(jaxeos.pcsaft(["methanol", "benzene"], kij=0.03))
    rows = [
        f"330,{x},{oracle.bubble_point(eos, 330.0, 9e4, np.array([x, 1 - x]))[0]}" for x in np.linspace(0.1, 0.9, 7)
    ]
    Path("data.csv").write_text("\n".join(["T [K],x_methanol,p_sat [Pa]", *rows]))
    Path("fit.toml").write_text(
        'data = ["data.csv"]\n[mixture]\nmodel = "PC-SAFT"\ncomponents = ["methanol", "benzene"]'
    )
    run("fit fit.toml --out out")
    assert jaxeos.mixture("out/mixture.json").pair(0, 1)["kij"] == pytest.approx(0.03, abs=1e-6)


def test_the_command_line(run):
    water = json.loads(run("state water --model PC-SAFT:Gross T=373.15K q=0 --json")[0])
    assert water["p"] == pytest.approx(100_890.273, rel=1e-9)
    out, err = run("state 1,2-diethoxyethane --model pcsaft T=300K p=1bar")
    assert "density" in out and "enthalpy" not in out and "cp0_molar" in err
