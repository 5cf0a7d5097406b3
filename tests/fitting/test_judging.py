"""Characteristic curves, ancillary equations and verdicts on constraints, against CoolProp."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fit_cases import FITS
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxeos
from jaxeos import fitting
from jaxeos.fitting import Constraint
from jaxeos.fitting.pure.constraint_grid import ConstraintGrid
from jaxeos.fitting.pure.surface import TrialSurface


def holds(**keys):
    surface = TrialSurface(jaxeos.fluid("propane"))
    return [verdict.holds for verdict in ConstraintGrid(Constraint(**keys), surface, fine=True).verdicts(surface)]


def test_characteristic_curves_meet_their_definitions():
    curves = fitting.check(jaxeos.fluid("propane")).curves

    def along(name, *outputs):
        return [PropsSI(output, "T", curves[name].T[5:], "D", curves[name].rho[5:], "Propane") for output in outputs]

    np.testing.assert_allclose(along("ideal_curve", "Z")[0], 1, atol=1e-7)
    slope, p, rho = along("boyle_curve", "d(P)/d(D)|T", "P", "D")
    np.testing.assert_allclose(slope * rho / p, 1, atol=1e-7)
    expansivity, T = along("joule_thomson_curve", "isobaric_expansion_coefficient", "T")
    np.testing.assert_allclose(expansivity * T, 1, atol=1e-7)
    slope, p, T = along("joule_inversion_curve", "d(P)/d(T)|D", "P", "T")
    np.testing.assert_allclose(slope * T / p, 1, atol=1e-7)
    assert curves["ideal_curve"].T[0] == pytest.approx(curves["boyle_curve"].T[0])


def test_ancillaries_follow_coolprop():
    ancillaries, T = fitting.fit_ancillaries(jaxeos.fluid("propane")), np.linspace(100, 369.5, 77)
    for name, output, q in (("p_sat", "P", 0), ("rho_liq", "D", 0), ("rho_vap", "D", 1)):
        worst = 100 * np.abs(ancillaries[name](T) / PropsSI(output, "T", T, "Q", q, "Propane") - 1).max()
        assert worst < 1.1 * ancillaries[name].max_percent < 0.3
        assert np.isnan(ancillaries[name](371.0))


@pytest.mark.parametrize(
    ("line", "derivative", "known"),
    [
        (
            {"property": "p", "along": "isotherm", "at": "400 K", "range": ["100 kg/m3"] * 2},
            2,
            ("d(d(P)/d(D)|T)/d(D)|T", "D", 100),
        ),
        ({"property": "rho", "along": "isotherm", "at": "400 K", "range": ["9 MPa"] * 2}, 1, ("d(D)/d(P)|T", "P", 9e6)),
        ({"property": "h", "along": "isobar", "at": "2 MPa", "range": ["400 K"] * 2}, 1, ("C", "P", 2e6)),
        ({"property": "u", "along": "isochore", "at": "100 kg/m3", "range": ["400 K"] * 2}, 1, ("O", "D", 100)),
        ({"property": "gruneisen", "along": "isobar", "at": "2 MPa", "range": ["400 K"] * 2}, 0, None),
    ],
)
def test_derivatives_along_lines_have_coolprops_values(line, derivative, known):
    if known:
        value = PropsSI(known[0], "T", 400, *known[1:], "Propane")
    else:
        slope, rho, cv = (PropsSI(name, "T", 400, "P", 2e6, "Propane") for name in ("d(P)/d(T)|D", "D", "O"))
        value = slope / (rho * cv)
    assert holds(**line, derivative=derivative, value=value, tolerance=1e-6) == [True]
    assert holds(**line, derivative=derivative, value=1.001 * value, tolerance=1e-6) == [False]


@settings(max_examples=15)
@given(st.integers(1, 4), st.floats(300, 600))
def test_high_derivatives_of_a_known_function(order, T):
    # At a vanishing pressure ρ = p M/RT, whose derivatives in T alternate in sign.
    line = {
        "property": "rho",
        "along": "isobar",
        "at": "0.001 Pa",
        "range": [f"{T} K", f"{2 * T} K"],
        "derivative": order,
    }
    assert holds(**line, sign="positive") == [order % 2 == 0]
    assert holds(**line, sign="negative") == [order % 2 == 1]


def test_a_verdict_says_where_it_fails():
    negative = Constraint(property="B", sign="negative", range=["600 K", "1200 K"])
    beyond = Constraint(
        property="w", along="isobar", at="3 MPa", phase="vapor", sign="positive", range=["200 K", "400 K"]
    )
    changes, missing = fitting.check(jaxeos.fluid("propane"), constraints=[negative, beyond]).constraints
    first = float(changes.detail.split(", ")[1].split()[0])
    assert (
        PropsSI("Bvirial", "T", first - 10, "D", 1e-9, "Propane")
        < 0
        < PropsSI("Bvirial", "T", first, "D", 1e-9, "Propane")
    )
    assert (changes.holds, missing.holds, "no such state" in missing.detail) == (False, False, True)


@pytest.mark.slow
def test_romeos_constraints_can_be_judged_on_any_equation():
    constraints = fitting.read_recipe(FITS / "hexadecane" / "fit.toml").constraints
    verdicts = fitting.check(jaxeos.fluid("n-hexadecane"), constraints=constraints).constraints
    assert len(verdicts) == 24
    assert not any("no such state" in verdict.detail for verdict in verdicts)
    assert {verdict.holds for verdict in verdicts} == {True, False}
