"""Ammonia + water against the check values of IAPWS G4-01 (2001), Tables 6 to 8, and against teqp."""

from decimal import Decimal
from functools import cache

import equinox as eqx
import jax
import numpy as np
import pytest
import teqp
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting

TEQP = teqp.AmmoniaWaterTillnerRoth()
# x, T and ρ in mol/dm³; the Helmholtz energy in J/mol, p in MPa, cv in J/(mol K) and w.
ONE_PHASE = [
    "0.1 600 35 -13734.1763 32.1221333 53.3159544 883.925596",
    "0.1 600 4 -16991.6697 12.7721090 52.7644553 471.762394",
    "0.5 500 32 -12109.5369 21.3208159 58.0077346 830.295833",
    "0.5 500 1 -18281.3020 3.6423080 36.8228098 510.258362",
    "0.9 400 30 -6986.4869 22.2830797 51.8072415 895.748711",
    "0.9 400 0.5 -13790.6278 1.5499708 32.9703870 478.608147",
]
# q, x and T; p, the other phase's x, and the liquid's and the vapour's ρ.
SATURATED = [
    "0 0.2 300 0.040710 0.9360 51.941 0.01640",
    "0 0.4 400 2.5545 0.9363 43.318 0.8608",
    "0 0.6 500 16.698 0.7844 25.459 8.86",
    "1 0.2 300 0.00437062 0.010672 55.16434 0.00175506",
    "1 0.4 400 0.394694 0.051541 50.83187 0.122658",
    "1 0.6 500 6.52607 0.22135 39.93714 2.00730",
]


@cache
def solution():
    return jaxeos.mixture(["ammonia", "water"])


def assert_printed(found, printed):
    """To within one unit of the last digit."""
    for value, text in zip(found, printed, strict=True):
        assert float(value) == pytest.approx(float(text), abs=10.0 ** Decimal(text).as_tuple().exponent)


@pytest.mark.parametrize("row", ONE_PHASE)
def test_the_guidelines_single_phases(row):
    x, T, rho = map(float, row.split()[:3])
    s = solution().state(T=T, rho_molar=1e3 * rho, x=[x, 1 - x], phase="liquid" if rho > 20 else "vapor")
    assert_printed([s.u_molar - T * s.s_molar, s.p / 1e6, s.cv_molar, s.w], row.split()[3:])


@pytest.mark.slow
@pytest.mark.parametrize("row", SATURATED)
def test_the_guidelines_bubble_and_dew_points(row):
    q, x, T = map(float, row.split()[:3])
    s = solution().state(T=T, q=q, x=[x, 1 - x])
    other = s.liquid if q else s.vapor
    assert_printed([s.p / 1e6, other.x[0], s.liquid.rho_molar / 1e3, s.vapor.rho_molar / 1e3], row.split()[3:])


@settings(max_examples=40)
@given(st.floats(1e-9, 1), st.floats(250, 700), st.floats(1, 5e4), st.booleans())
def test_derivatives_are_teqps_in_either_order(share, T, rho, backwards):
    x = np.array([share, 1 - share])
    ours = jaxeos.mixture(["H2O", "NH3"]) if backwards else solution()
    for i, j in ((0, 0), (0, 2), (2, 0)):
        found = ours.derivative(i, j, T=T, rho_molar=rho, x=x[::-1] if backwards else x)
        assert_allclose(found, getattr(TEQP, f"get_Ar{i}{j}")(T, rho, x), rtol=1e-9, atol=1e-11)


def test_it_is_the_default_and_the_multifluid_model_is_still_there():
    assert solution().model == jaxeos.mixture(["water", "ammonia"], "Tillner-Roth-Friend").model == "IAPWS-2001"
    assert solution().names == ("Ammonia", "Water") and "G4-01" in solution().pair("NH3", "water")["source"]
    assert jaxeos.mixture(["ammonia", "water"], estimate="linear").model == "multifluid"
    assert jaxeos.mixture(["ammonia", "water"], pairs={(0, 1): {"gamma_T": 1.01}}).model == "multifluid"
    with pytest.raises(jaxeos.Error, match="ammonia and water alone; got Ammonia, Water, Hydrogen"):
        jaxeos.mixture(["ammonia", "water", "hydrogen"], "IAPWS-2001")
    with pytest.raises(jaxeos.Error, match="three groups"):
        solution().with_pair(0, 1, departure=())


def test_a_file_holds_it_with_changed_parameters(tmp_path):
    changed = jaxeos.mixture(["water", "ammonia"]).with_pair(0, 1, k_T=0.97, F=0.9)
    jaxeos.save_mixture(changed, tmp_path / "own.json")
    opened, at = jaxeos.mixture(tmp_path / "own.json"), {"T": 400.0, "rho_molar": 100.0, "phase": "vapor"}
    ours, again = (own.state(x=[0.3, 0.7], **at) for own in (changed, opened))
    assert_allclose([again.p, again.h, again.s], [ours.p, ours.h, ours.s], rtol=1e-14)
    assert abs(ours.p / solution().state(x=[0.7, 0.3], **at).p - 1) > 1e-5


@pytest.mark.slow
def test_phases_have_equal_fugacities_by_teqp_and_the_critical_line_is_teqps():
    x = np.linspace(0.05, 0.95, 7)
    x = np.stack([x, 1 - x], axis=1)
    s, critical = solution().state(p=2e6, q=0.4, x=x), solution().critical_point(x=x)
    for k in range(len(x)):
        T, amounts = float(s.T[k]), [np.array(own.x[k] * own.rho_molar[k]) for own in (s.liquid, s.vapor)]
        liquid, vapor = (own / own.sum() * TEQP.get_fugacity_coefficients(T, own) for own in amounts)
        assert_allclose(liquid, vapor, rtol=1e-8)
        conditions = TEQP.get_criticality_conditions(float(critical.T[k]), x[k] * float(critical.rho_molar[k]))
        assert abs(conditions[0]) < 1e-7 and abs(conditions[1]) < 1e-9


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxeos.StateWarning")
def test_an_isotherm_is_one_region_from_pure_water_through_the_guidelines_point():
    ax = jaxeos.plots.phase_diagram(solution(), "pxy", T=500.0, ax=Figure().subplots())
    bubble, dew = (line.get_xydata() for line in ax.lines)
    assert bubble[0, 0] == 0 and bubble[-1, 0] == dew[-1, 0]
    assert np.interp(0.6, *bubble.T) == pytest.approx(16.698, abs=3e-3)


@pytest.mark.sweep("p-h")
@pytest.mark.parametrize("pair", ["p-h", "p-s", "T-rho", "T-s", "rho-u", "h-s"])
def test_round_trips(pair):
    random = np.random.default_rng(0)
    share = np.append([0.0, 1.0, 1e-12], random.uniform(0, 1, 197))
    x = np.stack([share, 1 - share], axis=1)
    s = solution().state(T=random.uniform(280, 620, 200), p=np.exp(random.uniform(9, 17.4, 200)), x=x)
    back = solution().state(x=x, **{name: getattr(s, name) for name in pair.split("-")})
    assert s.ok.all()
    assert_allclose([back.T, back.rho], [s.T, s.rho], rtol=1e-6)


@pytest.mark.slow
def test_gradients_reach_the_composition_and_the_parameters_even_in_pure_water():
    def bubble(mixture, share):
        return mixture.state(T=350.0, q=0.0, x=jax.numpy.stack([share, 1 - share])).p

    by_model, by_share = eqx.filter_grad(lambda both: bubble(*both))((solution(), jax.numpy.array(0.3)))
    up, down = (bubble(solution().with_pair(0, 1, gamma=0.5248379 + step), 0.3) for step in (1e-5, -1e-5))
    assert_allclose(by_model.rule.gamma, (up - down) / 2e-5, rtol=1e-6)
    assert_allclose(by_share, (bubble(solution(), 0.30001) - bubble(solution(), 0.29999)) / 2e-5, rtol=1e-6)
    slope = jax.grad(bubble, 1)(solution(), 0.0)
    assert_allclose(slope, (bubble(solution(), 1e-9) - bubble(solution(), 0.0)) / 1e-9, rtol=1e-3)


@pytest.mark.slow
def test_its_parameters_are_fitted_to_the_guidelines_bubble_points():
    _, x, T, p = np.array([row.split()[:4] for row in SATURATED[:3]], float).T
    data = fitting.MixtureMeasurements.of("p_bubble", names=solution().names, x=np.c_[x, 1 - x], T=T, value=1e6 * p)
    recipe = fitting.MixtureRecipe(data=data, mixture=solution().with_pair(0, 1, k_T=0.97), free=["k_T"])
    assert fitting.fit(recipe).mixture.pair(0, 1)["k_T"] == pytest.approx(0.9648407, abs=2e-6)
