"""Cell densities, true isochores and calibrations, against the theses' tables and readings generated with CoolProp."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from CoolProp.HumidAirProp import HAPropsSI
from lab_cases import GAS, HERE, WATER, gas_reductions, gas_study, generated_readings, printed, water_cell

import jaxeos
from jaxeos import fitting, lab

GAS_CELL = replace(lab.read_apparatus(HERE / "apparatus_v1.toml"), dead_volumes=[lab.DeadVolume("line", 1e-6, 333.15)])


@cache
def argon_readings():
    return generated_readings(GAS_CELL, "Argon", [0.005, 0.02, 0.045], np.arange(200.0, 401, 25))


@cache
def argon_reduction():
    return lab.reduce(GAS_CELL, argon_readings(), jaxeos.fluid("argon"))


def test_romeos_table_4_1():
    readings = lab.read_readings(WATER / "density.csv")
    rho = lab.reduce(water_cell(), readings).rho
    assert (len(readings), len(readings.names)) == (107, 8)
    np.testing.assert_allclose(rho, readings.rho, rtol=0, atol=0.145)
    # The rest is the rounding of each printed mass.
    for _, rows in readings.groups():
        assert np.ptp((rho - readings.rho)[rows]) < 0.12


def test_romeos_budget_at_400_MPa_and_its_monte_carlo_check():
    readings = lab.read_readings(WATER / "density.csv")
    budget = lab.reduce(water_cell(), readings).budget[readings.p.argmax()]
    assert 100 * budget.u / budget.value == pytest.approx(0.07, abs=0.002)
    assert max(budget.shares, key=budget.shares.get) == "beta"
    # Drawn here, so that no code is shared with the budget.
    means, spreads = [25.45, 21.915, 3.9e-5, 5.6e-5, 268.12, 400], [0.008, 0.002, 2e-6, 2e-6, 0.02, 0.4]
    m, V, alpha, beta, T, p = np.random.default_rng(1).normal(means, spreads, (200_000, 6)).T
    assert budget.u == pytest.approx(np.std(1e3 * m / V / (1 + alpha * (T - 293.16) + beta * (p - 80))), rel=0.005)
    assert budget.monte_carlo().u == pytest.approx(budget.u, rel=0.01)


def test_romeos_normalized_errors():
    readings = lab.read_readings(WATER / "calibration.csv")
    reference = PropsSI("D", "T", readings.T, "P", readings.p, "Water")
    table = np.loadtxt(WATER / "calibration.csv", delimiter=",", skiprows=2, usecols=4, encoding="utf-8")
    errors = lab.normalized_error(readings.rho, 8e-4 * readings.rho, reference)
    np.testing.assert_allclose(errors[readings.T != 353.18], table[readings.T != 353.18], atol=0.04)


@pytest.mark.slow
def test_tibaduizas_table_30():
    table, reductions = printed("tibaduiza_isochores"), gas_reductions()
    number = table["isochore"].astype(int)
    rho = np.concatenate([own.rho for own in reductions])
    linear, exact = (np.concatenate([own.true_isochores(how).p for own in reductions]) for how in ("linear", "exact"))
    assert np.all(np.abs(rho - table["rho_cell"]) <= np.array([0, 0.03, 0.35, 0.27, *[0.005] * 7])[number])
    assert np.all(np.abs(linear / 1e6 - table["p_true"]) <= np.where(number > 5, 0.0015, 0.19))
    assert np.abs(exact - linear).max() == pytest.approx(2.4e6, abs=1e5)


@pytest.mark.slow
def test_tibaduizas_reference_states_from_the_densimeter():
    readings = lab.Readings.concatenate(own.readings for own in gas_reductions())
    densimeter, table = (
        fitting.read_measurements(GAS / "densimeter.csv"),
        lab.read_readings(GAS / "reference_states.csv"),
    )
    for T in (300, 350):
        wanted = table[table.T == T]
        own = readings[np.isin(readings.isochore, wanted.isochore)]
        tied = lab.tie_to_densimeter(own, densimeter, gas_study()["gas"](), T=[T])
        np.testing.assert_allclose([tied.p, tied.rho], [wanted.p, wanted.rho], rtol=1e-4)


def test_generated_readings_give_back_their_densities_and_true_isochores():
    readings, reduction = argon_readings(), argon_reduction()
    np.testing.assert_allclose(reduction.rho, PropsSI("D", "T", readings.T, "P", readings.p, "Argon"), rtol=1e-8)
    exact, linear = reduction.true_isochores(), reduction.true_isochores("linear")
    np.testing.assert_allclose(exact.p, PropsSI("P", "T", exact.T, "D", exact.rho, "Argon"), rtol=1e-7)
    assert 1e-6 < np.abs(linear.p / exact.p - 1).max() < 0.03 * np.abs(readings.p / exact.p - 1).max()


def test_a_tie_to_a_densimeter_takes_the_densimeters_word_over_the_equations():
    readings, argon = argon_readings(), jaxeos.fluid("argon")
    p = np.linspace(2e6, 1e8, 24)
    densimeter = fitting.Measurements.of("rho", T=300.0, p=p, value=1.001 * PropsSI("D", "T", 300, "P", p, "Argon"))
    references = lab.tie_to_densimeter(readings, densimeter, argon)
    reduction = lab.reduce(GAS_CELL, readings, argon, references=references)
    np.testing.assert_allclose(reduction.rho / argon_reduction().rho, 1.001, rtol=2e-5)
    with pytest.raises(jaxeos.DataError, match="isochore 1 has no reading within 1 K"):
        lab.tie_to_densimeter(readings[readings.T != 300], densimeter, argon)


def test_the_order_and_repeats_of_readings_do_not_matter():
    order = np.random.default_rng(0).permutation(len(argon_readings()))
    order[0] = order[1]
    reduction = lab.reduce(GAS_CELL, argon_readings()[order], jaxeos.fluid("argon"))
    np.testing.assert_allclose(reduction.rho, argon_reduction().rho[order], rtol=1e-12)
    assert reduction.notes[0].startswith(f"isochore {reduction.readings.isochore[0]}: 1 of the readings repeat")


def test_the_budget_holds_when_the_whole_reduction_is_repeated_with_errors():
    """The apparatus is wrong by a draw from its budget, and each density is judged at the state recorded for it."""
    rng, readings, cell = np.random.default_rng(0), argon_readings(), GAS_CELL
    k, draws = len(readings) - 1, 4000

    def drawn(name, value, z=None):
        return value + cell.u(name).of(value) * (rng.standard_normal(draws) if z is None else z)

    T, p = drawn("T", readings.T[k]), drawn("p", readings.p[k])
    z = rng.multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], draws).T
    strain = drawn("alpha", cell.alpha, z[0]) * (T - cell.T) + drawn("beta", cell.beta, z[1]) * (p - cell.p)
    strain += cell.alpha_slope * (T - cell.T) ** 2 / 2 + 2e-5 * rng.standard_normal((3, draws)).sum(axis=0)  # the drift
    outside = drawn("line", 1e-6) * PropsSI("D", "T", drawn("T_line", 333.15), "P", p, "Argon")
    rho = (drawn("mass", readings.mass[k]) - outside) / drawn("volume", cell.volume) / np.exp(strain)
    assert np.std(rho - PropsSI("D", "T", T, "P", p, "Argon")) == pytest.approx(argon_reduction().u[k], rel=0.04)


def test_the_output_is_a_measurement_file(tmp_path):
    reduction = argon_reduction()
    reduction.save(tmp_path / "rho.csv")
    data = fitting.read_measurements(tmp_path / "rho.csv")
    assert not data.notes
    np.testing.assert_allclose([data.value, data.u], [reduction.rho, reduction.u], rtol=1e-8)
    parts = reduction.budget.contributions
    np.testing.assert_allclose(data.u_independent, np.hypot(parts["T"], parts["p"]), rtol=1e-6)
    assert (data.shared["sample cell, mass of 2"] != 0).tolist() == (data.source == "isochore 2").tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": [0.02, 0.021]}, "isochore B has more than one mass"),
        ({"mass": np.nan}, "isochore B has no mass"),
        ({"p": [1e6, -1]}, "isochore B: p must be positive"),
        ({"p": [1e6, 1e11]}, "isochore B: the density in the cell would run"),
    ],
)
def test_mistakes_name_the_isochore(change, message):
    with pytest.raises(jaxeos.Error, match=message):
        lab.reduce(water_cell(), lab.Readings.of("B", **{"T": [280, 290], "p": [1e6, 2e6], "mass": 0.02} | change))


@pytest.mark.slow
def test_the_density_of_humid_air():
    expected = 1 / HAPropsSI("Vha", "T", 293.15, "P", 101325, "R", 0.5)
    assert lab.air_density(293.15, 101325, 0.5) == pytest.approx(expected, rel=2e-4)


def test_weighing_corrects_for_buoyancy():
    air, water, volume = 1.19, 998.207, 21.915e-6

    def reading(contents):
        return (0.5 + contents * volume - air * 90e-6) / (1 - air / 8000)

    full, empty = lab.Input(reading(water), 5e-6), lab.Input(reading(0), 5e-6)
    mass = lab.weigh(full, empty, rho_air=air)
    assert (mass.value, mass.u) == pytest.approx((water * volume, np.sqrt(2) * 5e-6 * (1 - air / 8000)), rel=1e-10)
    in_air = lab.weigh(full, reading(air), rho_air=air, emptied="air", rho_fluid=water)
    assert in_air.value == pytest.approx(volume, rel=1e-10)
    with pytest.raises(jaxeos.DataError, match="must weigh more"):
        lab.weigh(empty, full)


def test_calibration_recovers_the_cell_behind_exact_readings():
    found = lab.calibrate(replace(GAS_CELL, alpha=0.0, beta=0.0), argon_readings(), jaxeos.fluid("argon")).apparatus
    assert (found.alpha, found.beta) == pytest.approx((GAS_CELL.alpha, GAS_CELL.beta), rel=1e-4, abs=0)


@pytest.mark.slow
def test_calibration_finds_a_cell_within_its_stated_uncertainty():
    rng, readings, argon = np.random.default_rng(5), argon_readings(), jaxeos.fluid("argon")
    start, errors = replace(GAS_CELL, alpha=0.0, beta=0.0, correlations={}), []
    for _ in range(12):
        T, p = (
            x + start.u(name).of(x) * rng.standard_normal(len(x)) for name, x in (("T", readings.T), ("p", readings.p))
        )
        mass = readings.mass + np.repeat(rng.normal(0, 8e-6, 3), 9)
        held = {name: rng.normal(x, start.u(name).of(x)) for name, x in start.constants.items() if x}
        found = lab.calibrate(start.with_constants(held), replace(readings, T=T, p=p, mass=mass), argon).apparatus
        errors.append([(found.constants[n] - GAS_CELL.constants[n]) / found.u(n).absolute for n in ("alpha", "beta")])
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.4


@pytest.mark.slow
def test_calibration_from_romeos_fillings():
    readings = lab.read_readings(WATER / "calibration.csv")
    result = lab.calibrate(replace(water_cell(), alpha=0.0, beta=0.0), readings, jaxeos.fluid("water"))
    found, published = result.apparatus, water_cell()
    for name in ("alpha", "beta"):
        U, U_published = 2 * found.u(name).absolute, 2 * published.u(name).absolute
        assert abs(lab.normalized_error(found.constants[name], U, published.constants[name], U_published)) < 1
    assert np.abs(result.normalized_errors).max() < 1


def test_one_isotherm_at_the_cells_own_temperature_does_not_give_alpha():
    readings = replace(argon_readings(), T=np.full(len(argon_readings()), GAS_CELL.T))
    with pytest.raises(jaxeos.DataError, match="do not determine alpha and beta"):
        lab.calibrate(GAS_CELL, readings, jaxeos.fluid("argon"))
