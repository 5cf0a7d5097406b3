"""The dome: an interpolated saturation curve that tells the solvers where to start and which phase to expect.

It is traced from α (see `tracing`) and decides nothing on its own: a state within `margin` of it is settled by
solving the equation. Pairs of values are lists, liquid then vapour.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import subroutine

INTERVALS = 255
DEGREE = 5
COLUMNS = ("log_rho", "depth", "h", "s", "u")  # depth = [ln(pc/p)]^(1/4), which is nearly linear in the coordinate

_SINGLE_MARGIN = 200 * float(jnp.finfo(jnp.float32).eps)  # ln p and ln ρ are of size 15, and are steep in T


class DomeConstants(NamedTuple):
    """The numbers that go with the curve, in molar SI. An equation without a dome has T_critical = 0."""

    T_critical: Array
    rho_critical: Array
    p_critical: Array
    log_p_critical: Array
    node_density: Array  # nodes per unit of the coordinate (Tc/T − 1)^(1/4)
    intervals: Array  # how many of them could be traced
    T_low: Array  # the curve's cold end, and the floor of every search in temperature
    T_middle: Array  # an unphysical state below this is blamed on cold, above it on heat
    cold_slope: Array  # of ln p against −1/T, for extrapolating past the cold end
    anchor: Array  # without a dome: a density known to be on the branch, zero for a gas
    stride: Array  # the longest step in density
    rounding: Array  # a generous bound on the rounding error of Z and g/RT near the critical point
    T_min: Array
    T_max: Array
    p_min: Array
    p_max: Array
    rho_max: Array


class Top(NamedTuple):
    """The critical point, from which the nodes are laid out."""

    T: Array
    rho: Array
    node_density: Array
    rounding: Array
    found: Array

    def T_at(self, node: Array | float) -> Array:
        return self.T / (1 + (node / self.node_density) ** 4)


class SaturationCurve(NamedTuple):
    """What tracing finds: each of `COLUMNS` for liquid and vapour in turn, at every node, and the constants."""

    nodes: Any
    packed_constants: Any


class Dome(NamedTuple):
    """`polynomials` has a row for each column, phase and interval. As one array, the constants pass quickly."""

    polynomials: Any
    margins: Any
    packed_constants: Any

    @staticmethod
    def blank() -> "Dome":
        shapes = (2 * len(COLUMNS) * INTERVALS, DEGREE + 1), (INTERVALS,), (len(DomeConstants._fields),)
        return Dome(*(np.zeros(own) for own in shapes))

    def opened(self) -> "Dome":
        """With its constants apart, so that they are traced once."""
        return self._replace(packed_constants=jnp.unstack(self.packed_constants))

    def __getattr__(self, name: str) -> Array:
        """Each of `DomeConstants` by its name."""
        if name not in DomeConstants._fields:
            raise AttributeError(name)
        return self.packed_constants[DomeConstants._fields.index(name)]

    def lookup(self, column: str, T: Array, liquid: Array | bool) -> Array:
        """One side of the curve. Beyond its ends the values are those at the ends."""
        return self._interpolate(column, self._place(T), liquid)

    def both(self, column: str, T: Array) -> list[Array]:
        place = self._place(T)
        return [self._interpolate(column, place, liquid) for liquid in (True, False)]

    def densities(self, T: Array) -> list[Array]:
        """Below the cold end the liquid stays as it is there, and the vapour thins as an ideal gas."""
        liquid, vapor = self.both("log_rho", T)
        return [jnp.exp(liquid), jnp.exp(vapor + self._past_cold_end(T))]

    def log_pressure(self, T: Array) -> Array:
        return self.log_p_critical - self.lookup("depth", T, False) ** 4 + self._past_cold_end(T)

    def temperature(self, p: Array) -> Array:
        """The saturation temperature, held between the curve's ends."""
        depth = jnp.sqrt(jnp.sqrt(jnp.maximum(jnp.log(self.p_critical / p), 0)))

        def improve(_: int, position: Array) -> Array:
            interval = self._interval(position)

            def depth_at(fraction: Array) -> Array:
                return self._interpolate("depth", (interval, fraction), False)

            value, slope = jax.jvp(depth_at, (position - interval,), (jnp.ones_like(position),))
            return jnp.clip(position - (value - depth) / slope, 0, self.intervals)

        # ln(pc/p) is near 7 (Tc/T − 1) for any fluid.
        guess = jnp.minimum(depth * self.node_density / 7**0.25, self.intervals)
        position = lax.fori_loop(0, 4, improve, guess)
        return self.T_critical / (1 + (position / self.node_density) ** 4)

    def margin(self, T: Array) -> Array:
        """A bound on the curve's relative error in density and pressure."""
        margin = _take(self.margins, self._place(T)[0])
        return margin + _SINGLE_MARGIN if margin.dtype == jnp.float32 else margin

    def covers(self, T: Array) -> Array:
        return (self.T_low <= T) & (self.T_critical >= T)

    def temperature_reach(self, T: Array, factor: Array | float) -> tuple[Array, Array]:
        return jnp.maximum(T / factor, self.T_low), jnp.minimum(T * factor, 20 * self.T_max)

    def branch(self, T: Array, liquid: Array) -> "Branch":
        """The densities that the stable liquid or vapour can have at T."""
        edge, margin = jnp.exp(self.lookup("log_rho", T, liquid)), self.margin(T)
        on_liquid, on_vapor = (self.T_critical > T) & liquid, (self.T_critical > T) & ~liquid
        # Below the curve's end water's liquid expands again, so the floor there is only loose.
        floor = edge * jnp.where(self.T_low > T, 0.9, 1 - margin)
        return Branch(
            floor=jnp.where(on_liquid, floor, 0.0),
            ceiling=jnp.where(on_vapor, edge * (1 + margin), jnp.inf),
            anchor=jnp.where(on_liquid, edge, self.anchor),
            stride=self.stride,
            divide=jnp.where(on_liquid, jnp.maximum(edge, 1.4 * self.rho_critical), self.anchor),
        )

    @subroutine
    def _place(self, T: Array) -> tuple[Array, Array]:
        """The interval that holds T, and the fraction of the way through it."""
        distance = jnp.maximum((self.T_critical - T) / T, jnp.finfo(T.dtype).eps / 4)
        position = jnp.minimum(jnp.sqrt(jnp.sqrt(distance)) * self.node_density, self.intervals)
        interval = self._interval(position)
        return interval, position - interval

    def _interval(self, position: Array) -> Array:
        return jnp.clip(lax.stop_gradient(position).astype(jnp.int32), 0, self.intervals.astype(jnp.int32) - 1)

    def _interpolate(self, column: str, place: tuple[Array, Array], liquid: Array | bool) -> Array:
        row = place[0] + 2 * INTERVALS * COLUMNS.index(column) + INTERVALS * (liquid ^ True)
        return _polynomial(self.polynomials, row.astype(jnp.int32), place[1])

    def _past_cold_end(self, T: Array) -> Array:
        """ln[p/p(T_low)] below the curve's cold end, and zero above it."""
        return self.cold_slope * jnp.minimum(T - self.T_low, 0) / (T * self.T_low)


class Branch(NamedTuple):
    """Bounds on a phase's density, and `anchor` on it or zero. An unstable density is too low if below `divide`."""

    floor: Array
    ceiling: Array
    anchor: Array
    stride: Array
    divide: Array

    def reach(self, rho: Array) -> tuple[Array, Array]:
        lowest = jnp.maximum(rho - self.stride, rho / 30)
        return jnp.clip(lowest, self.floor, self.ceiling), jnp.clip(rho + self.stride, self.floor, self.ceiling)


def _take(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@subroutine
def _polynomial(polynomials: Array, row: Array, x: Array) -> Array:
    *lower, value = jnp.unstack(_take(polynomials, row), axis=-1)
    for coefficient in reversed(lower):
        value = value * x + coefficient
    return value
