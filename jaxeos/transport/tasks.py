"""The calculations with a fluid's correlations, as the runtime takes them."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.tracing import frozen
from jaxeos.models.coefficients import add_up
from jaxeos.models.equation import Limits
from jaxeos.models.melting import MAX_POWERS, Segment, segment_at, segment_count
from jaxeos.numerics.implicit import Unknowns, implicit_root
from jaxeos.numerics.loops import select
from jaxeos.properties.state import where_defined
from jaxeos.properties.status import Status, has_values
from jaxeos.properties.transport import MarkedValue, Transport
from jaxeos.solvers.bracket import Evaluation, code, search
from jaxeos.solvers.task import Inputs, Task
from jaxeos.transport.conditions import THINNEST, PureConditions, PureModel
from jaxeos.transport.correlation import Formulas

_SLACK = 1e-9  # a value on the edge of a range must not leave it by rounding
_SAME_MOLAR_MASS = 1e-3  # equations for one substance round it differently
_HARMLESS_SEGMENT = Segment(1.0, 2.0, 1.0, 0.0, 0.0, (1.0,) * MAX_POWERS, (1.0,) * MAX_POWERS)


def bounds_of(*ranges: Limits | None) -> np.ndarray:
    """T_min, T_max, p_max and rho_molar_max of what the ranges have in common."""
    rows = [(0.0, *[1e30] * 3), *((own.T_min, own.T_max, own.p_max, own.rho_molar_max) for own in ranges if own)]
    T_min, *highest = np.array(rows).T
    return np.array([T_min.max(), *map(min, highest)])


def is_within(bounds: Array, T: Array, p: Array | float, rho: Array | float) -> Array:
    T_min, T_max, p_max, rho_max = jnp.unstack(bounds)
    return (T >= T_min * (1 - _SLACK)) & (T <= T_max * (1 + _SLACK)) & (p <= p_max * (1 + _SLACK)) & (rho <= rho_max)


class Bounded(NamedTuple):
    model: Any
    bounds: Any


class TransportTask(Task):
    """The inputs are a state's T, p, rho, cp, status and molar mass, and then a mixture's x."""

    reported = frozenset({Status.NO_TRANSPORT, Status.OTHER_FLUID})

    def molar_mass(self, model: Any, inputs: Inputs) -> Array:
        raise NotImplementedError

    def values(self, model: Any, good: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        """The viscosity, the conductivity, and whether they are in range. Where not `good`, at a harmless state."""
        raise NotImplementedError

    def evaluate(self, model: Any, inputs: Inputs) -> tuple[Transport, tuple[Array, Array]]:
        cp, status = inputs[3], inputs[4].astype(jnp.int32)
        is_other = jnp.abs(inputs[5] / self.molar_mass(model, inputs) - 1) > _SAME_MOLAR_MASS
        status = code(has_values(status) & is_other, Status.OTHER_FLUID, status)
        status = code(has_values(status) & jnp.isnan(cp), Status.TWO_PHASES, status)
        viscosity, conductivity, within = self.values(model, has_values(status), inputs)
        is_finite = has_values(status) & jnp.isfinite(viscosity + conductivity + cp)
        status = code((status == int(Status.OK)) & ~within, Status.OUT_OF_RANGE, status)
        is_sound = is_finite & (viscosity > 0) & (conductivity > 0)
        solution = is_finite, code(has_values(status) & ~is_sound, Status.NO_TRANSPORT, status)
        return _transport(viscosity, conductivity, inputs, *solution), solution

    def assemble(self, model: Any, inputs: Inputs, solution: tuple[Array, Array]) -> Transport:
        return _transport(*self.values(model, solution[0], inputs)[:2], inputs, *solution)


def _transport(viscosity: Array, conductivity: Array, inputs: Inputs, is_finite: Array, status: Array) -> Transport:
    """A negative value of one property does not take the other away."""

    def diffusivity(value: Array, rho: Array, capacity: Array | float = 1.0) -> Array:
        return jnp.where(rho > 0, value / (capacity * jnp.where(rho > 0, rho, 1.0)), jnp.inf)

    viscosity, conductivity = (jnp.where(is_finite & (own > 0), own, jnp.nan) for own in (viscosity, conductivity))
    rho, cp = inputs[2:4]
    return Transport(
        viscosity,
        conductivity,
        where_defined(lambda viscosity, conductivity, cp: viscosity * cp / conductivity, viscosity, conductivity, cp),
        where_defined(diffusivity, viscosity, rho),
        where_defined(diffusivity, conductivity, rho, cp),
        status.astype(jnp.int8),
    )


@dataclass(frozen=True)
class PureTransport(TransportTask):
    def molar_mass(self, model: Bounded, inputs: Inputs) -> Array:
        return model.model.equation.molar_mass

    def values(self, model: Bounded, good: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        T, p, rho = inputs[:3]
        equation = model.model.equation
        conditions = pure_conditions(model.model, good, T, jnp.where(good, rho, 1.0) / equation.molar_mass)
        return conditions.own_viscosity, conditions.own_conductivity, is_within(model.bounds, T, p, conditions.Dmolar)


def pure_conditions(model: PureModel, good: Array, T: Array, rho: Array) -> PureConditions:
    harmless = frozen((1.2 * model.equation.T_reducing, 1.5 * model.equation.rho_reducing))
    return PureConditions(model, *select(good, (T, rho + THINNEST), harmless))


class _ValueTask(Task):
    """A value that users get without its status, so that an extrapolation warns."""

    reported = frozenset(Status) - {Status.OK}
    hint = ""
    beyond_range: ClassVar[str]

    def reason(self, model: Any, status: Status) -> str:
        if status == Status.OUT_OF_RANGE:
            return f"{self.beyond_range}: the value is an extrapolation"
        return status.message


@dataclass(frozen=True)
class SurfaceTension(_ValueTask):
    beyond_range = "outside the range of the surface tension's correlation"

    def evaluate(self, model: Bounded, inputs: Inputs) -> tuple[MarkedValue, Array]:
        (T,), Tc = inputs, end_of(model.model)
        status = code(is_within(model.bounds, T, 0.0, 0.0), Status.OK, Status.OUT_OF_RANGE)
        status = code((T > 0) & (T < jnp.inf), code(T > Tc, Status.ABOVE_CRITICAL, status), Status.INVALID_INPUT)
        value = self.assemble(model, inputs, status).value
        status = code(has_values(status) & ~((value >= 0) & (value < jnp.inf)), Status.NO_TRANSPORT, status)
        return _marked(value, status), status

    def assemble(self, model: Bounded, inputs: Inputs, solution: Array) -> MarkedValue:
        Tc = frozen(end_of(model.model))
        is_below = has_values(solution) & (inputs[0] < Tc)
        T = jnp.where(is_below, inputs[0], 0.8 * Tc)
        value = add_up([part(lambda _: T) for part in model.model.functions().values()], T)
        return _marked(jnp.where(is_below, value, 0.0), solution)


def end_of(formulas: Formulas) -> Array:
    """The temperature at which a surface tension ends."""
    return next(formulas.values[place] for name, place in formulas.places().items() if name.endswith(".Tc"))


@dataclass(frozen=True)
class MeltingTemperature(_ValueTask):
    """The model is a melting line's table. Below its lowest pressure the first segment is extrapolated."""

    beyond_range = "below the melting line's lowest pressure"

    def evaluate(self, model: Array, inputs: Inputs) -> tuple[MarkedValue, tuple[Array, Array, Array]]:
        def has_passed(k: Array, count: Array) -> Array:
            own = segment_at(model, k)
            return count + (p > own.pressure(own.T_end) * (1 + _SLACK))

        (p,), count = inputs, segment_count(model)
        place = lax.fori_loop(np.int32(0), count, has_passed, jnp.zeros(p.shape, jnp.int32))
        is_valid, own = (p > 0) & (p < jnp.inf), _segments(model, place)
        sign, ends = jnp.sign(own.T_end - own.T_start), (own.T_start, own.T_end)

        def evaluation(T: Array) -> Evaluation:
            value, slope = jax.jvp(own.pressure, (T,), (T,))
            miss = sign * (value - p)
            return Evaluation(miss, sign * slope, p + jnp.abs(slope), jnp.isfinite(miss), miss < 0)

        reach = 0.98 * jnp.minimum(*ends), 1.02 * jnp.maximum(*ends)
        T, status = search(evaluation, own.T_end, lambda _: reach, is_valid & (place < count))
        is_on_line = (place > 0) | (sign * (T - own.T_start) >= -_SLACK * T)
        status = code(status == int(Status.OK), code(is_on_line, Status.OK, Status.OUT_OF_RANGE), Status.NO_MELTING)
        solution = T, place, code(is_valid, status, Status.INVALID_INPUT)
        return _marked(T, solution[2]), solution

    def assemble(self, model: Array, inputs: Inputs, solution: tuple[Array, Array, Array]) -> MarkedValue:
        T, place, status = solution
        good = has_values(status)
        own = select(good, _segments(model, place), _HARMLESS_SEGMENT)
        (T,) = implicit_root(_off_the_line, (jnp.where(good, T, 2.0),), (own, jnp.where(good, inputs[0], 1.0)))
        return _marked(T, status)


def _segments(table: Array, place: Array) -> Segment:
    """Each state's own."""
    chosen = [jnp.where(place == k, row[:, None], 0.0) for k, row in enumerate(jnp.unstack(table))]
    return Segment.of(jnp.unstack(add_up(chosen, place)))


def _off_the_line(root: Unknowns, parameters: tuple[Segment, Array]) -> Unknowns:
    return (parameters[0].pressure(root[0]) - parameters[1],)


def _marked(value: Array, status: Array) -> MarkedValue:
    return MarkedValue(jnp.where(has_values(status), value, jnp.nan), status.astype(jnp.int8))
