"""What each of CoolProp's parameter names means. The tables are keyed in capitals, and any letter case is taken."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos.api.fluid import Fluid
from jaxeos.checks import nearest
from jaxeos.compat.fluid_strings import Model
from jaxeos.errors import ArgumentError
from jaxeos.properties.state import State, where_defined
from jaxeos.properties.status import Phase

Value = TypeVar("Value")

# CoolProp's numbers for its phases.
_LIQUID, _SUPERCRITICAL, _SUPERCRITICAL_GAS, _SUPERCRITICAL_LIQUID, _GAS, _TWO_PHASE = 0, 1, 2, 3, 5, 6


def _by_each_name(table: Mapping[str, Value]) -> dict[str, Value]:
    return {name.upper(): value for names, value in table.items() for name in names.split()}


def _pure(model: Model) -> Fluid:
    if not isinstance(model, Fluid):
        raise ArgumentError(f"this output is given for pure fluids only, and {model.name} is a mixture")
    return model


def _reducing_point(model: Model) -> tuple[Array, Array]:
    return (model.T_reducing, model.rho_reducing) if isinstance(model, Fluid) else model.reducing_point()


def _reduced(model: Model, state: State) -> tuple[Array, Array]:
    T, rho = _reducing_point(model)
    return where_defined(jnp.divide, T, state.T), where_defined(jnp.divide, state.rho_molar, rho)


def _residual(model: Model, state: State, i: int, j: int) -> Array:
    """τ^i δ^j times that derivative of αr, in one phase."""
    rho = jnp.where(jnp.isnan(state.w), jnp.nan, state.rho_molar)
    return model.derivative(i, j, T=jnp.where(state.ok, state.T, 1.0), rho_molar=rho)


def _residual_energy(model: Model, state: State, *orders: tuple[int, int]) -> Array:
    return model.gas_constant * state.T * sum(_residual(model, state, *order) for order in orders)


def _virial_slope(model: Model, n: int, T: Array) -> Array:
    return jax.jvp(lambda T: model.virial(n, T), (T,), (jnp.ones_like(T),))[1]


def _phase_index(model: Model, state: State) -> Array:
    liquid, gas = jnp.asarray(_LIQUID), jnp.asarray(_GAS)
    if isinstance(model, Fluid) and model.limits.phase is None:
        critical = model.critical_point()
        liquid = jnp.where(state.p > critical.p, _SUPERCRITICAL_LIQUID, liquid)
        gas = jnp.where(state.T > critical.T, _SUPERCRITICAL_GAS, gas)
    ours = [state.phase == int(phase) for phase in (Phase.LIQUID, Phase.VAPOR, Phase.SUPERCRITICAL)]
    return jnp.select([*ours, state.phase >= int(Phase.TWO_PHASE)], [liquid, gas, _SUPERCRITICAL, _TWO_PHASE], jnp.nan)


def _surface_tension(model: Model, state: State) -> Array:
    """As in CoolProp, of a saturated state only."""
    is_saturated, fluid = ~jnp.isnan(state.q), _pure(model)
    harmless = jnp.maximum(0.8 * fluid.T_reducing, fluid.limits.T_min)
    return jnp.where(is_saturated, fluid.surface_tension(jnp.where(is_saturated, state.T, harmless)), jnp.nan)


def _acentric_factor(fluid: Fluid) -> Array:
    critical = fluid.critical_point()
    return -1 - jnp.log10(fluid.saturation(T=0.7 * critical.T).p / critical.p)


INPUTS = _by_each_name(
    {"T": "T", "P": "p", "Q": "q"}
    | {f"{letter} {letter}mass": name for letter, name in zip("DHSU", ("rho", "h", "s", "u"), strict=True)}
    | {f"{letter}molar": f"{name}_molar" for letter, name in zip("DHSU", ("rho", "h", "s", "u"), strict=True)}
)
# What can stand in a derivative.
VARIABLES = {key: name for key, name in INPUTS.items() if name != "q"}
VARIABLES |= _by_each_name({"G Gmass": "g", "Gmolar": "g_molar"})

ATTRIBUTES = VARIABLES | _by_each_name(
    {
        "C Cpmass": "cp",
        "Cpmolar": "cp_molar",
        "O Cvmass": "cv",
        "Cvmolar": "cv_molar",
        "A speed_of_sound speed_sound": "w",
        "Z": "Z",
        "isobaric_expansion_coefficient": "expansivity",
        "isothermal_compressibility": "isothermal_compressibility",
    }
)

_FORMULAS: dict[str, Callable[[Model, State], Array]] = {
    "Q": lambda _, x: jnp.where(x.ok & jnp.isnan(x.q), -1.0, x.q),
    "Phase": _phase_index,
    "Helmholtzmass": lambda _, x: where_defined(lambda u, T, s: u - T * s, x.u, x.T, x.s),
    "Helmholtzmolar": lambda _, x: where_defined(lambda u, T, s: u - T * s, x.u_molar, x.T, x.s_molar),
    "isentropic_expansion_coefficient": lambda _, x: where_defined(lambda r, w, p: r * w**2 / p, x.rho, x.w, x.p),
    "fundamental_derivative_of_gas_dynamics": lambda m, x: _pure(m).fundamental_derivative(x),
    "PIP": lambda m, x: _pure(m).phase_identification_parameter(x),
    "Cp0mass": lambda m, x: _pure(m).cp0(x.T),
    "Cp0molar": lambda m, x: where_defined(jnp.multiply, _pure(m).cp0(x.T), m.molar_mass),
    "V viscosity": lambda m, x: m.transport(x).viscosity,  # type: ignore[arg-type]
    "L conductivity": lambda m, x: m.transport(x).conductivity,  # type: ignore[arg-type]
    "Prandtl": lambda m, x: m.transport(x).prandtl,  # type: ignore[arg-type]
    "I surface_tension": _surface_tension,
    "Bvirial": lambda m, x: m.virial(2, x.T),
    "Cvirial": lambda m, x: m.virial(3, x.T),
    "dBvirial_dT": lambda m, x: _virial_slope(m, 2, x.T),
    "dCvirial_dT": lambda m, x: _virial_slope(m, 3, x.T),
    "Tau": lambda m, x: _reduced(m, x)[0],
    "Delta": lambda m, x: _reduced(m, x)[1],
    "alphar": lambda m, x: _residual(m, x, 0, 0),
    "alpha0": lambda m, x: where_defined(m.alpha0, *_reduced(m, x)),
    "dalphar_dtau_constdelta": lambda m, x: where_defined(jnp.divide, _residual(m, x, 1, 0), _reduced(m, x)[0]),
    "dalphar_ddelta_consttau": lambda m, x: where_defined(jnp.divide, _residual(m, x, 0, 1), _reduced(m, x)[1]),
    "Hmolar_residual": lambda m, x: _residual_energy(m, x, (1, 0), (0, 1)),
    "Gmolar_residual": lambda m, x: _residual_energy(m, x, (0, 0), (0, 1)),
    "Smolar_residual": lambda m, x: m.gas_constant * (_residual(m, x, 1, 0) - _residual(m, x, 0, 0)),
}
FORMULAS = _by_each_name(_FORMULAS)

_CONSTANTS: dict[str, Callable[[Model], Array | float]] = {
    "Tcrit T_critical": lambda m: m.critical_point().T,
    "pcrit p_critical": lambda m: m.critical_point().p,
    "rhocrit rhomass_critical": lambda m: m.critical_point().rho,
    "rhomolar_critical": lambda m: m.critical_point().rho_molar,
    "M molar_mass molarmass molemass": attrgetter("molar_mass"),
    "gas_constant": attrgetter("gas_constant"),
    "T_reducing": lambda m: _reducing_point(m)[0],
    "rhomolar_reducing": lambda m: _reducing_point(m)[1],
    "rhomass_reducing": lambda m: _reducing_point(m)[1] * m.molar_mass,
    "Tmin T_min Ttriple T_triple": lambda m: _pure(m).limits.T_min,
    "pmin P_min ptriple p_triple": lambda m: m.saturation(T=_pure(m).limits.T_min).p,
    "Tmax T_max": lambda m: _pure(m).limits.T_max,
    "pmax P_max": lambda m: _pure(m).limits.p_max,
    "acentric": lambda m: _acentric_factor(_pure(m)),
}
CONSTANTS = _by_each_name(_CONSTANTS)

_LACKING = _by_each_name(
    {
        "T_freeze fraction_min fraction_max": "incompressible solutions",
        "GWP20 GWP100 GWP500 ODP FH HH PH": "environmental or safety data",
        "dipole_moment": "molecular data",
    }
)


def look_up(key: str, table: Mapping[str, Value], role: str) -> Value:
    """`role` is what the key is wanted as, such as "an input"."""
    if (capitals := key.strip().upper()) in table:
        return table[capitals]
    if capitals in _LACKING:
        raise ArgumentError(f"{key!r} is not available: jaxeos has no {_LACKING[capitals]}")
    close = nearest(capitals, table)
    hint = f"did you mean {close[0]}? " if close else ""
    raise ArgumentError(f"{key!r:.60} is not {role} that jaxeos supports; {hint}docs/coolprop.md lists them")
