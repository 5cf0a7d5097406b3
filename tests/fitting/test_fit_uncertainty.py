"""The covariance of a fit, and its propagation."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import r227ea, r227ea_recipe
from fit_generated import noisy

import jaxeos
from jaxeos import fitting


def predicted(fluid):
    data = r227ea().comparison.data
    state = fluid.state(T=data.T, p=data.p)
    return {"rho": state.rho, "cp": state.cp, "w": state.w}


@pytest.mark.slow
def test_intervals_hold_the_truth_in_repeated_fits(tmp_path):
    recipe, rng = r227ea_recipe(), np.random.default_rng(0)
    clean, truth = replace(recipe.data, value=r227ea().comparison.calculated), predicted(r227ea().fluid)
    errors = []
    for _ in range(40):
        fluid = fitting.fit(replace(recipe, data=noisy(clean, 3e-5, rng))).fluid
        jaxeos.save_fluid(fluid, tmp_path / "fluid.json")
        values, u = predicted(fluid), fitting.standard_uncertainty(jaxeos.fluid(tmp_path / "fluid.json"), predicted)
        errors.append([(np.asarray(values[name]) - truth[name]) / u[name] for name in truth])
    assert 0.90 <= np.mean(np.abs(errors) < 1.96) <= 0.99
    assert np.std(errors) == pytest.approx(1, abs=0.15)


def test_the_report_and_the_propagation_agree():
    result = r227ea()
    u = 100 * np.asarray(fitting.standard_uncertainty(result.fluid, predicted)["rho"] / predicted(result.fluid)["rho"])
    assert result.property_uncertainty["rho"] == pytest.approx((np.median(u), u.max()), rel=1e-6)
    factor = fitting.standard_uncertainty(result.fluid, lambda fluid: fluid.residual[0].n)
    np.testing.assert_allclose(factor, [own.standard_error for own in result.coefficients[:8]], rtol=1e-9)


def test_a_common_weight_does_not_change_the_uncertainty():
    weighted = fitting.fit(replace(r227ea_recipe(), weights={"Benedetto 2000": 100}))
    assert weighted.property_uncertainty["w"] == pytest.approx(r227ea().property_uncertainty["w"], rel=0.01)


def test_a_fluid_that_was_not_fitted_has_no_uncertainty():
    with pytest.raises(jaxeos.Error, match="has no covariance"):
        fitting.standard_uncertainty(jaxeos.fluid("propane"), predicted)
