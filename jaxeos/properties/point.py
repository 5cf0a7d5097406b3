"""One homogeneous phase at (T, ρ), stable or not, in molar SI. The solvers and the fits work on these."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxeos._jax.subroutines import traced_once
from jaxeos.models.equation import Equation, float_arrays
from jaxeos.properties.derivatives import Derivatives, isothermal, second_order
from jaxeos.properties.state import State

# At the critical point the stiffness is zero but for rounding, which must not count as instability.
STIFFNESS_ROUNDING = 1e-12


class Slopes(NamedTuple):
    """A property with its derivatives in ln T at constant ρ, and in ln ρ at constant T."""

    value: Array
    by_T: Array
    by_rho: Array


class Point(NamedTuple):
    """Properties are formed on demand, so that a compiled caller pays only for the derivatives it uses."""

    T: Array
    rho: Array
    delta: Array
    R: Array
    alpha: Derivatives

    @property
    def Z(self) -> Array:
        return 1 + self.delta * self.alpha.r_d

    @property
    def stiffness(self) -> Array:
        """(∂p/∂ρ)_T / RT."""
        return 1 + self.delta * (2 * self.alpha.r_d + self.delta * self.alpha.r_dd)

    @property
    def stiffening(self) -> Array:
        """ρ (∂²p/∂ρ²)_T / RT, of a point that is `only_isothermal`."""
        alpha = self.alpha
        return self.delta * (2 * alpha.r_d + self.delta * (4 * alpha.r_dd + self.delta * alpha.r_ddd))

    @property
    def thermal_pressure(self) -> Array:
        """(∂p/∂T)_ρ / ρR."""
        return self.Z - self.delta * self.alpha.r_td

    @property
    def p(self) -> Array:
        return self.rho * self.R * self.T * self.Z

    @property
    def u(self) -> Array:
        return self.R * self.T * (self.alpha.ideal_t + self.alpha.r_t)

    @property
    def h(self) -> Array:
        return self.u + self.R * self.T * self.Z

    @property
    def s(self) -> Array:
        alpha = self.alpha
        return self.R * (alpha.ideal_t + alpha.r_t - alpha.ideal - alpha.r - _log(self.delta, at_zero=-jnp.inf))

    @property
    def reduced_gibbs(self) -> Array:
        """g/RT without the part that depends on T alone: equal in coexisting phases."""
        return self.alpha.r + self.delta * self.alpha.r_d + jnp.log(self.delta)

    @property
    def cv(self) -> Array:
        return -self.R * (self.alpha.ideal_tt + self.alpha.r_tt)

    @property
    def cp0(self) -> Array:
        return self.R * (1 - self.alpha.ideal_tt)

    @property
    def cp(self) -> Array:
        stiffness = self.stiffness
        rounded_to_zero = (stiffness <= 0) & (stiffness > -STIFFNESS_ROUNDING)
        return self.cv + self.R * self.thermal_pressure**2 / jnp.where(rounded_to_zero, 1e-16, stiffness)

    @property
    def isentropic_slope(self) -> Array:
        """(∂p/∂ρ)_s, which is the molar mass times the squared speed of sound."""
        return self.R * self.T * (self.stiffness + self.thermal_pressure**2 * self.R / self.cv)

    def ln_phi(self, Z: Array) -> Array:
        """Z is passed in, as a liquid's is known far better from a given p. NaN for a liquid under tension."""
        return self.alpha.r + self.delta * self.alpha.r_d - _log(Z, at_zero=jnp.nan)

    @property
    def mechanically_stable(self) -> Array:
        return (self.stiffness > -STIFFNESS_ROUNDING) & jnp.isfinite(self.alpha.r)

    @property
    def stable(self) -> Array:
        """Stable against small disturbances, which a metastable state is too."""
        return self.mechanically_stable & (self.cv > 0)

    def slopes(self, name: str) -> Slopes:
        """For T, rho, p, u, h or s."""
        RT, zero = self.R * self.T, jnp.zeros_like(self.T)
        u_by_rho = RT * self.delta * self.alpha.r_td
        match name:
            case "T":
                return Slopes(self.T, self.T, zero)
            case "rho":
                return Slopes(self.rho, zero, self.rho)
            case "p":
                return Slopes(self.p, self.rho * RT * self.thermal_pressure, self.rho * RT * self.stiffness)
            case "u":
                return Slopes(self.u, self.cv * self.T, u_by_rho)
            case "h":
                pv_by_rho = RT * self.delta * (self.alpha.r_d + self.delta * self.alpha.r_dd)
                return Slopes(self.h, self.cv * self.T + RT * self.thermal_pressure, u_by_rho + pv_by_rho)
            case "s":
                return Slopes(self.s, self.cv, -self.R * self.thermal_pressure)
        raise ValueError(name)

    def magnitude(self, name: str) -> Array:
        """The size of the numbers that are added to form a property: its rounding error is in proportion."""
        if name in ("T", "rho"):
            return getattr(self, name)
        if name == "p":
            return self.rho * self.R * self.T * (1 + jnp.abs(self.Z))
        entropy = self.R * (1 + jnp.abs(self.alpha.ideal_t) + jnp.abs(self.alpha.r_t))
        return entropy + jnp.abs(self.s) if name == "s" else entropy * self.T


def evaluate(equation: Equation, T: ArrayLike, rho: ArrayLike, *, only_isothermal: bool = False) -> Point:
    """The phase at temperature T and molar density rho. `only_isothermal` leaves all that is caloric NaN."""
    return _evaluate(
        equation, *float_arrays(T, rho, dtype=jnp.result_type(equation.T_reducing)), only_isothermal=only_isothermal
    )


@traced_once
def _evaluate(equation: Equation, T: Array, rho: Array, *, only_isothermal: bool) -> Point:
    tau, delta = equation.T_reducing / T, rho / equation.rho_reducing
    R = jnp.broadcast_to(equation.gas_constant, T.shape)
    return Point(T, rho, delta, R, (isothermal if only_isothermal else second_order)(equation, tau, delta))


def evaluate_pair(equation: Equation, T: Array, rho: Sequence[Array], *, only_isothermal: bool = False) -> list[Point]:
    """Several densities at each temperature."""
    return [evaluate(equation, T, own, only_isothermal=only_isothermal) for own in rho]


def phase_state(point: Point, M: Array, rho_reducing: Array | float, p: Array, phase: Array, status: Array) -> State:
    """One phase of molar mass M, with `p` in place of the point's own, which may be noisier."""
    R, alpha = point.R, point.alpha
    dense = point.Z < 0.1
    Z = jnp.where(dense, p / (jnp.where(dense, point.rho, 1.0) * R * point.T), point.Z)
    squared_speed = point.isentropic_slope / M
    sonic = squared_speed > 0
    cooling = alpha.r_d + point.delta * alpha.r_dd + alpha.r_td
    capacity = R * point.thermal_pressure**2 + point.stiffness * point.cv
    return State(
        T=point.T,
        p=p,
        rho=point.rho * M,
        h=point.h / M,
        s=jnp.where(point.rho > 0, jnp.where(point.rho > 0, point.s, 0.0) / M, jnp.inf),
        u=point.u / M,
        cv=point.cv / M,
        cp=point.cp / M,
        w=jnp.where(sonic, jnp.sqrt(jnp.where(sonic, squared_speed, 1.0)), jnp.nan),
        q=jnp.full_like(p, jnp.nan),
        Z=Z,
        ln_phi=point.ln_phi(Z),
        gruneisen=point.thermal_pressure * R / point.cv,
        joule_thomson=-cooling / (rho_reducing * capacity),
        molar_mass=jnp.broadcast_to(M, p.shape),
        phase=jnp.broadcast_to(phase, p.shape),
        status=jnp.broadcast_to(status, p.shape),
    )


def _log(x: Array, *, at_zero: float) -> Array:
    """A logarithm whose pole cannot put NaN into the gradients of other properties."""
    return jnp.where(x > 0, jnp.log(jnp.where(x > 0, x, 1.0)), at_zero)
