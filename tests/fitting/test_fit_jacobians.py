"""What a fit predicts with an equation, against CoolProp, and its Jacobians, against central differences."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import jaxeos
from jaxeos.fitting.parameters import matching, names_of
from jaxeos.fitting.pure.predictions import StatePoints, jacobian, predict
from jaxeos.fitting.pure.surface import CURVES, TrialSurface

STATES = {
    "at a pressure": StatePoints.of([["rho"], ["w"], ["cp"], ["cv"]], "pressure", T=[250, 300, 380], p=[1e6, 1e5, 5e6]),
    "saturated": StatePoints.of([["p"], ["rho"]], "saturation", T=[200, 360], phase=["vapor", "liquid"]),
    "at zero density": StatePoints.of(["cp0", "B"], "density", T=300, rho=0),
    "at the reducing point": StatePoints.of(["p", "stiffness"], "reduced", T=1, rho=[1, 1.1]),
    "on the curves": StatePoints.of([["T"], ["p"]], CURVES, rho=4000),
    "of third order": StatePoints.of("phase_identification_parameter", "pressure", T=[250, 400], p=5e6),
}


@pytest.fixture(scope="module")
def surface():
    propane = jaxeos.fluid("propane")
    kinds = "n", "t", "eta", "epsilon", "beta", "gamma", "ideal.c0", "ideal.v", "ideal.theta"
    return TrialSurface(
        propane, np.flatnonzero(matching(names_of(propane.bare()), *kinds, "T_reducing", "rho_reducing"))
    )


def test_predictions_agree_with_coolprop(surface):
    outputs = "Dmolar", "A", "Cpmolar", "Cvmolar"
    known = [PropsSI(name, "T", [250, 300, 380], "P", [1e6, 1e5, 5e6], "Propane") for name in outputs]
    np.testing.assert_allclose(predict(surface, STATES["at a pressure"]).value, np.ravel(known), rtol=1e-8)
    known = [PropsSI(name, "T", [200, 360], "Q", [1, 0], "Propane") for name in ("P", "Dmolar")]
    np.testing.assert_allclose(predict(surface, STATES["saturated"]).value, np.ravel(known), rtol=1e-8)
    known = PropsSI("PIP", "T", [250, 400], "P", [5e6, 5e6], "Propane")
    np.testing.assert_allclose(predict(surface, STATES["of third order"]).value, known, rtol=1e-8)


@pytest.mark.parametrize("kind", STATES)
def test_jacobians_are_exact(surface, kind):
    states, values = STATES[kind], surface.values[surface.free]
    predicted = predict(surface, states)
    assert np.isfinite(predicted.value).all()
    steps = np.diag(1e-7 * values)
    up, down = ([predict(surface.moved(values + s), states, predicted).value for s in own] for own in (steps, -steps))
    exact, differences = jacobian(surface, states, predicted) @ steps, (np.transpose(up) - np.transpose(down)) / 2
    scale = np.abs(differences).max(axis=1, keepdims=True)
    np.testing.assert_allclose(exact / scale, differences / scale, atol=1e-6)


def test_a_state_that_does_not_exist_is_nan_and_spoils_no_other(surface):
    states = StatePoints.of(
        "rho", ["saturation", "pressure", "pressure"], T=[380, 250, 250], p=4e6, phase=["liquid", "vapor", ""]
    )
    predicted = predict(surface, states)
    assert np.isnan(predicted.value).tolist() == [True, True, False]
    assert jacobian(surface, states, predicted).any(axis=1).tolist() == [False, False, True]
