"""The types that a user's editor sees. mypy checks this file; nothing runs it."""

from typing import assert_type

import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.axes import Axes
from numpy.typing import NDArray

import jaxeos
from jaxeos import Fluid, Mixture, MixtureState, PropertyTable, PropsSI, State, fitting, lab


def models() -> None:
    assert_type(jaxeos.fluid("CO2"), Fluid)
    assert_type(jaxeos.fluid("CO2").with_reference("IIR"), Fluid)
    assert_type(jaxeos.mixture(["methane", "ethane"], model="GERG-2008"), Mixture)
    assert_type(jaxeos.cubic("PR", "R134a", translate=True), Fluid)
    assert_type(jaxeos.cubic("PR", ["methane", "ethane"], kij=0.01), Mixture)
    assert_type(jaxeos.pcsaft("methanol", parameters="Gross"), Fluid)
    assert_type(jaxeos.pcsaft(["water", "hexane"], kij=0.0), Mixture)
    assert_type(jaxeos.pcsaft_batch().saturation(T=300.0).p, Array)


def states(fluid: Fluid, mixture: Mixture) -> None:
    state = assert_type(fluid.state(T=300.0, p=[1e5, 2e5]), State)
    assert_type(state.rho, Array)
    assert_type(state.h_molar, Array)
    assert_type(fluid.saturation(T=np.linspace(250, 300)).vapor, State)
    assert_type(fluid.virial(2, 300.0), Array)
    assert_type(jaxeos.stack([fluid, "CO2"]).state(T=300.0, q=0.0), State)
    split = assert_type(mixture.state(T=200.0, p=3e6, x=[0.9, 0.1]), MixtureState)
    assert_type(split.liquid.x, Array)
    fluid.state(T=300.0, p=1e5, phase="solid")  # type: ignore[arg-type]


def coolprop() -> None:
    assert_type(PropsSI("Tcrit", "Water"), float)
    assert_type(PropsSI("D", "T", 300, "P", 1e5, "Water"), float)
    assert_type(PropsSI("D", "T", [300.0, 310.0], "P", 1e5, "Water"), NDArray[np.float64])
    assert_type(PropsSI(["D", "H"], "T", 300, "P", 1e5, "Water"), NDArray[np.float64])
    assert_type(PropsSI("D", "T", jnp.ones(2), "P", 1e5, "Water"), Array)


def tables_and_diagrams(fluid: Fluid, mixture: Mixture) -> None:
    assert_type(jaxeos.property_table(mixture, T=[280.0, 300.0], p=1e5), PropertyTable)
    assert_type(jaxeos.plots.diagram(fluid, "ph", isolines={"T": [280.0], "s": None}), Axes)
    assert_type(jaxeos.plots.phase_diagram(mixture, "pT", x=[0.9, 0.1]), Axes)


def fits(fluid: Fluid, mixture: Mixture) -> None:
    data = assert_type(fitting.read_measurements("density.csv"), fitting.Measurements)
    mixed = assert_type(fitting.read_mixture_measurements("bubble.csv", mixture), fitting.MixtureMeasurements)
    assert_type(fitting.compare(fluid, data), fitting.Comparison)
    assert_type(fitting.compare(mixture, mixed), fitting.MixtureComparison)
    assert_type(fitting.fit(fitting.Recipe(data=data)), fitting.FitResult)
    assert_type(fitting.fit(fitting.MixtureRecipe(data=mixed, mixture=mixture)), fitting.MixtureFitResult)


def laboratory(fluid: Fluid, mixture: Mixture) -> None:
    cell, readings = lab.read_apparatus("cell.toml"), lab.read_readings("readings.csv")
    assert_type(lab.reduce(cell, readings, fluid).rho, NDArray[np.float64])
    assert_type(lab.reduce(cell, readings, lab.Sample(mixture, [0.9, 0.1])).budget[0], lab.Budget)
