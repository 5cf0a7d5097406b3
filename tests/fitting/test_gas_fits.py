"""Equations of a gas from its sound speeds, against the paper of Benedetto et al. (2000) and CoolProp."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import R227EA, r227ea, r227ea_recipe, table
from fit_gases import GASES, fit_gas
from fit_generated import exact, noisy

from jaxeos import Error, Status, fitting


def density_aad(fluid):
    data = r227ea().comparison.data
    return fitting.compare(fluid, exact("R227EA", "rho", data.T, data.p)).statistics()["rho"].aad_percent


def test_r227ea_meets_its_targets():
    sound = r227ea().comparison.statistics()["w"]
    assert sound.n == 78
    assert sound.aad_percent <= 0.0025
    assert density_aad(r227ea().fluid) <= 0.012


def test_the_two_sixth_order_terms_are_flagged():
    flagged = {own.name for own in r227ea().coefficients if not own.determined}
    assert {"residual[0].n[3]", "residual[0].n[4]"} <= flagged
    assert not {"residual[0].n[1]", "residual[0].n[5]", "residual[0].n[6]"} & flagged
    assert any("do not determine" in warning and "residual[0].n[3]" in warning for warning in r227ea().warnings)


def test_the_fluid_states_the_range_of_its_data():
    fluid = r227ea().fluid
    assert (fluid.limits.T_min, fluid.limits.T_max) == (270.022, 369.993)
    assert fluid.limits.p_max == pytest.approx(500.2e3)
    # The last state has its T and its p in range, but is denser than any that was measured.
    status = fluid.state(T=[300.0, 400.0, 360.0, 300.0], p=[1e5, 1e5, 6e5, 4.9e5]).status
    assert status.tolist() == [Status.OK] + [Status.OUT_OF_RANGE] * 3


def test_fixed_coefficients_keep_their_values():
    recipe = replace(r227ea_recipe(), fixed=["ideal", "n[3]", "n[4]"])
    result = fitting.fit(recipe)
    assert np.array_equal(result.fluid.ideal.c, recipe.ideal.c)
    assert result.fluid.residual[0].n[3:5].tolist() == [0, 0]
    assert len(result.coefficients) == 6
    assert result.comparison.statistics()["w"].aad_percent == pytest.approx(0.0027, abs=2e-5)


def test_densities_alone_and_with_sound_speeds():
    recipe = replace(r227ea_recipe(), terms=())
    densities = noisy(exact("R227EA", "rho", recipe.data.T, recipe.data.p), 2e-5, np.random.default_rng(0), stated=True)
    alone = fitting.fit(replace(recipe, data=densities))
    together = fitting.fit(replace(recipe, data=recipe.data + densities))
    assert not any(own.name.startswith("ideal") for own in alone.coefficients)
    assert density_aad(alone.fluid) < 0.002
    assert density_aad(together.fluid) < density_aad(r227ea().fluid) / 2
    assert together.comparison.statistics()["w"].aad_percent < 0.01


def test_a_fit_without_caloric_data_says_that_cp0_is_a_guess():
    recipe = r227ea_recipe()
    densities = exact("R227EA", "rho", recipe.data.T, recipe.data.p)
    result = fitting.fit(replace(recipe, data=densities, ideal=None))
    assert "only a guess" in result.warnings[0]
    assert "only a guess" in result.fluid.description


@pytest.mark.parametrize("how", ["uncertainty", "point weight", "source weight"])
def test_the_better_of_two_laboratories_decides(how):
    recipe = r227ea_recipe()
    own = recipe.data
    good = fitting.Measurements.of("w", T=own.T, p=own.p, value=own.value, u=1e-4 * own.value, source="good")
    u, weight = (1e-2 if how == "uncertainty" else 1e-4) * own.value, 1e-4 if how == "point weight" else 1.0
    high = fitting.Measurements.of("w", T=own.T, p=own.p, value=1.0001 * own.value, u=u, weight=weight, source="high")
    weights = {"high": 1e-4} if how == "source weight" else {}
    comparison = fitting.fit(replace(recipe, data=good + high, weights=weights)).comparison
    assert abs(comparison.statistics(source="good")["w"].bias_percent) < 1e-4
    assert comparison.statistics(source="high")["w"].bias_percent == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("loss", ["cauchy", "huber"])
def test_outliers_are_listed_and_do_no_harm(loss):
    recipe = r227ea_recipe()
    value = recipe.data.value.copy()
    value[[5, 33, 60]] *= [1.01, 0.997, 1.1]
    result = fitting.fit(replace(recipe, data=replace(recipe.data, value=value), loss=loss))
    assert np.flatnonzero(result.outliers).tolist() == [5, 33, 60]
    assert result.comparison.statistics()["w"].n == 78
    assert fitting.compare(result.fluid, recipe.data).statistics()["w"].aad_percent < 0.0025


def test_a_point_with_no_root_does_not_end_the_fit():
    recipe = r227ea_recipe()
    impossible = fitting.Measurements.of("w", T=270.0, p=5e7, value=110.0, phase="vapor")
    result = fitting.fit(replace(recipe, data=recipe.data + impossible, loss="cauchy"))
    assert fitting.compare(result.fluid, recipe.data).statistics()["w"].aad_percent < 0.0025
    assert result.outliers[-1] or np.isnan(result.comparison.calculated[-1])


def test_too_few_steps_are_a_failure():
    with pytest.raises(fitting.FitFailed, match="did not converge in 2 steps") as failure:
        fitting.fit(replace(r227ea_recipe(), max_iterations=2))
    with pytest.raises(Error, match="not saved"):
        fitting.save_fit(failure.value.result, "unused")


def test_data_that_no_equation_describes_are_a_failure():
    recipe = r227ea_recipe()
    shuffled = recipe.data.value * np.random.default_rng(0).uniform(0.7, 1.3, 78)
    with pytest.raises(fitting.FitFailed, match="did not converge"):
        fitting.fit(replace(recipe, data=replace(recipe.data, value=shuffled)))


def test_the_readmes_recipe_determines_every_coefficient():
    found = r227ea("virial")
    assert all(own.determined for own in found.coefficients) and not found.warnings
    assert found.comparison.statistics()["w"].aad_percent < 0.002 and density_aad(found.fluid) < 0.0065


def test_the_term_search_matches_the_paper_with_determined_terms():
    found = r227ea("search")
    assert len(found.fluid.residual[0].n) <= 8
    assert found.comparison.statistics()["w"].aad_percent <= r227ea().comparison.statistics()["w"].aad_percent
    assert all(own.determined for own in found.coefficients) and not found.warnings
    assert [step.term_count for step in found.search] == list(range(1, 25))
    assert all(step.cross_validated_error > step.error for step in found.search)
    assert [step.term_count for step in found.search if step.chosen] == [len(found.fluid.residual[0].n)]


@pytest.mark.parametrize("gas", ["R134a", "R1234yf", "IsoButane"])
def test_the_minimal_recipe_gives_another_gas_its_densities(gas):
    result, aad = fit_gas(gas, seed=0)
    assert aad < 0.01
    T = np.linspace(*GASES[gas][:2], 5)
    assert fitting.compare(result.fluid, exact(gas, "cp0", T)).statistics()["cp0"].max_percent < 0.1


COLDEST = pytest.mark.xfail(strict=True, reason="the F test takes a cubic at 270 K, and βa is 1.3 % from the paper's")


@pytest.mark.parametrize("number", [pytest.param(0, marks=COLDEST), *range(1, 8)])
def test_isotherms_reproduce_table_two(number):
    row = table(R227EA / "acoustic_virials.csv")[number]
    own = fitting.acoustic_isotherms(r227ea_recipe().data, molar_mass=0.17002886)[number]
    assert pytest.approx(float(row["T [K]"])) == own.T
    assert own.cp0_over_R == pytest.approx(float(row["cp0/R [-]"]), rel=0.0025)
    u = np.hypot(1e6 * own.u_beta_a, float(row["u_beta_a [cm3/mol]"]))
    assert 1e6 * own.beta_a == pytest.approx(float(row["beta_a [cm3/mol]"]), abs=3 * u)


def test_isotherms_are_refused_where_they_make_no_sense():
    data = r227ea_recipe().data
    with pytest.raises(Error, match="no isotherm with 4"):
        fitting.acoustic_isotherms(data[::10], molar_mass=0.17)
    with pytest.raises(Error, match="not of a gas of this molar mass"):
        fitting.acoustic_isotherms(data, molar_mass=0.1)


@pytest.mark.slow
def test_square_wells_by_both_routes():
    data = r227ea_recipe().data
    isotherms = fitting.acoustic_isotherms(data, molar_mass=0.17002886)
    classical = fitting.fit_square_well(isotherms, molar_mass=0.17002886, T_critical=375.95, rho_critical=580.0)
    assert fitting.compare(classical, data).statistics()["w"].aad_percent < 0.03
    printed = table(R227EA / "acoustic_virials.csv")
    T, beta_a = np.array([[row["T [K]"], row["beta_a [cm3/mol]"]] for row in printed], dtype=float).T
    np.testing.assert_allclose(1e6 * classical.acoustic_virial(2, T), beta_a, rtol=0.02)
    assert density_aad(classical) < 0.05
    assert r227ea("square_well").comparison.statistics()["w"].aad_percent < 0.0025
    assert density_aad(r227ea("square_well").fluid) < 0.012
