"""What a mixture gives for each measured point. Fits and training use the mixture solvers through this file alone.

Arrays have the states on their first axis. The `unknown` of a state is its density "rho" at T and p, or the "p" or "T"
of a bubble or dew point, or the "x" of a liquid beside another.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.kernels.calls import over_rows
from jaxeos._jax.packed import Packed, pack
from jaxeos._jax.tracing import Tree, frozen
from jaxeos.api.mixture import Mixture, packed_surface
from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.quantities import MolarScales, value_at
from jaxeos.fitting.devices import compiled, computed
from jaxeos.fitting.mixture import liquids
from jaxeos.fitting.parameters import values_of, with_values
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.numerics.implicit import implicit_root
from jaxeos.numerics.loops import repeat
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import assembly, equilibrium
from jaxeos.solvers.mixture.at_pressure import on_branch
from jaxeos.solvers.mixture.solution import MixtureSolution
from jaxeos.solvers.mixture.tasks import MixtureFlash

_MAX_STEPS = 20
_TRIVIAL = 1e-3  # phases that differ by less are one


class MixturePoints(NamedTuple):
    """`quantity` is a position in the table of quantities. `is_liquid` is said of the phase with composition x.

    Of two liquids, `solute` marks the component whose fraction counts, and the rest are as in `TwoLiquids`.
    For an excess quantity, `pure_is_liquid` is the branch of each component by itself.
    The arrays are NumPy's outside compiled code, and JAX's within.
    """

    quantity: Any
    saturated: Any
    T: Any
    p: Any
    x: Any
    is_liquid: Any
    solute: Any
    other: Any
    is_measured: Any
    is_excess: Any
    pure_is_liquid: Any

    def pure(self, component: int) -> "MixturePoints":
        """That component by itself, with a pressure only where an excess quantity refers to it."""
        xp = self.x.__array_namespace__()
        p = xp.where(self.is_excess & (self.x[..., component] > 0), self.p, xp.nan)
        x = xp.broadcast_to(xp.eye(self.x.shape[-1])[component], self.x.shape)
        return self._replace(p=p, x=x, is_liquid=self.pure_is_liquid[..., component])

    @property
    def has_two_liquids(self) -> Any:
        return self.solute.sum(axis=-1) > 0

    @property
    def liquids(self) -> liquids.TwoLiquids:
        return liquids.TwoLiquids(self.T, self.p, self.x.T, self.other.T, self.is_measured)


def calculate(mixture: Mixture, points: MixturePoints, sought: str = "p") -> tuple[Floats, MixtureSolution]:
    """The molar values, NaN where there is no such state, and the states.

    `sought` is the "p" or the "T" of bubble and dew points, or "miscibility" for that of two liquids and nothing else.
    """
    packed, count = packed_surface(mixture), len(points.T)
    values, T, p, q = np.full((4, count), np.nan)
    nothing: Any = T, p, np.full((count, 2), np.nan), np.zeros(points.x.shape), q, np.zeros(count, np.int32)
    states = MixtureSolution(*nothing)
    for unknown, rows, own in _by_unknown(points, sought):
        found = computed(_solve, packed, own, unknown=unknown)
        for whole, part in zip(*map(jax.tree.leaves, (states, found)), strict=True):
            whole[rows] = part
        if unknown in ("T", "p"):
            values[rows] = np.where(found.ok, getattr(found, unknown), np.nan)
        else:
            values[rows] = computed(_value, packed, own, found, unknown=unknown)
    for rows, share, own, found in _pure_states(packed, points, sought):
        values[rows] -= share * computed(_value, packed, own, found, unknown="rho")
    return values, states


def jacobian(mixture: Mixture, free: Indices, points: MixturePoints, states: MixtureSolution, sought: str) -> Floats:
    """The derivative of each value in the parameters at these positions of the rule; zero where there is no value."""
    slopes, model = np.zeros((len(points.T), len(free))), (pack(mixture), values_of(mixture.rule)[free])
    for unknown, rows, own in _by_unknown(points, sought):
        slopes[rows] = compiled(_slopes, model, own, taken(states, rows), unknown=unknown, free=tuple(free.tolist()))
    # Only a model of the user's own can have parameters that change its pure components.
    for rows, share, own, found in (
        _pure_states(packed_surface(mixture), points, sought) if mixture.model == "custom" else ()
    ):
        slopes[rows] -= share[:, None] * compiled(_slopes, model, own, found, unknown="rho", free=tuple(free.tolist()))
    return np.nan_to_num(slopes)


def followed(
    mixture: Mixture,
    points: MixturePoints,
    start: MixtureSolution,
    *,
    has_saturation: bool,
    has_liquids: bool,
    has_excess: bool,
) -> Array:
    """The values as a JAX function of the mixture. Bubble and dew points are followed from where they were."""
    packed, paired = packed_surface(mixture), points.has_two_liquids
    single = points._replace(p=jnp.where(points.saturated | paired, jnp.nan, points.p))
    at = partial(over_rows, rank=points.T.ndim)

    def of_one_phase(own: MixturePoints, sought: MixturePoints) -> Array:
        return at(_value, packed, own, at(_solve, *frozen((packed, sought)), unknown="rho"), unknown="rho")

    values = of_one_phase(points, single)
    for k in range(points.x.shape[-1] if has_excess else 0):
        own = points.pure(k)
        pure = of_one_phase(own._replace(p=points.p), own)
        values -= points.x[..., k] * jnp.where(jnp.isnan(own.p), 0.0, pure)
    if has_saturation:
        states = at(_saturation_near, *frozen((packed, points, start)))
        values = jnp.where(points.saturated, at(_value, packed, points, states, unknown="p"), values)
    if has_liquids:
        states = at(_solve, *frozen((packed, points)), unknown="x")
        values = jnp.where(paired, at(_value, packed, points, states, unknown="x"), values)
    return values


def _by_unknown(points: MixturePoints, sought: str) -> list[tuple[str, Mask, MixturePoints]]:
    paired = points.has_two_liquids
    parts = {"rho": ~points.saturated & ~paired, sought: points.saturated, "x": paired}
    parts = {sought: paired} if sought == "miscibility" else parts
    return [(unknown, rows, taken(points, rows)) for unknown, rows in parts.items() if rows.any()]


def _pure_states(
    packed: Packed, points: MixturePoints, sought: str
) -> Iterator[tuple[Mask, Floats, MixturePoints, MixtureSolution]]:
    """For each component: the excess quantities that refer to it, its share in them, and its own states there."""
    for k, share in enumerate(points.x.T):
        if sought != "miscibility" and (rows := points.is_excess & (share > 0)).any():
            own = taken(points.pure(k), rows)
            yield rows, share[rows], own, computed(_solve, packed, own, unknown="rho")


def taken(tree: Tree, rows: Mask) -> Tree:
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def _givens(unknown: str, points: MixturePoints) -> dict[str, Array]:
    return ({"T": points.T} if unknown == "p" else {"p": points.p}) | {"q": 1.0 - points.is_liquid}


def _solve(surface: Surface, points: MixturePoints, *, unknown: str) -> MixtureSolution:
    if unknown == "rho":
        return on_branch(surface, points.T, points.p, points.x.T, points.p > 0, points.is_liquid).transposed()
    if unknown == "x":
        return liquids.split(surface, points.liquids, points.has_two_liquids).transposed()
    if unknown == "miscibility":
        rho, found = liquids.densities(surface, points.liquids, points.has_two_liquids)
        status = code(found, Status.OK, Status.NO_SOLUTION)
        return MixtureSolution(points.T, points.p, rho, 0 * points.x.T, 0 * points.T, status).transposed()
    (name, given), (_, q) = _givens(unknown, points).items()
    return MixtureFlash((name, "q"), seeks_second_liquid=False).search(surface, (given, q, points.x)).transposed()


def _saturation_near(surface: Surface, points: MixturePoints, start: MixtureSolution) -> MixtureSolution:
    specification = equilibrium.meeting(surface, _givens("p", points))

    def step(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        unknowns = carry[0]
        newton = equilibrium.newton(surface, unknowns, z, specification)
        apart = equilibrium.separation(surface, unknowns, z)
        sound, arrived = (apart > _TRIVIAL) & jnp.isfinite(newton.size), newton.has_converged(apart)
        moved = jnp.where(sound, unknowns + equilibrium.damped(newton.step, z), unknowns)
        return (moved, sound & arrived & newton.stable), ~sound | arrived

    z, first = points.x.T, (equilibrium.unknowns_of(start.transposed()), start.ok & False)
    (unknowns, found), _ = repeat(step, first, start.two_phase, _MAX_STEPS)
    return equilibrium.solution_of(unknowns, code(found, Status.OK, Status.NOT_CONVERGED)).transposed()


def _value(surface: Surface, points: MixturePoints, states: MixtureSolution, *, unknown: str) -> Array:
    """Differentiable in the surface."""
    x, states = points.x.T, states.transposed()
    if unknown == "x":
        return jnp.where(
            states.ok, total(points.solute.T * liquids.first_liquid(surface, points.liquids, states)), jnp.nan
        )
    if unknown == "miscibility":
        value = liquids.miscibility(surface, points.liquids, jnp.where(states.ok, states.rho, 1.0))
        return jnp.where(states.ok, value, jnp.nan)
    if unknown != "rho":
        T, p, *_ = assembly.coexisting(surface, _givens(unknown, points), x, states, states.two_phase)
        return jnp.where(states.ok, T if unknown == "T" else p, jnp.nan)
    # A thin gas stands in for a state that does not exist, so that no NaN reaches a gradient.
    (rho,) = implicit_root(
        liquids.pressure_miss, (jnp.where(states.ok, states.rho[0], 1.0),), (surface, points.T, points.p, x)
    )
    point = surface.point(points.T, rho, x)[0]
    scales = MolarScales(weighted(x, surface.molar_mass), jnp.ones_like(rho))
    values = value_at(points.quantity, point, scales, of_mixture=True)
    return jnp.where(states.ok & point.stable, values, jnp.nan)


def _slopes(
    model: tuple[Packed[Mixture], Array],
    points: MixturePoints,
    states: MixtureSolution,
    *,
    unknown: str,
    free: tuple[int, ...],
) -> Array:
    mixture = model[0].model

    def of_parameters(values: Array) -> Array:
        changed = eqx.tree_at(lambda own: own.rule, mixture, with_values(mixture.rule, values, np.array(free)))
        return over_rows(_value, packed_surface(changed), points, states, unknown=unknown)

    return jax.jacfwd(of_parameters)(model[1])
