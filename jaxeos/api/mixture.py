"""The user-facing class: components, a mixing rule, and every calculation as a method."""

import weakref
from dataclasses import replace
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos import bundled
from jaxeos._jax.methods import quick_method
from jaxeos._jax.tracing import is_traced
from jaxeos.api import functions, partial
from jaxeos.api.composition import checked_fractions
from jaxeos.api.envelope import Envelope, trace_envelope
from jaxeos.api.fluid import Fluid, check_order, conventional_shift
from jaxeos.catalog.cubics import Constants
from jaxeos.checks import numbers
from jaxeos.errors import Error
from jaxeos.models.coefficients import as_floats
from jaxeos.models.covariance import Covariance
from jaxeos.models.equation import Equation
from jaxeos.models.mixture import pairs
from jaxeos.models.mixture.term_tables import TermTables
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.state import Saturation
from jaxeos.properties.surface import IdealGases, Marks, Surface
from jaxeos.runtime import mixture as runtime
from jaxeos.runtime.calls import ordered_pair, temperatures
from jaxeos.solvers.mixture import tasks
from jaxeos.solvers.stages import Packed

_PHASES = ("liquid", "vapor", "homogeneous")


class Mixture(eqx.Module):
    """An equation of state for mixtures of some components. `jaxeos.mixture` and `jaxeos.cubic` make one.

    The components' coefficients and the parameters in `rule` are leaves. A named blend has its mole fractions as `x`,
    which the methods take when they are given none. `constants` only tell the searches where to start.
    """

    components: tuple[Fluid, ...]
    rule: pairs.Rule
    constants: Constants
    gas_constant: Array = eqx.field(converter=as_floats)
    x: Array | None = None
    name: str = eqx.field(static=True, default="")
    model: str = eqx.field(static=True, default="multifluid")
    sources: tuple[tuple[int, int, str], ...] = eqx.field(static=True, default=(), repr=False)
    covariance: Covariance | None = eqx.field(static=True, default=None, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(component.name for component in self.components)

    @property
    def molar_mass(self) -> Array:
        """Of the mixture's own composition, kg/mol."""
        return self._default() @ jnp.stack([component.molar_mass for component in self.components])

    def with_composition(self, x: Any) -> Self:
        """A copy that has these mole fractions as its own, like a named blend."""
        if (x := self._fractions(x)).ndim != 1:
            raise Error("a mixture's own composition is one list of fractions; give a batch to `state` as x=")
        return replace(self, x=as_floats(x / x.sum()), name=self.name if self.x is None else " + ".join(self.names))

    @quick_method
    def state(
        self, *, x: Any = None, phase: Literal["liquid", "vapor", "homogeneous"] | None = None, **inputs: Any
    ) -> MixtureState:
        """The state at mole fractions x with two given properties: T and p, or one of them and another (see docs).

        The components are on the last axis of x; its other axes broadcast with the inputs. With a `phase` the mixture
        is not tested for stability and stays whole: on that branch, or if "homogeneous" on the one of lower g.
        """
        if phase is not None and not (isinstance(phase, str) and phase in _PHASES):
            raise Error(f'phase must be "liquid", "vapor" or "homogeneous", or left out; got {phase!r}')
        names = ordered_pair(tuple(name for name, value in inputs.items() if value is not None), phase, tasks.PAIRS)
        values = {name: numbers(name, inputs[name]) for name in names}
        return runtime.run(
            tasks.Flash(names, phase), packed_surface(self), values | {"x": self._fractions(x)}, self.name
        )

    @quick_method
    def saturation(self, *, T: Any = None, p: Any = None, x: Any = None) -> Saturation:
        """The bubble point as `liquid` and the dew point as `vapor`, both at x. `T` and `p` are the bubble point's."""
        if (T is None) == (p is None):
            raise Error("saturation takes either T= or p=")
        bubble, dew = (self.state(T=T, p=p, q=q, x=x) for q in (0.0, 1.0))
        return Saturation(bubble.T, bubble.p, bubble.liquid, dew.vapor)

    @quick_method
    def critical_point(self, *, x: Any = None) -> MixtureState:
        """The critical point at these mole fractions; if there are several, the one of lowest density."""
        return runtime.run(tasks.CriticalPoint(), packed_surface(self), {"x": self._fractions(x)}, self.name)

    def envelope(self, *, x: Any = None, p_min: float = 1e4, p_max: float = 1e8) -> Envelope:
        """The dew and bubble lines of one composition, traced from `p_min` through the critical point and back."""
        x = self._fractions(x)
        if is_traced((self, x)) or x.ndim != 1:
            raise Error("an envelope is traced for one plain composition; for batches and gradients use state(q=...)")
        return trace_envelope(packed_surface(self), np.asarray(x), p_min, p_max, self.name)

    @quick_method
    def partial_molar(self, state: MixtureState) -> partial.PartialMolar:
        """Each component's partial molar properties in a one-phase state of this mixture."""
        return partial.partial_molar(packed_surface(self), self._own(state))

    @quick_method
    def excess(self, state: MixtureState, *, phase: Literal["liquid", "vapor"] | None = None) -> partial.Excess:
        """A state's excess over the ideal solution of its pure components at T and p: stable, or on this branch."""
        if phase not in (None, "liquid", "vapor"):
            raise Error(f'phase must be "liquid" or "vapor", or left out; got {phase!r}')
        return partial.excess(packed_surface(self), self._own(state), phase)

    @quick_method
    def alphar(self, tau: Any, delta: Any, x: Any = None) -> Array:
        """The residual Helmholtz energy over RT. The fractions are independent variables here, and are not checked."""
        return functions.alphar(self._bare(), self.rule, *functions.broadcast(self._any_fractions(x), tau, delta))

    @quick_method
    def alpha0(self, tau: Any, delta: Any, x: Any = None) -> Array:
        """The ideal-gas Helmholtz energy over RT, with the entropy of mixing."""
        return functions.alpha0(packed_surface(self), *functions.broadcast(self._any_fractions(x), tau, delta))

    @quick_method
    def reducing_point(self, x: Any = None) -> tuple[Array, Array]:
        """The temperature and molar density by which τ and δ are formed."""
        return functions.reducing_point(packed_surface(self), self._any_fractions(x))

    @quick_method
    def derivative(self, i: int, j: int, *, T: Any, rho_molar: Any, x: Any = None) -> Array:
        """τ^i δ^j ∂^(i+j)αr/∂τ^i∂δ^j at constant composition."""
        check_order("i", i, 0)
        check_order("j", j, 0)
        arguments = functions.broadcast(self._fractions(x), temperatures(T), rho_molar)
        return functions.derivative(self._bare(), self.rule, int(i), int(j), *arguments)

    @quick_method
    def virial(self, n: int, T: Any, *, x: Any = None) -> Array:
        """B for n = 2, C for 3 and so on, in (m³/mol)^(n − 1)."""
        check_order("n", n, 2)
        return functions.virial(
            self._bare(), self.rule, int(n), *functions.broadcast(self._fractions(x), temperatures(T))
        )

    def mole_fractions(self, mass_fractions: Any) -> Array:
        """Convert mass fractions, which are on the last axis."""
        return self._reweighted(checked_fractions("mass_fractions", mass_fractions, self.names), -1)

    def mass_fractions(self, x: Any = None) -> Array:
        """Convert mole fractions, which are on the last axis."""
        return self._reweighted(self._fractions(x), 1)

    def pair(self, first: str | int, second: str | int) -> dict[str, Any]:
        """The parameters of two components, by name or position, and their `source`. β depends on the order."""
        i, j = self._positions(first, second)
        source = next((text for *place, text in self.sources if sorted((i, j)) == place), "")
        return pairs.read(self.rule, i, j) | {"source": source}

    def with_pair(self, first: str | int, second: str | int, *, source: str | None = None, **parameters: Any) -> Self:
        """A copy with new values for a pair: kij for a cubic, else beta_T, gamma_T, beta_v, gamma_v, F or departure."""
        i, j = self._positions(first, second)
        place = min(i, j), max(i, j)
        sources = self.sources
        if source is not None or parameters:
            sources = tuple(sorted([*(s for s in sources if s[:2] != place), (*place, source or "set by the user")]))
        return replace(self, rule=pairs.changed(self.rule, i, j, parameters), sources=sources)

    def with_reference(self, reference: Literal["IIR", "ASHRAE", "NBP"], *, x: Any = None) -> Self:
        """The same mixture with h and s counted from a conventional bubble point at these mole fractions."""
        if self._fractions(x).ndim != 1:
            raise Error("a reference state is set for one composition")
        h, s = conventional_shift(reference, lambda **where: self.state(x=x, **where))
        shifted = tuple(own._shifted(h * own.molar_mass, s * own.molar_mass) for own in self.components)
        return replace(self, components=shifted)

    def _bare(self) -> tuple[Equation, ...]:
        return tuple(component.bare() for component in self.components)

    def _default(self) -> Array:
        if self.x is None:
            raise Error(f"give the mole fractions of {', '.join(self.names)} as x=[...]")
        return self.x

    def _fractions(self, x: Any) -> Any:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise Error("mixtures need 64-bit floats: unset JAX_ENABLE_X64, or set it to 1")
        return checked_fractions("x", self._default() if x is None else x, self.names)

    def _any_fractions(self, x: Any) -> Array:
        x = jnp.asarray(numbers("x", self._default() if x is None else x))
        if x.shape[-1:] != (len(self.components),):
            raise Error(f"x needs {len(self.components)} fractions on its last axis; got shape {x.shape}")
        return x

    def _own(self, state: MixtureState) -> MixtureState:
        if not isinstance(state, MixtureState) or state.x.shape[-1] != len(self.components):
            raise Error(f"this takes a state of {self.name}, as its `state` method returns")
        return state

    def _reweighted(self, fractions: Any, power: int) -> Array:
        masses = jnp.stack([component.molar_mass for component in self.components])
        amounts = fractions * jnp.broadcast_to(masses**power, fractions.shape)
        return amounts / amounts.sum(axis=-1, keepdims=True)

    def _positions(self, *components: str | int) -> tuple[int, int]:
        i, j = (position(self.names, component) for component in components)
        if i == j:
            raise Error(f"a pair is two different components; got {self.names[i]} twice")
        return i, j


def position(names: tuple[str, ...], component: str | int) -> int:
    if isinstance(component, int | np.integer) and 0 <= component < len(names):
        return int(component)
    if isinstance(component, str):
        name = component if component in names else bundled.name_of(component)
        if name in names:
            return names.index(name)
    raise Error(f"{component!r} is not a component; they are {', '.join(names)}")


_surfaces: dict[int, Packed] = {}


def packed_surface(mixture: Mixture) -> Packed:
    """The solvers' form of a mixture, made once for concrete coefficients."""
    if known := _surfaces.get(id(mixture)):
        return known
    limits = np.array(
        [(own.limits.T_min, own.limits.T_max, min(own.limits.p_max, 1e300)) for own in mixture.components]
    )
    parts = mixture._bare(), mixture.rule, mixture.gas_constant, Marks(*mixture.constants, *limits.T.astype(float))
    if is_traced(parts):
        return Packed.of(_surface(*parts))
    with jax.core.eval_context():  # computed now even under `jit`, where it becomes a constant
        surface = Packed.of(_surface(*parts))
    if not any(hasattr(leaf, "setflags") for leaf in jax.tree.leaves(mixture)):  # NumPy's could change behind our back
        _surfaces[id(mixture)] = surface
        weakref.finalize(mixture, _surfaces.pop, id(mixture), None)
    return surface


@eqx.filter_jit
def _surface(components: tuple[Equation, ...], rule: pairs.Rule, R: Array, marks: Marks) -> Surface:
    molar_mass = jnp.stack([component.molar_mass for component in components])
    return Surface(
        rule.joined(components, TermTables), IdealGases(components, R), R, molar_mass, jax.lax.stop_gradient(marks)
    )
