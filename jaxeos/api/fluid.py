"""The user-facing class: an equation with its name and range, and every calculation as a method."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxeos._jax.methods import quick_method
from jaxeos.errors import Error
from jaxeos.models.blend import BlendLines
from jaxeos.models.coefficients import as_floats
from jaxeos.models.covariance import Covariance
from jaxeos.models.equation import GAS_CONSTANT, Equation, Limits, float_arrays
from jaxeos.models.ideal import IdealGas
from jaxeos.models.open_properties import OpenProperty
from jaxeos.models.terms import FunctionTerm, Terms
from jaxeos.properties import higher
from jaxeos.properties.derivatives import residual_derivatives
from jaxeos.properties.point import evaluate
from jaxeos.properties.state import Saturation, Spinodal, State, where_defined
from jaxeos.runtime import calls
from jaxeos.runtime.prepared import Origin

_REFERENCES = {  # the saturated liquid that is meant, and its h and s
    "IIR": ({"T": 273.15}, 200e3, 1e3),
    "ASHRAE": ({"T": 233.15}, 0.0, 0.0),
    "NBP": ({"p": 101325.0}, 0.0, 0.0),
}


class Fluid(Equation):
    """A pure fluid's equation of state. The coefficients are leaves; the name, range and credits are static.

    `jaxeos.fluid` loads one. To make one, give `residual` as groups of terms or as any function αr(τ, δ), with
    `ideal`, the reducing point (K, mol/m³), the molar mass (kg/mol) and `limits`.
    """

    name: str = eqx.field(static=True, default="")
    limits: Limits = eqx.field(static=True, kw_only=True)
    aliases: tuple[str, ...] = eqx.field(static=True, default=())
    cas: str = eqx.field(static=True, default="")
    citation: str = eqx.field(static=True, default="")
    description: str = eqx.field(static=True, default="")
    covariance: Covariance | None = eqx.field(static=True, default=None)
    open_properties: tuple[OpenProperty, ...] = eqx.field(static=True, default=())
    _origin: Origin = eqx.field(static=True, kw_only=True, repr=False)

    def __init__(
        self,
        *,
        residual: Sequence[Callable[[Array, Array], Array]] | Callable[[Array, Array], Array],
        ideal: IdealGas,
        T_reducing: ArrayLike,
        rho_reducing: ArrayLike,
        molar_mass: ArrayLike,
        limits: Limits,
        gas_constant: ArrayLike = GAS_CONSTANT,
        blend: BlendLines | None = None,
        name: str = "custom",
        aliases: Sequence[str] = (),
        cas: str = "",
        citation: str = "",
        description: str = "",
        covariance: Covariance | None = None,
        open_properties: Sequence[OpenProperty] = (),
    ) -> None:
        groups = [residual] if callable(residual) else residual
        self.residual = tuple(group if isinstance(group, Terms) else FunctionTerm(group) for group in groups)
        self.ideal, self.blend = ideal, blend
        self.T_reducing, self.rho_reducing = as_floats(T_reducing), as_floats(rho_reducing)
        self.molar_mass, self.gas_constant = as_floats(molar_mass), as_floats(gas_constant)
        self.name, self.limits, self.aliases, self.cas = name, limits, tuple(aliases), cas
        self.citation, self.description, self.covariance = citation, description, covariance
        self.open_properties = tuple(open_properties)
        self._origin = Origin(self.bare(), limits)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "_origin"}
        return type(self)(**(arguments | changes))

    @quick_method
    def state(
        self, *, phase: Literal["liquid", "vapor", "cold_liquid"] | None = None, dtype: Any = None, **inputs: Any
    ) -> State:
        """The state with two given properties: T, p, q, and rho, h, s, u or their `_molar` forms, in SI.

        Inputs are numbers, lists or arrays and broadcast as in NumPy. `phase` keeps the state on one branch,
        metastable or not, and chooses where a pair has two solutions (see docs/states.md). `dtype="float32"`
        computes a state from (T, rho) or (T, p) in 32 bits.
        """
        return calls.state(_subject(self), inputs, phase, dtype)

    @quick_method
    def saturation(self, *, T: Any = None, p: Any = None) -> Saturation:
        """Coexisting liquid and vapour at a temperature or a pressure."""
        if (T is None) == (p is None):
            raise Error("saturation takes either T= or p=")
        inputs = {"T": T} if p is None else {"p": p}
        return calls.saturation(_subject(self), inputs)

    @quick_method
    def critical_point(self) -> State:
        """The equation's own critical point, which may differ slightly from the one published with it."""
        return calls.critical_point(_subject(self))

    @quick_method
    def spinodal(self, *, T: Any) -> Spinodal:
        """The states at which the metastable liquid and vapour become unstable."""
        return calls.spinodal(_subject(self), T)

    @quick_method
    def derivative(self, i: int, j: int, *, T: Any, rho_molar: Any) -> Array:
        """τ^i δ^j ∂^(i+j)αr/∂τ^i∂δ^j."""
        check_order("i", i, 0)
        check_order("j", j, 0)
        return _derivative(self.bare(), int(i), int(j), *float_arrays(T, rho_molar))

    @quick_method
    def virial(self, n: int, T: Any) -> Array:
        """B for n = 2, C for 3, D for 4 and so on, in (m³/mol)^(n − 1)."""
        check_order("n", n, 2)
        return _at_temperature(higher.virial, self.bare(), int(n), calls.temperatures(T))

    @quick_method
    def acoustic_virial(self, n: int, T: Any) -> Array:
        """βa in m³/mol for n = 2, or γa in m³/(mol Pa) for 3, where w² = w0² [1 + (βa p + γa p² + ...)/RT]."""
        check_order("n", n, 2, 3)
        return _at_temperature(higher.acoustic_virial, self.bare(), int(n), calls.temperatures(T))

    @quick_method
    def cp0(self, T: Any) -> Array:
        """The ideal gas's isobaric heat capacity, J/(kg K)."""
        return _at_temperature(_cp0, self.bare(), 0, calls.temperatures(T))

    @quick_method
    def fundamental_derivative(self, state: State) -> Array:
        """Γ = 1 + (∂ ln w/∂ ln ρ)_s at a one-phase state of this fluid."""
        return _at_state(higher.fundamental_derivative, self.bare(), state)

    @quick_method
    def phase_identification_parameter(self, state: State) -> Array:
        """Venkatarathnam and Oellrich's Π at a one-phase state of this fluid: above 1 is liquid-like."""
        return _at_state(higher.phase_identification_parameter, self.bare(), state)

    def with_reference(self, reference: Literal["IIR", "ASHRAE", "NBP"]) -> Self:
        """The same fluid with h and s counted from a conventional saturated liquid."""
        h, s = conventional_shift(reference, self.state)
        return self._shifted(h * self.molar_mass, s * self.molar_mass)

    def with_ideal_reference(self, *, T: float, p: float, h_molar: float = 0.0, s_molar: float = 0.0) -> Self:
        """The same fluid with the ideal gas at (T, p) having this enthalpy and entropy."""
        if not (T > 0 and p > 0):
            raise Error(f"a reference state needs T > 0 and p > 0; got T={T}, p={p}")
        gas = evaluate(eqx.tree_at(lambda e: e.residual, self.bare(), ()), T, p / (self.gas_constant * T))
        return self._shifted(h_molar - gas.h, s_molar - gas.s)

    def _shifted(self, h_molar: Array, s_molar: Array) -> Self:
        a1 = self.ideal.a1 - s_molar / self.gas_constant
        a2 = self.ideal.a2 + h_molar / (self.gas_constant * self.T_reducing)
        return self.replace(ideal=eqx.tree_at(lambda gas: (gas.a1, gas.a2), self.ideal, (a1, a2)))


def conventional_shift(reference: str, state: Callable[..., State]) -> tuple[Array, Array]:
    """What must be added to h and s, per kilogram, for a saturated liquid to have its conventional values."""
    if not isinstance(reference, str) or reference.upper() not in _REFERENCES:
        raise Error(f"unknown reference state {reference!r}; choose from {', '.join(_REFERENCES)}")
    where, h, s = _REFERENCES[reference.upper()]
    try:
        liquid = state(q=0.0, **where)
    except Error as error:
        raise Error(f"the {reference} reference state does not exist for {error}") from None
    return h - liquid.h, s - liquid.s


def _subject(fluid: Fluid) -> calls.Subject:
    fields = object.__getattribute__(fluid, "__dict__")  # past Equinox's slow attribute lookup
    return calls.Subject(fluid, fields["limits"], fields["_origin"], fields["name"])


def check_order(name: str, order: Any, least: int, most: float = float("inf")) -> None:
    if not hasattr(order, "__index__") or isinstance(order, jax.core.Tracer) or not least <= order <= most:
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most}"
        raise Error(f"{name} must be a plain integer {span}; got {order!r}")


@eqx.filter_jit
def _derivative(equation: Equation, i: int, j: int, T: Array, rho: Array) -> Array:
    def scaled(T: Array, rho: Array) -> Array:
        delta = rho / equation.rho_reducing
        return delta**j * residual_derivatives(equation, ((i, j),), equation.T_reducing / T, delta)[0]

    return _masked(scaled, equation, (T > 0) & (rho >= 0), T, rho)


def _cp0(equation: Equation, _: int, T: Array) -> Array:
    return evaluate(equation, T, 0.0).cp0 / equation.molar_mass


@eqx.filter_jit
def _at_temperature(function: Callable[[Equation, int, Array], Array], equation: Equation, n: int, T: Array) -> Array:
    return _masked(lambda T, _: function(equation, n, T), equation, T > 0, T, T)


@eqx.filter_jit
def _at_state(function: Callable[[Equation, Array, Array], Array], equation: Equation, state: State) -> Array:
    rho = where_defined(jnp.divide, state.rho, state.molar_mass)
    return _masked(lambda T, rho: function(equation, T, rho), equation, ~jnp.isnan(state.w), state.T, rho)


def _masked(function: Callable[[Array, Array], Array], equation: Equation, good: Array, T: Array, rho: Array) -> Array:
    """NaN at the bad elements, which are evaluated at a harmless gas state so that gradients stay clean."""
    T = jnp.where(good, T, 2 * equation.T_reducing)
    return jnp.where(good, function(T, jnp.where(good, rho, 0.01 * equation.rho_reducing)), jnp.nan)
