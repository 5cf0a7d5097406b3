"""Planned measurements: the choice against the textbook's formulas, and the forecast against a real refit."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from fit_cases import r227ea, r227ea_recipe
from hypothesis import given, settings
from hypothesis import strategies as st
from plan_points import trial

import jaxeos
from jaxeos import fitting
from jaxeos.data.quantities import QUANTITIES
from jaxeos.fitting.planning.regions import states_of, values_at
from jaxeos.fitting.planning.selection import best_batch
from jaxeos.models.open_properties import OpenProperty

WARM = fitting.PropertyRegion("rho", T=(350.0, 370.0), p=(4e5, 5e5))
RESONATOR = fitting.Instrument("w", T=(330.0, 400.0), p=(5e4, 7e5), u_percent=0.002)


def variance(targets, measured):
    return np.trace(targets @ np.linalg.inv(np.eye(targets.shape[1]) + measured.T @ measured) @ targets.T)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 6))
def test_no_exchange_improves_a_batch(seed, count):
    rng = np.random.default_rng(seed)
    targets, rows = rng.normal(size=(rng.integers(1, 9), 5)), rng.normal(size=(12, 5)) * 10 ** rng.uniform(-1, 2, 5)
    chosen, left = best_batch(targets, rows, count)
    assert len(set(chosen)) == count
    np.testing.assert_allclose(left, [variance(targets, rows[chosen[: k + 1]]) for k in range(count)], rtol=1e-8)
    swaps = [[*chosen[:k], other, *chosen[k + 1 :]] for k in range(count) for other in set(range(12)) - set(chosen)]
    assert min(variance(targets, rows[own]) for own in swaps) > left[-1] * (1 - 1e-8)


def test_a_point_is_not_chosen_for_what_another_has_told():
    rows = np.array([[100.0, 0], [99.0, 0], [0, 5.0]])
    assert best_batch(np.eye(2), rows, 2)[0] == [0, 2]


def test_the_forecast_is_the_uncertainty_of_a_refit():
    def density(fluid):
        return fluid.state(T=380.0, p=6e5).rho

    result = r227ea()
    plan = fitting.plan_measurements(result.fluid, density, RESONATOR, count=4)
    assert plan.before == pytest.approx(float(fitting.standard_uncertainty(result.fluid, density)))
    columns = {name: [getattr(own, name) for own in plan.points] for name in ("T", "p", "value", "u")}
    more = fitting.Measurements.of("w", **columns, source="generated")
    refit = fitting.fit(replace(r227ea_recipe(), data=r227ea_recipe().data + more))
    assert plan.after < 0.7 * plan.before
    assert plan.after == pytest.approx(float(fitting.standard_uncertainty(refit.fluid, density)), rel=0.1)


def test_a_shared_error_does_not_average_out_and_those_of_T_and_p_count():
    fluid, exact = r227ea().fluid, fitting.Instrument("rho", T=WARM.T, p=WARM.p, u_percent=1e-5)
    alone, shared = (
        fitting.plan_measurements(fluid, WARM, own) for own in (exact, replace(exact, shared_percent=1e-4))
    )
    assert alone.after < 1e-5 and shared.after == pytest.approx(1e-4, rel=0.15)
    (point,) = fitting.plan_measurements(fluid, WARM, replace(exact, u_T=0.1, u_p=100.0), count=1).points
    moved = fluid.state(T=point.T + np.array([0.1, 0]), p=point.p + np.array([0, 100.0])).rho
    assert point.u == pytest.approx(np.linalg.norm(moved - point.value), rel=1e-3)


def test_an_instrument_keeps_to_its_phase_and_clear_of_saturation():
    propane = jaxeos.fluid("propane")
    for phase, side in (("liquid", 1), ("vapor", -1)):
        instrument = fitting.Instrument("rho", T=(250.0, 360.0), p=(1e5, 4e6), phase=phase, u_percent=0.1)
        T, p = states_of(propane, instrument, 21)
        assert 0.045 < np.min(side * np.log(p / propane.saturation(T=T).p)) < 0.08


@pytest.mark.slow
def test_every_quantity_has_the_value_that_a_comparison_finds():
    propane, T = jaxeos.fluid("propane"), np.array([250.0, 300.0])
    for name, own in QUANTITIES.items():
        p = np.array([1e5, 5e6]) if own.state == "pressure" else None
        data = fitting.Measurements.of(name, T=T, p=p, value=np.asarray(values_at(propane, name, T, p)))
        assert np.abs(fitting.compare(propane, data).deviation_percent).max() < 1e-7, name


@pytest.mark.slow
def test_ten_chosen_points_beat_ten_on_a_grid():
    _, _, grid_error, grid_u, error, u, foreseen = trial("R32", 1, ["density"])["density"]
    assert error < grid_error / 2 and u < grid_u / 2
    assert 0.5 < foreseen / u < 2


def test_the_command_gives_the_plan_of_the_function(run):
    jaxeos.save_fluid(fluid := r227ea().fluid, "fluid.json")
    line = 'plan fluid.json --target "rho T=350:370K p=4:5bar" --count 3 --measure "W T=330:400K p=50:700kPa u=0.002%'
    found = json.loads(run(line + ' u_T=10mK" --json')[0])
    expected = fitting.plan_measurements(fluid, WARM, replace(RESONATOR, u_T=0.01), count=3)
    assert found["after"] == pytest.approx(expected.after, rel=1e-9)
    assert "3 points take the standard uncertainty of rho" in run(line + '"')[0]
    for wrong, message in {
        "w T=330:400K p=1bar": "give the standard uncertainty",
        "w T=330:400K p=1bar u=0.1": "give a number with %",
        "w p=1bar u=1%": "give the temperatures",
        "w T=400:330K p=1bar u=1%": "the lower one first",
        "w T=330K u=1%": "needs a pressure",
        "w T=330K p=1bar u=1%": "only 1 state to choose from",
        "p_sat T=300:330K u=1%": "has no p_sat at",
        "w T=330K p=1bar phase=liquid u=1%": "has no w of the liquid",
        "speed T=330K u=1%": "unknown quantity",
    }.items():
        assert message in run(f'plan fluid.json --target "rho T=350:370K p=4:5bar" --measure "{wrong}"', 1)[1]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda fluid: fluid.state(T=-1.0, p=1e5).rho, "returns NaN"),
        (lambda fluid: jnp.asarray(1.0), "depends on no coefficient"),
        (lambda fluid: "cp", "must return JAX's floats"),
        ("cp", "a PropertyRegion or a function"),
    ],
)
def test_a_target_without_an_uncertainty_is_refused(target, message):
    with pytest.raises(jaxeos.ArgumentError, match=message):
        fitting.plan_measurements(r227ea().fluid, target, RESONATOR)


def test_what_the_covariance_does_not_know_is_said():
    with pytest.raises(jaxeos.ArgumentError, match="has no covariance"):
        fitting.plan_measurements(jaxeos.fluid("R227ea"), WARM, RESONATOR)
    guess = OpenProperty(name="w", phase="vapor", T_min=270.0, T_max=370.0, percent=None, measure=("cp0",))
    with pytest.warns(UserWarning, match="cp0 is only a guess"):
        fitting.plan_measurements(r227ea().fluid.replace(open_properties=[guess]), WARM, RESONATOR)
