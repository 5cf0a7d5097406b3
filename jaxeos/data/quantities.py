"""What can be measured. A new quantity is one entry here: the table reader, `compare`, fits and training follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.properties.coexistence import BothPhases
from jaxeos.properties.point import Point


class MolarScales(NamedTuple):
    """What a formula needs beside its `Point`, in molar SI."""

    molar_mass: Array
    rho_reducing: Array


Formula = Callable[[Point, MolarScales], Array]


@dataclass(frozen=True, kw_only=True)
class Quantity:
    title: str
    property: str
    """The name of what `formula` gives. Quantities that differ only in their state have the same."""
    formula: Formula
    """In molar SI."""
    of_both_phases: Callable[[BothPhases], Array] | None = None
    """In place of `formula`, for a saturated quantity that one phase does not determine."""
    state: Literal["pressure", "liquid", "vapor", "ideal gas", "interface"]
    """At T and p; or at T in a saturated phase; or at T and zero density; or at T between the two phases."""
    kind: str
    """Of its unit, as `jaxeos.text.units` knows them."""
    unit: str
    mass_power: int = 0
    """The power of the molar mass that takes the molar value to `unit`."""
    uncertainty: float
    """Relative, for points that state none. It is a first guess: a fit replaces it with the scatter that it finds."""
    between_sources: float = 1e-2
    """Relative: how far one publication's values typically lie from another's, beyond what they state."""
    size: Callable[[float], float] | None = None
    """Only for a quantity that passes through zero: its typical size, given the reducing density."""
    caloric: bool = False
    """It depends on the ideal gas's heat capacity."""
    symbols: str
    names: str
    """With `symbols`, the spellings in a table's header. Letter case, spaces and punctuation do not count."""


def _speed_of_sound(point: Point, scales: MolarScales) -> Array:
    real = (point.isentropic_slope > 0) & (point.cv > 0)
    return jnp.where(real, jnp.sqrt(jnp.where(real, point.isentropic_slope, 1.0) / scales.molar_mass), jnp.nan)


def by_correlation(point: Point, _: MolarScales) -> Array:
    """The formula of a quantity that does not follow from α."""
    return jnp.full_like(point.T, jnp.nan)


def _by_both_phases(point: Point, _: MolarScales) -> Array:
    return jnp.full_like(point.T, jnp.nan)


def _at_saturation(name: str, phase: Literal["liquid", "vapor"], uncertainty: float) -> Quantity:
    own, words = QUANTITIES[name], ("liq", "liquid") if phase == "liquid" else ("vap", "vapor", "vapour")
    return replace(
        own,
        title=f"{own.title} of the saturated {words[-1]}",
        state=phase,
        uncertainty=uncertainty,
        between_sources=2 * uncertainty,
        symbols=", ".join(f"{name} {sat}{word}" for word in words for sat in ("", "sat ")),
        names=", ".join(f"saturated {word} {own.title}" for word in words),
    )


# fmt: off
QUANTITIES = {
    "rho": Quantity(
        title="Density", property="rho", formula=lambda point, _: point.rho, state="pressure",
        kind="density", unit="kg/m3", mass_power=1, uncertainty=5e-4, between_sources=4e-4,
        symbols="rho, ρ, rho molar, rho mass, rho m, d",
        names="density, dens, mass density, molar density, amount density",
    ),
    "w": Quantity(
        title="Speed of sound", property="w", formula=_speed_of_sound, state="pressure",
        kind="speed", unit="m/s", uncertainty=5e-4, between_sources=2e-3, caloric=True,
        symbols="w, sos, c, u, v",
        names="speed of sound, sound speed, sound velocity, velocity of sound, ultrasonic velocity",
    ),
    "cp": Quantity(
        title="Isobaric heat capacity", property="cp", formula=lambda point, _: point.cp, state="pressure",
        kind="entropy", unit="J/(kg K)", mass_power=-1, uncertainty=5e-3, caloric=True,
        symbols="cp, cpm, cp molar, cp mass",
        names="isobaric heat capacity, heat capacity at constant pressure, isobaric specific heat",
    ),
    "cv": Quantity(
        title="Isochoric heat capacity", property="cv", formula=lambda point, _: point.cv, state="pressure",
        kind="entropy", unit="J/(kg K)", mass_power=-1, uncertainty=1e-2, between_sources=2e-2, caloric=True,
        symbols="cv, cvm, cv molar, cv mass",
        names="isochoric heat capacity, heat capacity at constant volume, isochoric specific heat",
    ),
    "p_sat": Quantity(
        title="Vapour pressure", property="p", formula=lambda point, _: point.p, state="vapor",
        kind="pressure", unit="Pa", uncertainty=5e-4, between_sources=2e-3,
        symbols="psat, pvap, pv, ps, pσ",
        names="vapor pressure, vapour pressure, saturation pressure, saturated vapor pressure, "
              "saturated vapour pressure",
    ),
    "rho_liq": Quantity(
        title="Saturated liquid density", property="rho", formula=lambda point, _: point.rho, state="liquid",
        kind="density", unit="kg/m3", mass_power=1, uncertainty=1e-3, between_sources=1e-3,
        symbols="rho liq, rho liquid, rho l, rho sat liq, ρ liq, ρ l",
        names="saturated liquid density, sat liquid density, sat liq density",
    ),
    "rho_vap": Quantity(
        title="Saturated vapour density", property="rho", formula=lambda point, _: point.rho, state="vapor",
        kind="density", unit="kg/m3", mass_power=1, uncertainty=5e-3,
        symbols="rho vap, rho vapor, rho vapour, rho v, rho sat vap, ρ vap, ρ v",
        names="saturated vapor density, saturated vapour density, sat vapor density, sat vap density",
    ),
    "cp0": Quantity(
        title="Ideal-gas heat capacity", property="cp0", formula=lambda point, _: point.cp0, state="ideal gas",
        kind="entropy", unit="J/(kg K)", mass_power=-1, uncertainty=1e-3, caloric=True,
        symbols="cp0, cp0 molar, cp ideal, cp ig, cp id",
        names="ideal gas heat capacity, ideal heat capacity, ideal gas cp, ideal gas isobaric heat capacity",
    ),
    "B": Quantity(
        title="Second virial coefficient", property="B",
        formula=lambda point, scales: point.alpha.r_d / scales.rho_reducing, state="ideal gas",
        kind="second_virial", unit="m3/mol", uncertainty=1e-2, size=lambda rho_reducing: 0.3 / rho_reducing,
        symbols="B, B2",
        names="second virial coefficient, second virial, 2nd virial coefficient",
    ),
    "viscosity": Quantity(
        title="Viscosity", property="viscosity", formula=by_correlation, state="pressure",
        kind="viscosity", unit="Pa s", uncertainty=2e-2,
        symbols="eta, η, mu, μ, visc, vis", names="viscosity, dynamic viscosity, shear viscosity",
    ),
    "conductivity": Quantity(
        title="Thermal conductivity", property="conductivity", formula=by_correlation, state="pressure",
        kind="conductivity", unit="W/(m K)", uncertainty=2e-2,
        symbols="lambda, λ, k, κ, tcx", names="conductivity, thermal conductivity",
    ),
    "surface_tension": Quantity(
        title="Surface tension", property="surface_tension", formula=by_correlation, state="interface",
        kind="surface_tension", unit="N/m", uncertainty=1e-2,
        symbols="sigma, σ, gamma, γ", names="surface tension",
    ),
    "dh_vap": Quantity(
        title="Enthalpy of vaporisation", property="dh_vap", formula=_by_both_phases, state="liquid",
        of_both_phases=lambda both: both.enthalpy_of_vaporization,
        kind="energy", unit="J/kg", mass_power=-1, uncertainty=1e-2,
        symbols="dh vap, Δh vap, Δvap h, Δhv, dhv",
        names="enthalpy of vaporization, enthalpy of vaporisation, heat of vaporization, heat of vaporisation, "
              "latent heat",
    ),
    "c_sat": Quantity(
        title="Heat capacity along the saturated liquid", property="c_sat", formula=_by_both_phases, state="liquid",
        of_both_phases=lambda both: both.saturation_heat_capacity,
        kind="entropy", unit="J/(kg K)", mass_power=-1, uncertainty=5e-3, caloric=True,
        symbols="c sat, cσ", names="saturation heat capacity, heat capacity at saturation pressure",
    ),
}
QUANTITIES |= {
    "w_liq": _at_saturation("w", "liquid", 2e-3), "w_vap": _at_saturation("w", "vapor", 2e-3),
    "cp_liq": _at_saturation("cp", "liquid", 5e-3), "cp_vap": _at_saturation("cp", "vapor", 1e-2),
    "cv_liq": _at_saturation("cv", "liquid", 2e-2), "cv_vap": _at_saturation("cv", "vapor", 2e-2),
}
# A mixture's value less its components' at the same T and p. The ideal gas's part cancels, so `formula` lacks it.
EXCESS = {
    "h_excess": Quantity(
        title="Excess enthalpy", property="h_residual", state="pressure",
        formula=lambda point, _: point.R * point.T * (point.alpha.r_t + point.Z - 1),
        kind="molar_energy", unit="J/mol", uncertainty=2e-2, size=lambda _: 100.0,
        symbols="h excess, hE, HmE, HEm, h ex, Δmix h, Δh mix",
        names="excess enthalpy, excess molar enthalpy, enthalpy of mixing, heat of mixing",
    ),
    "v_excess": Quantity(
        title="Excess volume", property="v", formula=lambda point, _: 1 / point.rho, state="pressure",
        kind="molar_volume", unit="m3/mol", uncertainty=2e-2, size=lambda _: 1e-7,
        symbols="v excess, vE, VmE, VEm, v ex", names="excess volume, excess molar volume",
    ),
    "cp_excess": Quantity(
        title="Excess heat capacity", property="cp_residual", state="pressure",
        formula=lambda point, _: point.cp - point.cp0,
        kind="molar_entropy", unit="J/(mol K)", uncertainty=5e-2, size=lambda _: 1.0,
        symbols="cp excess, cpE, CpmE, cp ex", names="excess heat capacity, excess molar heat capacity",
    ),
}
SOLUBILITY = "solubility"
# It follows from two liquids, not from one `Point`, and its tables have their own reader.
_OF_LIQUIDS = {
    SOLUBILITY: Quantity(
        title="Solubility", property="x", formula=by_correlation, state="pressure",
        kind="", unit="mol/mol", uncertainty=5e-2, symbols="", names="",
    ),
}
# fmt: on
CORRELATED = tuple(name for name, own in QUANTITIES.items() if own.formula is by_correlation)
# By property, and with the overall density, on which only the heat capacity of a cell of both phases depends.
TWO_PHASE_CV = "cv_two_phase"
OF_BOTH_PHASES: dict[str, Callable[[BothPhases, Array], Array]] = {TWO_PHASE_CV: BothPhases.cv} | {
    own.property: lambda both, _, formula=own.of_both_phases: formula(both)  # type: ignore[misc]
    for own in QUANTITIES.values()
    if own.of_both_phases
}


def all_quantities() -> dict[str, Quantity]:
    """With those that only a mixture has."""
    return QUANTITIES | EXCESS | _OF_LIQUIDS


def looked_up(field: str, quantities: np.ndarray) -> np.ndarray:
    """A field of `Quantity` for each of these names."""
    return np.array([getattr(own, field) for own in all_quantities().values()])[positions(quantities)]


def positions(quantities: np.ndarray) -> np.ndarray:
    """Where each name stands in the table: the form of a quantity that compiled code takes."""
    names, index = np.unique(quantities, return_inverse=True)
    return np.array([list(all_quantities()).index(name) for name in names], np.int32)[index]


def value_at(position: Array, point: Point, scales: MolarScales, *, of_mixture: bool = False) -> Array:
    """For each state, the molar value of the quantity at this `position` of the table."""
    values = [own.formula(point, scales) for own in (QUANTITIES | EXCESS if of_mixture else QUANTITIES).values()]
    return jnp.select([position == k for k in range(len(values))], values)
