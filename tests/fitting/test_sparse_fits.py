"""A few liquid data on a polar fluid outweigh corresponding states, and the fit says what they leave open."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from fit_cases import measurements_folder, r227ea_recipe, sparse_fit, sparse_recipe, wide_fit
from fit_generated import exact, noisy
from fit_sparse import NOISE, lactate_recipe, sparse_liquid

import jaxeos
from jaxeos import fitting


def aad(result):
    return {name: own.aad_percent for name, own in result.comparison.statistics().items()}


def complaints(result):
    return [text for text in result.warnings if not text.startswith("The data leave")]


def left_open(fluid, phase):
    return {own.name: own for own in fluid.open_properties if own.phase == phase}


@pytest.mark.parametrize("name", ["Ethanol", pytest.param("Water", marks=pytest.mark.slow)])
def test_a_polar_liquid_is_fitted_to_its_scatter(name):
    result = sparse_fit(name)
    truth = fitting.compare(result.fluid, sparse_liquid(name)).statistics()
    for quantity, noise in NOISE.items():
        assert max(aad(result)[quantity], truth[quantity].aad_percent) < 100 * noise
    assert complaints(result) == []
    assert any("corresponding states was widened" in note for note in result.notes)


@pytest.mark.slow
def test_ethanol_without_noise():
    T, p = np.linspace(280, 350, 8), np.full(8, 101325.0)
    data = (
        exact("Ethanol", "rho", T, p)
        + exact("Ethanol", "w", T, p)
        + exact("Ethanol", "p_sat", np.arange(305, 351, 5.0))
    )
    result = fitting.fit(sparse_recipe("Ethanol", data))
    assert max(aad(result).values()) < 0.003
    assert complaints(result) == []


@pytest.mark.slow
def test_a_real_lactate_is_fitted_to_its_scatter():
    recipe = lactate_recipe("(+-)-ethyl lactate", measurements_folder())
    result, boiling = fitting.fit(recipe), recipe.data[recipe.data.quantity == "p_sat"]
    basis = np.column_stack([np.ones(len(boiling)), 1 / boiling.T, np.log(boiling.T)])
    scatter = 100 * np.abs(basis @ np.linalg.lstsq(basis, np.log(boiling.value))[0] - np.log(boiling.value)).mean()
    assert aad(result)["p_sat"] < 1.3 * scatter
    assert max(aad(result)["rho"], aad(result)["w"]) < 0.01
    assert complaints(result) == []


@pytest.mark.slow
def test_a_wider_prior_does_not_hide_a_wrong_unit():
    data = sparse_recipe("Toluene").data
    tenth = replace(data, value=np.where(data.quantity == "p_sat", 0.1, 1) * data.value)
    try:
        said = " ".join(fitting.fit(sparse_recipe("Toluene", tenth, search="none")).warnings)
    except fitting.FitFailed as failure:
        said = str(failure)
    assert "units" in said


@pytest.mark.slow
def test_a_resumed_fit_keeps_its_wider_prior(tmp_path):
    def interrupt(now):
        if now.stage == "converging":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.fit(sparse_recipe("Ethanol"), checkpoint=tmp_path / "c", progress=interrupt)
    widening = json.loads((tmp_path / "c").read_bytes())["widening"]
    result = fitting.fit(sparse_recipe("Ethanol"), checkpoint=tmp_path / "c")
    assert widening > 2
    assert any(f"widened {widening:.2g}-fold" in note for note in result.notes)


def test_open_properties_head_the_warnings_the_report_and_the_file(tmp_path, run):
    result = sparse_fit("Ethanol")
    liquid, at_p = left_open(result.fluid, "liquid"), result.comparison.data[:8]
    assert {name: own.measure for name, own in liquid.items()} == {"cp": ("cp",), "cv": ("cp",)}
    error = fitting.compare(result.fluid, exact("Ethanol", "cp", at_p.T, at_p.p)).statistics()["cp"].median_percent
    assert 1 < error < 2 * liquid["cp"].percent
    warning = result.warnings[0]
    assert warning.startswith("The data leave cp (±")
    assert f"heat capacities cp of the liquid between {at_p.T[0]:.4g} and {at_p.T[-1]:.4g} K" in warning
    assert not any("coefficients" in text for text in result.warnings)

    fitting.save_fit(result, tmp_path)
    assert warning in (tmp_path / "report.html").read_text(encoding="utf-8").partition("<table>")[0]
    with pytest.warns(UserWarning, match="The data leave"):
        assert jaxeos.fluid(tmp_path / "fluid.json").open_properties == result.fluid.open_properties
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert f"warning: fluid.json: {warning}" in run("state fluid.json T=300K p=1bar")[1]


@pytest.mark.slow
def test_the_advised_measurement_fixes_the_property():
    before = sparse_fit("Toluene")
    advice = left_open(before.fluid, "liquid")["cp"]
    T, p = np.linspace(advice.T_min, advice.T_max, 9), np.full(9, 2e5)
    more = noisy(exact("Toluene", advice.measure[0], T[::2], p[::2]), 3e-3, np.random.default_rng(1), stated=True)
    after = fitting.fit(sparse_recipe("Toluene", before.comparison.data + more))
    assert left_open(after.fluid, "liquid") == {}
    unseen = exact("Toluene", "cp", T[1::2], p[1::2]) + exact("Toluene", "cv", T[1::2], p[1::2])
    errors = [np.abs(fitting.compare(own.fluid, unseen).deviation_percent).max() for own in (before, after)]
    assert errors[1] < 1 < errors[0]


@pytest.mark.slow
def test_ample_data_leave_nothing_open_and_the_prior_as_it_is():
    assert wide_fit().fluid.open_properties == ()
    assert not any("widened" in note for note in wide_fit().notes)


def test_a_refit_without_the_missing_measurement_stays_open():
    recipe = r227ea_recipe()
    densities = exact("R227EA", "rho", recipe.data.T, recipe.data.p)
    first = fitting.fit(replace(recipe, data=densities, ideal=None)).fluid
    again = fitting.fit(fitting.Recipe(data=densities[::2], start=first)).fluid
    for fluid in (first, again):
        assert {name: own.percent for name, own in left_open(fluid, "vapor").items()} == dict.fromkeys(
            ["w", "cp", "cv"]
        )
