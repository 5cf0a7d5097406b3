"""The reference correlations against CoolProp and IAPWS's check values, and what is marked or refused."""

import numpy as np
import pytest
import transport_accuracy as accuracy
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import Status
from jaxeos.api.fluid import candidates
from jaxeos.errors import quiet_states

TRANSPORT = ("viscosity", "conductivity")
# Between them they have nearly every form.
QUICK = ("Water", "CarbonDioxide", "R134a", "Methane", "Helium", "R32", "R227EA", "n-Pentane", "Krypton", "Oxygen")


def cases(labels):
    return [pytest.param(own, marks=() if own in QUICK else pytest.mark.slow) for own in labels]


def test_all_that_coolprop_has_is_there():
    for name, count in {"viscosity": 76, "conductivity": 72, "surface_tension": 109}.items():
        ours = [own for own in jaxeos.fluid_names() if jaxeos.fluid(own).correlation(name).method == "reference"]
        assert set(ours) - {"Ammonia-TillnerRoth"} == set(accuracy.having(name))
        assert len(accuracy.having(name)) == count


@pytest.mark.parametrize("label", cases(accuracy.having("viscosity")))
def test_transport_agrees_with_coolprop(label):
    for name in (own for own in TRANSPORT if label in accuracy.having(own)):
        found = accuracy.transport(label, name, 300)
        # CoolProp ends its search for a conformal state at a residual of 1e-9, which is too soon in a thin gas.
        is_loose = (found.delta < 0.01) & bool(jaxeos.fluid(label).correlation(name).reference_fluid)
        assert np.nanmax(found.deviation[~is_loose]) < 1e-6
        assert np.nanmax(found.deviation) < 3e-3
        assert np.isfinite(found.deviation).mean() > 0.6
        assert np.isfinite(found.ours).mean() > 0.93


def test_surface_tensions_agree_with_coolprop():
    assert all(accuracy.surface_tension(own) < 1e-10 for own in accuracy.having("surface_tension"))


def test_melting_lines_agree_with_coolprop():
    assert len(labels := accuracy.having("melting")) == 30
    assert all(accuracy.melting(own) < 1e-9 for own in labels)


# T in K, ρ in kg/m³, and µPa s or mW/(m K), from IAPWS R12-08, R15-11, R17-20 and R18-21.
# fmt: off
CHECK_VALUES = {
    ("water", "viscosity"): [
        (298.15, 998, 889.735100), (298.15, 1200, 1437.649467), (373.15, 1000, 307.883622), (433.15, 1, 14.538324),
        (873.15, 600, 77.430195), (1173.15, 400, 64.154608), (647.35, 122, 25.520677), (647.35, 222, 31.337589),
        (647.35, 272, 36.228143), (647.35, 322, 42.961579), (647.35, 372, 45.688204), (647.35, 422, 49.436256),
    ],
    ("water", "conductivity"): [
        (298.15, 0, 18.4341883), (298.15, 998, 607.712868), (298.15, 1200, 799.038144), (873.15, 0, 79.1034659),
        (647.35, 1, 51.9298924), (647.35, 122, 130.922885), (647.35, 222, 367.787459), (647.35, 272, 757.959776),
        (647.35, 322, 1443.75556), (647.35, 372, 650.319402), (647.35, 422, 448.883487), (647.35, 750, 600.961346),
    ],
    ("D2O", "viscosity"): [
        (644.101, 145, 26.640959), (644.101, 245, 32.119967), (644.101, 295, 36.828275), (644.101, 345, 43.225017),
        (644.101, 395, 47.193530), (644.101, 445, 50.241640),
    ],
    ("D2O", "conductivity"): [
        (298.15, 0, 17.7498), (298.15, 1104.5, 599.557), (298.15, 1200, 690.421), (825, 0, 76.4492),
        (644.1, 1, 52.4527), (644.1, 106, 103.342), (644.1, 256, 394.612), (644.1, 306, 801.382),
        (644.1, 356, 1278.423), (644.1, 406, 670.833), (644.1, 456, 423.603), (644.1, 750, 454.846),
    ],
}
# fmt: on


@pytest.mark.parametrize(("label", "name"), CHECK_VALUES)
def test_the_check_values_of_iapws(label, name):
    fluid, (T, rho, expected) = jaxeos.fluid(label), np.transpose(CHECK_VALUES[label, name])
    found = getattr(fluid.transport(fluid.state(T=T, rho=rho)), name)
    digits = 5e-6 if (label, name) == ("D2O", "conductivity") else 1e-7
    assert_allclose(found * (1e6 if name == "viscosity" else 1e3), expected, rtol=digits)


def test_the_four_ices_melt_as_iapws_says():
    """The check values of R14-08. CoolProp misses the last by 0.9 K."""
    found = jaxeos.fluid("water").melting_temperature([138.268e6, 268.685e6, 479.640e6, 1356.76e6])
    assert_allclose(found, [260, 254, 265, 320], atol=2e-4)


@pytest.mark.parametrize(("label", "p"), [("nitrogen", 1e8), ("CO2", 5e7), ("water", 9e8), ("propylene", 6e8)])
def test_a_state_beyond_the_melting_line_says_so(label, p, recwarn):
    fluid = jaxeos.fluid(label)
    T = float(fluid.melting_temperature(p)) * np.array([0.999, 1.0, 1.001])
    state = fluid.state(T=T, p=p)
    assert state.status.tolist() == [Status.BEYOND_MELTING, Status.OK, Status.OK]
    assert state.ok.all() and "melting" in state.explain()[0] and not recwarn.list
    for same in (fluid.state(p=p, h=state.h[0]), jaxeos.stack([label, "argon"]).state(T=T[0], p=p)):
        assert np.ravel(same.status)[0] == Status.BEYOND_MELTING


def test_nothing_freezes_at_the_triple_point_or_as_a_gas():
    for label in accuracy.having("melting"):
        fluid = jaxeos.fluid(label)
        line = fluid.state(T=fluid.limits.T_min, q=[0.0, 1.0])
        gas = fluid.state(T=fluid.limits.T_min, p=float(line.p[1]) / 2)
        assert [*line.status.tolist(), gas.status] == [Status.OK] * 3, label


def test_a_melting_line_has_ends():
    with pytest.raises(jaxeos.NoSolutionError, match="no melting line is known for R134a"):
        jaxeos.fluid("R134a").melting_temperature(1e6)
    with pytest.raises(jaxeos.NoSolutionError, match="no melting line is known at this pressure"):
        jaxeos.fluid("water").melting_temperature(1e11)
    with pytest.warns(jaxeos.StateWarning, match="extrapolation"):
        assert jaxeos.fluid("nitrogen").melting_temperature(100.0) == pytest.approx(63.15, abs=0.01)


def test_a_surface_tension_has_ends():
    water = jaxeos.fluid("water")
    with pytest.warns(jaxeos.StateWarning, match="extrapolation.*invalid input.*above the critical"):
        found = water.surface_tension([260.0, 647.096, -1.0, 700.0])
    assert_allclose(found, [0.0773, 0.0, np.nan, np.nan], atol=5e-4)
    with pytest.raises(jaxeos.NoSolutionError, match="above the critical point"):
        water.surface_tension(700.0)
    with pytest.raises(jaxeos.NoSolutionError, match="no positive, finite value"):
        jaxeos.fluid("SO2").surface_tension(425.0)


def test_the_way_to_a_pole_is_marked_and_its_far_side_refused():
    """Nonane's free volume ends at a pressure that its equation of state allows."""
    nonane = jaxeos.fluid("nonane")
    state = nonane.state(T=230.0, p=[1e6, 7e7, 3e8])
    with pytest.warns(jaxeos.StateWarning, match="1 of 3 states is NaN"):
        found = nonane.transport(state)
    assert state.status.tolist() == [Status.OK] * 3
    assert found.status.tolist() == [Status.OK, Status.OUT_OF_RANGE, Status.NO_TRANSPORT]
    assert np.isnan(found.viscosity[2]) and found.ok.tolist() == [True, True, False]
    assert found.conductivity[2] == pytest.approx(PropsSI("L", "T", 230, "P", 3e8, "nonane"), rel=1e-8)
    with pytest.raises(jaxeos.NoSolutionError, match="T=230, p=300000000: the correlation gives no positive"):
        nonane.transport(nonane.state(T=230.0, p=3e8))


def test_a_correlation_has_a_range_of_its_own():
    water = jaxeos.fluid("water")
    state = water.state(T=[1100.0, 1250.0], p=1e6)
    assert state.status.tolist() == [Status.OK] * 2
    assert water.transport(state).status.tolist() == [Status.OK, Status.OUT_OF_RANGE]


def test_a_cold_vapour_without_a_conformal_state_has_a_value():
    """CoolProp has none. The part that corresponding states give is a small one there."""
    fluid = jaxeos.fluid("R32")
    vapor, thin = (fluid.transport(fluid.state(T=[170.0, 190.0, 210.0], **own)) for own in ({"q": 1.0}, {"rho": 0.0}))
    assert_allclose(vapor.conductivity, thin.conductivity, rtol=0.01)


# Scaling fails for quantum fluids, and does poorly for the other two when they are cold.
_UNLIKE_THEIR_SCALING = ("Helium", "Hydrogen", "ParaHydrogen", "Tetrahydrofuran", "PropyleneGlycol")


@pytest.mark.parametrize("label", cases(sorted(set(accuracy.having("viscosity")) - set(_UNLIKE_THEIR_SCALING))))
def test_no_unmarked_viscosity_is_far_from_the_scaling(label):
    fluid = jaxeos.fluid(label)
    scaled, limits = fluid.with_transport(viscosity=candidates(fluid).scaling("viscosity")), fluid.limits
    T, p = np.geomspace(limits.T_min, limits.T_max, 40)[:, None], np.geomspace(1e3, limits.p_max, 40)[None]
    with quiet_states():
        state = fluid.state(T=T, p=p)
        reference, ratio = fluid.transport(state), scaled.transport(state).viscosity / fluid.transport(state).viscosity
    is_scaled = T >= scaled.correlation("viscosity").limits.T_min  # R32's scaling ends above its triple point
    ratio = np.asarray(ratio)[(np.asarray(reference.status) == Status.OK) & is_scaled]
    assert ratio.size > 300 and ratio.min() > 0.4 and ratio.max() < 2.6
