"""Reading and fitting two liquids in equilibrium. The data here are generated, by thermo and FeOs."""

import csv
import json
from contextlib import suppress
from functools import cache

import CoolProp.CoolProp as CP
import equinox as eqx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from thermo_oracle import thermo_flasher, thermo_phases

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting import MixtureMeasurements, MixtureRecipe

PAIR, KIJ, PRESSURE = ["methanol", "cyclohexane"], 0.12, 3e6
TEMPERATURES = np.linspace(280, 370, 7)


def read(text, folder, names=("water", "hexane")):
    (folder / "data.csv").write_text(text, encoding="utf-8")
    return fitting.read_mixture_measurements(folder / "data.csv", jaxeos.cubic("PR", list(names)))


@pytest.mark.parametrize(
    "header",
    [
        "x1_I,x1_II",
        "x_1^I,x_1^II",
        "x(water) aq,x(water) org",
        "x'(water),x''(water)",
        "x1′,x1″",
        "x_water_upper,x_water_lower",
        "x1 (L1) [mol/mol],x1 (L2) [mol/mol]",
        '"x(water, α)","x(water, β)"',
        "x1 in aqueous phase,x1 in organic phase",
        "x_I,x_II",
    ],
)
def test_each_liquid_gives_its_lesser_fraction(header, tmp_path):
    data = read(f"T [°C],{header}\n25,0.999998,0.0005\n50,,0.001\n", tmp_path)
    assert data.counts == {"solubility": 3} and not data.notes
    assert_allclose(data.points.value, [2e-6, 5e-4, 1e-3])
    assert data.solute.tolist() == [1, 0, 0] and data.points.row.tolist() == [2, 2, 3]
    assert_allclose(data.other, [[5e-4, 0.9995], [0.999998, 2e-6], [np.nan] * 2])
    assert np.isnan(data.points.p).all()


def test_a_name_that_ends_like_a_liquids_tag_is_a_name(tmp_path):
    assert read("T [K],p [bar],x_CF3I\n280,5,0.4\n", tmp_path, ("CF3I", "R32")).counts == {"p_bubble": 1}


def test_mutual_solubilities_by_mass_with_uncertainties(tmp_path):
    header = (
        "T [K];p [bar];solubility(hexane) [mass ppm];solubility of water [mass %];u(solubility(water));u_x [%];source"
    )
    data = read(f"{header}\n300;1,5;10;0,01;0,001;;A\n310;;12;n/a;;5%;B\n", tmp_path)
    ratio = 18.015268 / 86.17536
    assert_allclose(data.points.value, [1e-5 * ratio, 1.2e-5 * ratio, 1e-4 / ratio], rtol=1e-3)
    assert_allclose(data.points.u / data.points.value, [np.nan, 0.05, 0.1], rtol=1e-3)
    assert_allclose(data.points.p, [1.5e5, np.nan, 1.5e5])
    assert data.points.source.tolist() == ["A", "B", "A"]


def test_a_ternary_tie_line_gives_two_values_a_liquid_and_none_for_a_zero(tmp_path):
    text = "T [K],x1_I,x2_I,x1_II,x2_II,u(x)\n300,0.9,0.1,0.01,0.04,0.002\n"
    data = read(text, tmp_path, ("water", "ethanol", "hexane"))
    assert_allclose(data.points.value, [0.1, 0.01, 0.04])
    assert_allclose(data.points.u, 0.002)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T [K],x1_I,x1_org\n300,0.9,0.1\n", "called i and org"),
        ("T [K],x1_I,x1_II\n300,0.4,0.4\n", "row 2: the two liquids have the same composition"),
        ("T [K],x1_I\n300,1\n", "row 2: no liquid has two components"),
        ("T [K],x1_I,x1_II\n300,90,1\n", r"row 2, column 2 'x1_I'.*\[%\]"),
        ("T [K],x1_I\n300,n/a\n", "row 2, column 2"),
        ("T [K],p [bar],x1_I\n300,-1,0.1\n", "row 2, column 2.*pressure must be above 0"),
        ("T [K],x1_I,x1_I\n300,0.1,0.2\n", "give the same"),
        ("T [K],x1_I,x(unobtainium)_II\n300,0.1,0.1\n", "which of Water, n-Hexane is this"),
        ("T [K],solubility(hexane) [mg/L]\n300,9.5\n", "mole or mass fraction"),
        ("T [K],x1_I,x1_II [ppm]\n300,0.99,500\n", "mole or mass fraction"),
        ("T [K],x1_I [%],u_x [%]\n300,10,1\n", "absolute or relative"),
        ("T [K],x1_I,u_x\n300,0.1,-1\n", "must be positive"),
        ("T [K],p [bar],x1,y1,kind\n300,1,0.1,0.9,LLE\n", "a table of their own"),
    ],
)
def test_a_fault_in_a_table_is_named(text, message, tmp_path):
    with pytest.raises(jaxeos.Error, match=message):
        read(text, tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"other": [0.2, 0.8]}, "same composition"),
        ({"p": 0.0}, "pressure must be above 0"),
        ({"u": -0.1}, "must be positive"),
        ({"T": [300.0] * 3, "other": [[0.9, 0.1]] * 2}, "do not broadcast"),
        ({"other": [0.9, 0.2]}, "sum to one"),
    ],
)
def test_a_fault_in_arrays_is_named(changes, message):
    with pytest.raises(jaxeos.Error, match=message):
        MixtureMeasurements.of_liquids(**{"names": PAIR, "T": 300.0, "x": [0.2, 0.8]} | changes)


@cache
def generated_liquids():
    flasher = thermo_flasher(jaxeos.cubic("PR", PAIR, kij=KIJ))
    return np.array([thermo_phases(flasher, T, PRESSURE, [0.7, 0.3]) for T in TEMPERATURES]).swapaxes(0, 1)


def tie_lines(**changes):
    lean, rich = generated_liquids()
    columns = {"T": TEMPERATURES, "p": PRESSURE, "x": lean, "other": rich, "source": "generated"}
    return MixtureMeasurements.of_liquids(names=PAIR, **columns | changes)


@settings(max_examples=12)
@given(st.floats(-0.3, 0.5), st.sampled_from([None, 0, 1]))
def test_kij_is_recovered_from_any_start_and_from_either_liquid_alone(start, alone):
    data = tie_lines() if alone is None else tie_lines(x=generated_liquids()[alone], other=None)
    result = fitting.fit(MixtureRecipe(data=data, mixture=jaxeos.cubic("PR", PAIR, kij=start)))
    assert result.mixture.pair(0, 1)["kij"] == pytest.approx(KIJ, abs=1e-7)


def test_a_model_without_a_split_has_no_solubilities_and_is_fitted_all_the_same():
    data, start = tie_lines(), jaxeos.cubic("PR", PAIR[::-1])
    assert fitting.compare(start, data).statistics()["solubility"].unsolved >= 10
    noise = np.exp(0.03 * np.random.default_rng(1).normal(size=(len(TEMPERATURES), 1)))
    noisy = [(x := own * noise ** np.array([[1, 0]])) / x.sum(axis=1, keepdims=True) for own in generated_liquids()]
    (kij,) = fitting.fit(MixtureRecipe(data=tie_lines(x=noisy[0], other=noisy[1]), mixture=start)).coefficients
    assert abs(kij.value - KIJ) < 3 * kij.standard_error < 0.005


def test_without_a_pressure_the_liquids_are_under_their_own_vapour():
    model = jaxeos.cubic("PR", PAIR, kij=KIJ)
    flasher = thermo_flasher(model)
    # Just above the three-phase pressure thermo returns a metastable vapour, so its liquids are extrapolated there.
    low, high = (thermo_phases(flasher, 365.0, p, [0.7, 0.3]) for p in (4.0e5, 4.2e5))
    boiling = flasher.flash(T=365.0, VF=0.0, zs=low[0].tolist()).P
    x = np.array([low + (high - low) * (boiling - 4e5) / 2e4, thermo_phases(flasher, 290.0, 101325.0, [0.7, 0.3])])
    data = MixtureMeasurements.of_liquids(names=PAIR, T=[365.0, 290.0], x=x[:, 0], other=x[:, 1])
    assert_allclose(fitting.compare(model, data).calculated, data.points.value, rtol=1e-6)


@pytest.mark.slow
def test_solubilities_of_many_decades_count_alike():
    true = jaxeos.cubic("PR", ["water", "hexane"], kij=0.48)
    T, flasher = np.linspace(330, 450, 5), thermo_flasher(true)
    x = np.array([thermo_phases(flasher, own, 1e7, [0.5, 0.5]) for own in T])
    data = MixtureMeasurements.of_liquids(names=true.names, T=T, p=1e7, x=x[:, 1], other=x[:, 0])
    assert data.points.value.min() < 1e-12 < 1e-2 < data.points.value.max()
    result = fitting.fit(MixtureRecipe(data=data, mixture=true.with_pair(0, 1, kij=0.0)))
    assert result.mixture.pair(0, 1)["kij"] == pytest.approx(0.48, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("both", [True, False])
def test_a_ternarys_tie_lines_or_its_binodal_alone(both):
    names, kij = [*PAIR, "benzene"], {(0, 1): KIJ, (0, 2): 0.07, (1, 2): 0.02}
    flasher = thermo_flasher(jaxeos.cubic("PR", names, kij=kij))
    cases = [(T, share) for T in (290.0, 320.0) for share in (0.0, 0.05, 0.1, 0.15)]
    x = np.array([thermo_phases(flasher, T, 1e6, [0.7 - own / 2, 0.3 - own / 2, own]) for T, own in cases])
    sides = [{"x": x[:, 0], "other": x[:, 1]}] if both else [{"x": x[:, 0]}, {"x": x[:, 1]}]
    data = MixtureMeasurements.concatenate(
        MixtureMeasurements.of_liquids(names=names, T=[T for T, _ in cases], p=1e6, **own) for own in sides
    )
    result = fitting.fit(MixtureRecipe(data=data, mixture=jaxeos.cubic("PR", names)))
    assert_allclose([result.mixture.pair(*pair)["kij"] for pair in kij], list(kij.values()), atol=1e-5)


@pytest.mark.slow
def test_the_gradient_of_training_is_that_of_thermos_solubilities():
    model, data = jaxeos.cubic("PR", PAIR, kij=KIJ), tie_lines()
    points = learning.locate(model, data)
    slope = eqx.filter_grad(lambda own: learning.residuals(own, points)[0])(model).rule.kij[0, 1]
    up, down = (
        thermo_phases(thermo_flasher(model.with_pair(0, 1, kij=KIJ + step)), TEMPERATURES[0], PRESSURE, [0.7, 0.3])[
            0, 0
        ]
        for step in (1e-4, -1e-4)
    )
    assert 0.05 * slope == pytest.approx(np.log(up / down) / 2e-4, rel=1e-5)


@pytest.mark.slow
def test_a_recipe_with_bubble_points_too_and_its_files(run, tmp_path):
    lean, rich = generated_liquids()[:, :, 0]
    rows = "".join(f"{T},3,{a},{b}\n" for T, a, b in zip(TEMPERATURES, lean, rich, strict=True))
    (tmp_path / "liquids.csv").write_text("T [K],p [MPa],x1_I,x1_II\n" + rows)
    bubble = thermo_flasher(jaxeos.cubic("PR", PAIR, kij=KIJ)).flash(T=400.0, VF=0.0, zs=[0.2, 0.8])
    (tmp_path / "bubble.csv").write_text(f"T [K],p [Pa],x1\n400,{bubble.P},0.2\n")
    recipe = (
        f'data = ["liquids.csv", "bubble.csv"]\nhold_out = "temperature"\n[mixture]\ncomponents = {PAIR}\nmodel = "PR"'
    )
    (tmp_path / "fit.toml").write_text(recipe)
    assert "solubility" in run("fit fit.toml --out out")[0]
    found = json.loads(run("compare out/mixture.json liquids.csv bubble.csv --json")[0])
    assert found["solubility"]["n"] == 14 and max(own["max_percent"] for own in found.values()) < 1e-3
    table = list(csv.DictReader((tmp_path / "out/deviations.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [table[k]["solute"] for k in (0, -2, -1)] == ["Methanol", "CycloHexane", ""]
    assert table[0]["unit"] == "mol/mol" and float(table[0]["calculated"]) == pytest.approx(lean[0], rel=1e-5)
    assert "Solubility" in (tmp_path / "out/report.html").read_text()


class OwnCubic(eqx.Module):
    """Peng-Robinson by way of a user's module."""

    kij: float
    base: jaxeos.Mixture

    def __call__(self, T, rho_molar, x):
        return self.base.with_pair(0, 1, kij=self.kij).residual(T, rho_molar, x)


@pytest.mark.slow
def test_a_users_own_model():
    start = jaxeos.mixture(PAIR, model=OwnCubic(0.0, jaxeos.cubic("PR", PAIR)))
    assert fitting.fit(MixtureRecipe(data=tie_lines(), mixture=start)).mixture.rule.kij == pytest.approx(KIJ, abs=1e-7)


@pytest.mark.slow
def test_the_multifluid_model_ends_with_the_measured_liquids_in_equilibrium_by_coolprop():
    start = jaxeos.mixture(["methanol", "cyclohexane"], estimate="linear")
    data = MixtureMeasurements.of_liquids(names=PAIR, T=298.15, p=1e5, x=[0.125, 0.875], other=[0.83, 0.17])
    fitted = fitting.fit(MixtureRecipe(data=data, mixture=start, free=["gamma_T", "beta_T"])).mixture.pair(0, 1)
    with suppress(ValueError):  # the pair is known already
        CP.apply_simple_mixing_rule(*(own.cas for own in start.components), "linear")
    theirs, fugacities = CP.AbstractState("HEOS", "Methanol&CycloHexane"), []
    for name in ("beta_T", "gamma_T", "beta_v", "gamma_v"):
        theirs.set_binary_interaction_double(0, 1, name.replace("_v", "V").replace("_", ""), float(fitted[name]))
    theirs.specify_phase(CP.iphase_liquid)
    for x in data.x:
        theirs.set_mole_fractions(x.tolist())
        theirs.update(CP.PT_INPUTS, 1e5, 298.15)
        fugacities.append([theirs.fugacity(k) for k in (0, 1)])
    assert_allclose(*fugacities, rtol=1e-6)
