"""A program for `test_quantities`: it adds one entry to the table of quantities, and uses it everywhere."""

from jaxeos.data.quantities import QUANTITIES, Quantity

QUANTITIES["K_T"] = Quantity(
    title="Isothermal bulk modulus",
    property="K_T",
    formula=lambda point, _: point.rho * point.R * point.T * point.stiffness,
    state="pressure",
    kind="pressure",
    unit="Pa",
    uncertainty=1e-3,
    symbols="KT",
    names="bulk modulus",
)

# ruff: noqa: E402
from pathlib import Path

import equinox as eqx
import numpy as np
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning

T, p = np.repeat([400.0, 430.0, 460.0], 4), np.tile([2e5, 5e5, 1e6, 2e6], 3)


def table(state, more_headers="", more_cells=""):
    moduli = np.asarray(state.rho * state.w**2 * state.cv / state.cp) / 1e3
    rows = [f"{own_T},{own_p},{modulus}{more_cells}" for own_T, own_p, modulus in zip(T, p, moduli, strict=True)]
    Path("data.csv").write_text("\n".join([f"T [K],p [Pa],bulk modulus [kPa]{more_headers}", *rows]))
    return "data.csv"


def check(start, truth, data, recipe, coefficient, miss):
    assert data.counts == {"K_T": 12}
    assert fitting.compare(truth, data).statistics()["K_T"].max_percent < 1e-8
    ratios = fitting.compare(start, data).calculated / fitting.compare(truth, data).calculated
    assert np.abs(ratios - 1).min() > 1e-5
    residuals = eqx.filter_jit(learning.residuals)(start, learning.locate(start, data))
    assert_allclose(residuals, miss(ratios) / 1e-3, rtol=1e-6)
    result = fitting.fit(recipe)
    assert_allclose([own.value for own in result.coefficients], [coefficient], rtol=1e-4)
    fitting.save_fit(result, "out")
    assert "Isothermal bulk modulus" in Path("out/report.html").read_text(encoding="utf-8")


def gas(n):
    terms = jaxeos.PowerTerms(n=[n], t=[1.5], d=[1], l=[0])
    limits = jaxeos.Limits(T_min=300.0, T_max=500.0, phase="vapor")
    return jaxeos.fluid("propane").replace(residual=[terms], limits=limits)


data = fitting.read_measurements(table(gas(-1.2).state(T=T, p=p)))
check(gas(-1.1), gas(-1.2), data, fitting.Recipe(data=data, start=gas(-1.1)), -1.2, np.log)

start, truth = (jaxeos.cubic("PR", ["methane", "propane"], kij=kij) for kij in (0.0, 0.05))
data = fitting.read_mixture_measurements(
    table(truth.state(T=T, p=p, x=[0.4, 0.6], phase="vapor"), ",x1", ",0.4"), start
)
check(start, truth, data, fitting.MixtureRecipe(data=data, mixture=start), 0.05, lambda ratio: ratio - 1)
print("used everywhere")
