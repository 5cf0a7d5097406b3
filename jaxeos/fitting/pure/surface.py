"""Properties at (T, ρ) and their exact gradients in the coefficients: the only compiled code of a fit.

One compilation serves any number of points, any kind of data and any choice of terms. All values are molar SI.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.quantities import OF_BOTH_PHASES, QUANTITIES, TWO_PHASE_CV, Formula, MolarScales
from jaxeos.fitting.devices import computed
from jaxeos.fitting.parameters import names_of, values_of, with_values
from jaxeos.models.equation import Equation
from jaxeos.models.ideal import UnknownIdealGas
from jaxeos.properties import higher
from jaxeos.properties.coexistence import BothPhases
from jaxeos.properties.point import Point, evaluate, evaluate_pair
from jaxeos.runtime import calorics
from jaxeos.runtime.prepared import in_tables

CURVES = ("ideal_curve", "boyle_curve", "joule_thomson_curve", "joule_inversion_curve")

_SECOND_ORDER: dict[str, Formula] = {
    **{own.property: own.formula for own in QUANTITIES.values() if not own.of_both_phases},
    "stiffness": lambda x, _: x.stiffness,
    "residual_helmholtz": lambda x, _: x.alpha.r,
    "residual_gibbs": lambda x, _: x.alpha.r + x.delta * x.alpha.r_d,
    "T": lambda x, _: x.T,
    "Z": lambda x, _: x.Z,
    "cv_residual": lambda x, _: x.cv - x.cp0 + x.R,
    "u": lambda x, _: x.u,
    "h": lambda x, _: x.h,
    "s": lambda x, _: jnp.where(x.rho > 0, x.s, jnp.nan),
    "g": lambda x, _: jnp.where(x.rho > 0, x.h - x.T * jnp.where(x.rho > 0, x.s, 0.0), jnp.nan),
    "gruneisen": lambda x, _: x.R * x.thermal_pressure / x.cv,
    "expansivity": lambda x, _: x.thermal_pressure / (x.T * x.stiffness),
    "joule_thomson": lambda x, e: -_joule_thomson(x) / (e.rho_reducing * x.stiffness * x.cp),
    "C": lambda x, e: x.alpha.r_dd / e.rho_reducing**2,
    # Each is zero on the curve of its name, negative at lower temperatures and positive at higher ones.
    "ideal_curve": lambda x, _: x.alpha.r_d,
    "boyle_curve": lambda x, _: x.alpha.r_d + x.delta * x.alpha.r_dd,
    "joule_thomson_curve": lambda x, _: _joule_thomson(x),
    "joule_inversion_curve": lambda x, _: x.alpha.r_td,
}


def _joule_thomson(point: Point) -> Array:
    return point.alpha.r_d + point.delta * point.alpha.r_dd + point.alpha.r_td


# These need third derivatives, and each is compiled only if a fit asks for it.
_THIRD_ORDER: dict[str, Callable[[Equation, Array, Array], Array]] = {
    "phase_identification_parameter": higher.phase_identification_parameter,
    "fundamental_derivative": higher.fundamental_derivative,
    "D": lambda equation, T, _: higher.virial(equation, 4, T),
    "beta_a": lambda equation, T, _: higher.acoustic_virial(equation, 2, T),
}
_CALORIC = (*calorics.PROPERTIES, "g", "cp0", "fundamental_derivative", "beta_a", "c_sat", TWO_PHASE_CV)
_NAMES = np.array(sorted(_SECOND_ORDER | _THIRD_ORDER))
_OUTPUTS = np.array([list(_SECOND_ORDER).index(name) if name in _SECOND_ORDER else -1 for name in _NAMES])


class Gradient(NamedTuple):
    """A property's partial derivatives, with one row a state."""

    by_coefficient: Floats
    by_T: Floats
    by_rho: Floats


class TrialSurface:
    """An equation with trial values of its coefficients. Gradients have a column for each index in `free`."""

    def __init__(self, equation: Equation, free: Indices | None = None) -> None:
        self._equation = equation.bare()
        self.values = values_of(self._equation)
        self.free = np.zeros(0, dtype=np.intp) if free is None else free
        names = names_of(self._equation)
        self._constants = {name: names.index(name) for name in ("T_reducing", "rho_reducing")}
        self.R, self.molar_mass = float(equation.gas_constant), float(equation.molar_mass)
        self.unknown = _CALORIC if isinstance(equation.ideal, UnknownIdealGas) else ()  # properties that are NaN

        self._table = in_tables(self._equation)
        # Tabling a copy whose coefficients are their own negative numbers shows where each one goes.
        tags = values_of(
            in_tables(with_values(self._equation, -np.arange(1.0, len(self.values) + 1, dtype=float))).arrays
        )
        self._slots = np.empty(len(self.values), dtype=np.intp)
        self._slots[(-1 - tags[tags < 0]).astype(int)] = np.flatnonzero(tags < 0)

    def moved(self, free_values: Floats) -> "TrialSurface":
        surface = copy(self)
        surface.values, arrays = self.values.copy(), self._table.arrays
        surface.values[self.free] = free_values
        surface._table = replace(self._table, arrays=with_values(arrays, free_values, self._slots[self.free]))
        return surface

    @property
    def equation(self) -> Equation:
        return with_values(self._equation, self.values)

    @property
    def T_reducing(self) -> float:
        return self.values[self._constants["T_reducing"]]

    @property
    def rho_reducing(self) -> float:
        return self.values[self._constants["rho_reducing"]]

    def selector(self, constant: str) -> Floats:
        """The gradient of "T_reducing" or "rho_reducing" itself."""
        return (self.free == self._constants[constant]).astype(float)

    def properties(self, T: Floats, rho: Floats) -> dict[str, Floats]:
        """Every property that needs no more than second derivatives of α."""
        values = zip(_SECOND_ORDER, computed(_evaluate, self._table, T, rho, name=None).T, strict=True)
        return {name: np.nan * own if name in self.unknown else own for name, own in values}

    def value(self, name: ArrayLike, T: Floats, rho: Floats) -> Floats:
        """One property, or one for each state."""
        result = np.empty(len(T))
        for kernel, rows, position in _by_kernel(name, len(T)):
            values = computed(_evaluate, self._table, T[rows], rho[rows], name=kernel)
            result[rows] = values[np.arange(len(position)), position]
        return np.where(np.isin(name, self.unknown), np.nan, result) if self.unknown else result

    def curve_condition(self, curve: np.ndarray, T: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """What is zero on each state's characteristic curve, and its derivative in ln T."""
        position = np.argmax(curve[:, None] == np.array(CURVES), axis=1)
        return computed(_along_isochores, self._table, T, rho, position)

    def gradient(self, name: ArrayLike, T: Floats, rho: Floats) -> Gradient:
        columns = np.append(self._slots[self.free], [-2, -1])
        result = np.empty((len(T), len(columns)))
        for kernel, rows, position in _by_kernel(name, len(T)):
            result[rows] = computed(_gradients, self._table, T[rows], rho[rows], position, name=kernel).T[columns].T
        return Gradient(result[:, :-2], result[:, -2], result[:, -1])

    def of_both_phases(self, name: np.ndarray, T: Floats, densities: Floats) -> Floats:
        """Properties that take two phases. `densities` has rows for the liquid, the vapour and the whole."""
        values = computed(_of_both_phases, self._table, T, *densities, _among_both_phases(name))
        return np.where(np.isin(name, self.unknown), np.nan, values)

    def gradient_of_both_phases(self, name: np.ndarray, T: Floats, densities: Floats) -> tuple[Floats, Floats, Floats]:
        """By the coefficients, by the liquid's density and by the vapour's."""
        result = computed(_gradients_of_both_phases, self._table, T, *densities, _among_both_phases(name))
        return result[:, self._slots[self.free]], result[:, -2:-1], result[:, -1:]


def _among_both_phases(name: np.ndarray) -> Indices:
    return np.argmax(name[:, None] == np.array(list(OF_BOTH_PHASES)), axis=1)


def _by_kernel(name: ArrayLike, count: int) -> Iterator[tuple[str | None, Mask, Indices]]:
    """For each compiled function that is needed: its states, and which of its outputs each one wants."""
    position = np.broadcast_to(np.searchsorted(_NAMES, name), count)
    output = _OUTPUTS[position]
    if (output >= 0).any():
        yield None, output >= 0, output[output >= 0]
    for index in np.unique(position[output < 0]):
        yield str(_NAMES[index]), position == index, np.zeros(np.sum(position == index), dtype=np.intp)


def _evaluate(equation: Equation, T: Array, rho: Array, *, name: str | None) -> Array:
    if name is not None:
        return _THIRD_ORDER[name](equation, T, rho)[..., None]
    point, scales = evaluate(equation, T, rho), MolarScales(equation.molar_mass, equation.rho_reducing)
    return jnp.stack([formula(point, scales) for formula in _SECOND_ORDER.values()], axis=-1)


def _along_isochores(equation: Equation, T: Array, rho: Array, position: Array) -> tuple[Array, Array]:
    def condition(T: Array) -> Array:
        point = evaluate(equation, T, rho)
        return jnp.choose(position, [_SECOND_ORDER[name](point, scales) for name in CURVES], mode="clip")

    scales = MolarScales(equation.molar_mass, equation.rho_reducing)
    return jax.jvp(condition, (T,), (T,))


def _gradients(equation: Equation, T: Array, rho: Array, position: Array, *, name: str | None) -> Array:
    """By every number of the table, and then by T and ρ."""

    def row(T: Array, rho: Array, position: Array) -> Array:
        return _flat_gradient(lambda *at: _evaluate(*at, name=name)[position], equation, T, rho)

    return jax.vmap(row)(T, rho, position)


def _of_both_phases(equation: Equation, T: Array, liquid: Array, vapor: Array, whole: Array, position: Array) -> Array:
    both = BothPhases(*evaluate_pair(equation, T, (liquid, vapor)))
    return jnp.choose(position, [formula(both, whole) for formula in OF_BOTH_PHASES.values()], mode="clip")


def _gradients_of_both_phases(equation: Equation, *rows: Array) -> Array:
    def row(T: Array, liquid: Array, vapor: Array, whole: Array, position: Array) -> Array:
        def value(equation: Equation, liquid: Array, vapor: Array) -> Array:
            return _of_both_phases(equation, T, liquid, vapor, whole, position)

        return _flat_gradient(value, equation, liquid, vapor)

    return jax.vmap(row)(*rows)


def _flat_gradient(function: Callable[..., Array], *arguments: Equation | Array) -> Array:
    gradients = eqx.filter_grad(lambda at: function(*at))(arguments)
    return jnp.concatenate([own.ravel() for own in jax.tree.leaves(gradients)])
