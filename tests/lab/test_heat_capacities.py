"""cv from the curvature of isochores, against the thesis's tables and isochores generated with CoolProp."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_cases import GAS, GAS_MOLAR_MASS, printed

import jaxeos
from jaxeos import fitting, lab

TABLE_30, TABLES = printed("tibaduiza_isochores"), printed("tibaduiza_heat_capacity")
TRUE_ISOCHORES = lab.Readings.of(
    TABLE_30["isochore"], T=TABLE_30["T"], p=1e6 * TABLE_30["p_true"], rho=TABLE_30["rho_ref"]
)


@cache
def thesis_isochores():
    return lab.fit_isochores(TRUE_ISOCHORES, outliers=TABLE_30["outlier"] > 0, T=TABLES["T"])


def printed_rows(isochore):
    return TABLES[TABLES["isochore"] == int(isochore.name)]


def methane(noise=0.0, seed=0):
    T, rho = (x.ravel() for x in np.meshgrid(np.arange(220.0, 421, 10), [25, 50, 100, 160, 230, 290, 340, 380.0]))
    p = PropsSI("P", "T", T, "D", rho, "Methane") + np.random.default_rng(seed).normal(0, noise, len(T))
    return lab.Readings.of(rho, T=T, p=p, rho=rho)


def methane_cv0(T):
    return PropsSI("O", "T", T, "D", 1e-6, "Methane")


def errors(result):
    return result.cv - PropsSI("O", "T", result.T, "D", result.rho, "Methane")


def test_the_rational_derivatives_of_tables_32_to_34():
    # The curvature of isochores 5 and 6 is nearly zero, and poorly determined.
    medians = {"1": 0.003, "2": 0.003, "3": 0.003, "5": 0.25, "6": 0.55}
    for own in thesis_isochores():
        rows = printed_rows(own)
        slopes = own.rational(rows["T"])
        assert np.median(np.abs(slopes.first / 1e6 / rows["first_fit"] - 1)) < 0.003
        assert np.median(np.abs(slopes.second / 1e6 / rows["second_fit"] - 1)) < medians.get(own.name, 0.07)


def test_the_central_differences_of_tables_32_to_34():
    """The thesis takes them with the outliers in."""
    everything = lab.fit_isochores(TRUE_ISOCHORES, outliers=np.zeros(len(TRUE_ISOCHORES), bool))
    ours = np.hstack([own.differences(printed_rows(own)["T"])[1:3] for own in everything]) / 1e6
    rows = np.concatenate([printed_rows(own) for own in everything])
    assert np.nanmedian(np.abs(ours[0] / rows["first_differences"] - 1)) < 5e-4
    assert np.nanmedian(np.abs(ours[1] / rows["second_differences"] - 1)) < 0.1


def test_the_integrals_of_tables_39_to_41():
    for T in set(TABLES["T"]) - {390}:  # the thesis repeats its 380 K there
        rows = TABLES[TABLES["T"] == T]
        rho = 1e3 * rows["rho"]
        residual, _ = lab.residual_cv(T, rho, 1e6 * rows["integrand"] * rows["rho"] ** 2)
        np.testing.assert_allclose(residual, rows["cv_residual"], atol=0.006)


@pytest.mark.parametrize(("outliers", "from_printed"), [("the thesis's", 0.65), ("detected", 0.9)])
def test_from_table_30_to_the_printed_cv(outliers, from_printed):
    cv0 = lab.tabulated_cv0(fitting.read_measurements(GAS / "cp0.csv", molar_mass=GAS_MOLAR_MASS), GAS_MOLAR_MASS)
    result = lab.heat_capacity(TRUE_ISOCHORES if outliers == "detected" else thesis_isochores(), cv0, T=TABLES["T"])
    found = dict(zip(zip(result.isochore.astype(int), result.T, strict=True), result.cv, strict=True))
    cv = GAS_MOLAR_MASS * np.array([found[row["isochore"], row["T"]] for row in TABLES])
    assert 100 * np.mean(np.abs(cv / TABLES["cv"] - 1)) < from_printed
    assert 100 * np.mean(np.abs(cv / TABLES["cv_reference"] - 1)) < 2.69
    with pytest.raises(jaxeos.DataError, match="cp0 is given from 220 to 450 K, but needed at 205 K"):
        lab.heat_capacity(thesis_isochores(), cv0)


@pytest.mark.parametrize("method", ["rational", "differences"])
def test_exact_isochores_give_the_true_cv(method):
    result = lab.heat_capacity(methane(), methane_cv0, method=method, degree=3)
    assert len(result.T) == 8 * (21 if method == "rational" else 19)
    assert np.mean(np.abs(errors(result) / result.cv)) < 0.004


def test_the_uncertainty_covers_the_errors_of_noisy_isochores():
    results = [lab.heat_capacity(methane(3000, seed), methane_cv0) for seed in range(4)]
    normalized = np.concatenate([errors(own) / own.u for own in results])
    assert 0.88 < np.mean(np.abs(normalized) < 1.96) < 0.995


def test_an_outlier_is_named_and_does_no_harm():
    clean = methane(100)
    spoiled = replace(clean, p=clean.p + 2e4 * ((clean.isochore == "50") & (clean.T == 300)))
    expected, result = (lab.heat_capacity(own, methane_cv0) for own in (clean, spoiled))
    assert "isochore 50: left out as outliers: 300 K" in result.notes
    np.testing.assert_allclose(result.cv, expected.cv, rtol=2e-3)


@settings(max_examples=2)
@given(st.integers(0, 2**32 - 1))
def test_unsorted_and_repeated_readings_change_nothing(seed):
    rng, readings = np.random.default_rng(seed), methane(100)
    order = rng.permutation(np.append(np.arange(len(readings)), rng.integers(len(readings), size=30)))
    expected, result = (lab.heat_capacity(own, methane_cv0, T=[250, 305]) for own in (readings, readings[order]))
    np.testing.assert_allclose(result.cv[np.lexsort((result.rho, result.T))], expected.cv, rtol=1e-9)


def test_a_second_pass_at_nearly_the_same_temperatures_is_averaged():
    first = methane()
    T = first.T + 0.01
    again = replace(first, T=T, p=PropsSI("P", "T", T, "D", first.rho, "Methane") + 50)
    both = lab.Readings.concatenate([first, again])
    expected, result = (lab.heat_capacity(own, methane_cv0, T=[300], method="differences") for own in (first, both))
    np.testing.assert_allclose(result.cv, expected.cv, rtol=1e-3)


@pytest.mark.parametrize(
    ("keep", "options", "message"),
    [
        (lambda r: (r.isochore != "100") | (r.T < 260), {}, "isochore 100 has 4 different temperatures"),
        (lambda r: (r.isochore != "100") | (r.T == 300), {}, "isochore 100 has 1 different temperature,"),
        (lambda r: r.rho < 150, {}, "needs 4 isochores .* only these reach it: 25, 50, 100"),
        (lambda r: r.rho > 200, {}, "the thinnest isochore, 230, is far from it"),
        (lambda r: r.rho > 0, {"T": [300, 500]}, "no cv at 500 K"),
    ],
)
def test_too_few_points_are_named(keep, options, message):
    with pytest.raises(jaxeos.Error, match=message):
        lab.heat_capacity(methane()[keep(methane())], methane_cv0, **options)
