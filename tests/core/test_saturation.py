"""Saturation, critical points, spinodals and reference states."""

import CoolProp.CoolProp as CP
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import PURE_FLUIDS, coolprop, coolprop_state
from saturation_accuracy import deviations

import jaxeos
from jaxeos import Status
from jaxeos.models.tables import tabled
from jaxeos.runtime import stored_curves
from jaxeos.solvers.pure.dome import DomeConstants
from jaxeos.solvers.pure.tracing import packed_limits, traced_curve

QUICK = ["n-Propane", "R134a", "Helium", "MethylOleate"]
OTHERS = pytest.mark.sweep("Water", "CarbonDioxide", "Chlorine", "Methanol", "PropyleneGlycol")


def fluids(quick, every, mark):
    return [pytest.param(name, marks=() if name in quick else mark) for name in every]


@pytest.mark.parametrize("name", fluids(QUICK, PURE_FLUIDS, OTHERS))
def test_curve_agrees_with_the_superancillary(name):
    found = deviations(name)
    assert found.failures == 0
    assert found.gibbs < 1e-10
    assert found.listed_pressure < (3e-9 if name == "Chlorine" else 1e-9)  # it has two critical points
    if name != "PropyleneGlycol":  # its superancillary is far from equilibrium in the cold
        assert found.pressure < 1e-9
        assert found.density < 1e-8
    assert found.temperature < 1e-11
    assert found.critical_temperature < 1e-9


def test_above_the_critical_point_there_is_no_saturation():
    propane = jaxeos.fluid("propane")
    with pytest.warns(jaxeos.StateWarning, match="above the critical point"):
        result = propane.saturation(T=[300.0, 369.9])
    assert result.status.tolist() == [Status.OK, Status.ABOVE_CRITICAL]
    assert np.isnan(result.liquid.rho[1])


def test_spinodals_are_where_coolprops_isotherm_is_flat():
    propane, T = jaxeos.fluid("propane"), np.array([200.0, 300.0, 369.0])
    spinodal, saturation = propane.spinodal(T=T), propane.saturation(T=T)
    for side, line in zip(spinodal, (saturation.liquid, saturation.vapor), strict=True):
        for t, rho, saturated in zip(T, side.rho, line.rho, strict=True):
            states = [coolprop_state("Propane", homogeneous=True, T=t, rho=d) for d in np.linspace(rho, saturated, 20)]
            slopes = np.array([state.first_partial_deriv(CP.iP, CP.iDmass, CP.iT) for state in states])
            assert abs(slopes[0]) < 1e-8 * slopes[-1]
            assert (slopes[1:] > 0).all()


def test_reference_states_in_any_succession():
    original = jaxeos.fluid("R134a")
    fluid = original
    for reference in ("NBP", "IIR", "ASHRAE", "IIR"):
        fluid = fluid.with_reference(reference)
        try:
            CP.set_reference_state("R134a", reference)
            expected = coolprop("R134a", ["h", "s"], T=[250.0, 350.0], rho=[1400.0, 30.0])
        finally:
            CP.set_reference_state("R134a", "DEF")
        state = fluid.state(T=[250.0, 350.0], rho=[1400.0, 30.0])
        assert_allclose([state.h, state.s], [expected["h"], expected["s"]], rtol=1e-8)
    assert original.state(T=[350.0], rho=30.0).h == pytest.approx(CP.PropsSI("H", "T", 350, "D", 30, "R134a"))


def test_a_reference_state_that_does_not_exist():
    with pytest.raises(jaxeos.Error, match=r"IIR.*above the critical point"):
        jaxeos.fluid("helium").with_reference("IIR")
    with pytest.raises(jaxeos.Error, match="IIR, ASHRAE, NBP"):
        jaxeos.fluid("helium").with_reference("DEF")


@pytest.mark.parametrize(
    "name", fluids(["R134a"], ["R134a", "Water", "Chlorine", "MethylOleate", "R410A"], pytest.mark.slow)
)
def test_stored_curves_are_current(name):
    """If this fails after a change to the tracer, run fluids/store_curves.py."""
    fluid = jaxeos.fluid(name)
    stored, traced = (
        stored_curves.find(fluid.bare(), fluid.limits),
        traced_curve(tabled(fluid), packed_limits(fluid.limits)),
    )
    assert_allclose(stored.packed_constants, traced.packed_constants, rtol=1e-7)
    assert_allclose(stored.nodes[:2], traced.nodes[:2], rtol=1e-6)


def test_every_bundled_fluid_has_a_stored_curve():
    for fluid in map(jaxeos.fluid, jaxeos.fluid_names()):
        curve = stored_curves.find(fluid.bare(), fluid.limits)
        assert np.isfinite(curve.nodes[:2]).all(), fluid.name
        assert DomeConstants(*curve.packed_constants).T_low <= fluid.limits.T_min, fluid.name
