"""From a solution to a mixture's state: the differentiable half of a flash, as for a pure fluid."""

from dataclasses import fields, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.numerics.implicit import Unknowns, implicit_root
from jaxeos.numerics.loops import select, where_needed
from jaxeos.properties.mixture_state import MixtureState, blanked, if_present
from jaxeos.properties.point import phase_state
from jaxeos.properties.status import Phase, Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import critical, equilibrium
from jaxeos.solvers.mixture.equilibrium import Givens
from jaxeos.solvers.mixture.solution import Middle, MixtureSolution, is_liquid

VACUUM = 1e-60  # added to a given p or ρ, as the solvers work in their logarithms

_Parameters = tuple[Surface, Givens, Array]


class Coexisting(NamedTuple):
    """The phases are on the axis before the states, in the order of a `MixtureSolution`."""

    T: Array
    p: Array
    rho: Array
    x: Array
    shares: Array


def assemble(surface: Surface, givens: Givens, z: Array, solution: MixtureSolution, *, may_split: bool) -> MixtureState:
    if not may_split:
        T, rho = _one_phase(surface, givens, z, solution)
        return _finish(surface, _phase(surface, T, rho, z, _own(givens, "p", solution.ok), solution.status))

    def two() -> Coexisting:
        T, p, rho, x, shares = coexisting(surface, givens, z, solution.without_room(), split & ~three)
        rho, x = (jnp.concatenate([own, own[..., :1, :]], axis=-2) for own in (rho, x))
        return Coexisting(T, p, rho, x, jnp.concatenate([shares, 0 * shares[:1]]))

    split, three = solution.two_phase, solution.ok & solution.has_middle
    if "q" in givens:
        found = two()
    else:
        T, rho = _one_phase(surface, givens, z, solution)
        shares = jnp.broadcast_to(jnp.array([[1.0], [0.0], [0.0]]), (3, *T.shape))
        whole = Coexisting(T, jnp.ones_like(T), jnp.stack([rho] * 3), jnp.stack([z] * 3, axis=1), shares)
        found = where_needed(split & ~three, two, whole)
    if solution.middle is not None:
        found = where_needed(three, partial(coexisting, surface, givens, z, solution, three), found)
    return _joined(surface, found, z, _own(givens, "p", solution.ok) or (split, found.p), solution)


def assemble_critical(surface: Surface, z: Array, solution: MixtureSolution) -> MixtureState:
    """`solution.ln_K` holds the critical direction."""
    T, rho = _harmless(surface, solution.ok, solution.T, solution.rho[0])
    root = jnp.concatenate([jnp.log(jnp.stack([T, rho])), jnp.where(solution.ok, solution.ln_K, 1.0)])
    root = implicit_root(lambda at, own: critical.residual(own[0], at, own[1]), root, (surface, z), solution.ok)
    state = _phase(surface, jnp.exp(root[0]), jnp.exp(root[1]), z, None, solution.status)
    # With one component, or an azeotrope, the stiffness is zero but for rounding.
    cp = jnp.where((state.cp > 0) & (state.cp < 1e8 * state.cv), state.cp, jnp.inf)
    phase = jnp.full_like(state.phase, int(Phase.SUPERCRITICAL))
    return _finish(surface, replace(state, cp=cp, phase=phase, status=solution.status))


def _own(givens: Givens, name: str, ok: Array) -> tuple[Array, Array] | None:
    return (ok, jnp.where(ok, givens[name], 1.0)) if name in givens else None


def _harmless(surface: Surface, own: Array, T: Array, rho: Array) -> tuple[Array, Array]:
    """A thin hot gas stands in where an element is of no concern, so that no NaN reaches a gradient."""
    return jnp.where(own, T, 1.5 * frozen(surface.constants.Tc).max()), jnp.where(own, rho, 1.0)


def _one_phase(surface: Surface, givens: Givens, z: Array, solution: MixtureSolution) -> tuple[Array, Array]:
    own = solution.ok & ~solution.two_phase
    root = dict(zip(("T", "rho"), _harmless(surface, own, solution.T, solution.rho[0]), strict=True))
    values = {name: jnp.where(own, value, root.get(name, 1.0)) for name, value in givens.items()}
    if unknown := tuple(name for name in root if name not in values):
        found = implicit_root(
            partial(_one_phase_residual, unknown), tuple(root[name] for name in unknown), (surface, values, z)
        )
        values |= zip(unknown, found, strict=True)
    return values["T"], values["rho"]


def _one_phase_residual(unknown: tuple[str, ...], root: Unknowns, parameters: _Parameters) -> Unknowns:
    surface, givens, z = parameters
    values = givens | dict(zip(unknown, root, strict=True))
    at = values["T"], values["rho"], z
    slopes = surface.slopes(*at)
    return tuple(
        surface.excess_over(name, value, *at, slopes) for name, value in givens.items() if name not in ("T", "rho")
    )


def coexisting(surface: Surface, givens: Givens, z: Array, solution: MixtureSolution, own: Array) -> Coexisting:
    """As many phases as the solution has room for, at the states that are their `own`."""
    T, rho = _harmless(surface, own, solution.T, solution.rho)
    ln_K, p, q = select(own, (solution.ln_K, solution.p, solution.q), (0.0, 1.0, 0.5))
    middle = solution.middle and select(own, solution.middle, Middle(1.0, 0.0, 0.0))  # type: ignore[arg-type]
    root = equilibrium.unknowns_of(MixtureSolution(T, p, rho, ln_K, q, solution.status, middle))
    values = {name: jnp.where(own, value, {"T": T, "q": q}.get(name, 1.0)) for name, value in givens.items()}
    root = implicit_root(_equilibrium_residual, root, (surface, values, z), own)
    found = equilibrium.solution_of(root, solution.status, phases=len(solution.densities()))
    found = found._replace(**{name: value for name, value in values.items() if name in equilibrium.POSITION})  # type: ignore[arg-type]
    return Coexisting(found.T, found.p, *found.phases(z)[1:], found.shares())


def _equilibrium_residual(unknowns: Array, parameters: _Parameters) -> Array:
    surface, givens, z = parameters
    return equilibrium.residual(surface, unknowns, z, surface.slopes, equilibrium.meeting(surface, givens))


def _phase(
    surface: Surface, T: Array, rho: Array, x: Array, pressure: tuple[Array, Array] | None, status: Array
) -> MixtureState:
    """`pressure` says where p is known, and its value: a liquid's own is noisy."""
    point, residual, ideal = surface.point(T, rho, x)
    p = point.p if pressure is None else jnp.where(*pressure, point.p)
    tau, delta = surface.reduced(T, rho, x)
    hot = code(p >= weighted(x, surface.constants.pc), Phase.SUPERCRITICAL, Phase.VAPOR)
    phase = code(tau > 1, code(delta > 1, Phase.LIQUID, Phase.VAPOR), hot)
    sound = point.stable & jnp.isfinite(point.h + point.cp + p)
    solved = (status == int(Status.OK)) | (status == int(Status.SECOND_LIQUID))
    state = phase_state(
        point, weighted(x, surface.molar_mass), 1.0, p, phase, code(solved & ~sound, Status.UNSTABLE, status)
    )

    pulled = ~(state.Z > 0)  # a liquid under tension has no fugacity coefficient
    ln_Z = jnp.log(jnp.where(pulled, 1.0, state.Z))
    by_component: dict[str, Any] = {
        "x": x,
        "ln_phi": jnp.where(pulled, jnp.nan, residual - ln_Z),
        "mu_ideal": jnp.where(pulled, jnp.nan, surface.R * T * (ideal + ln_Z)),
    }
    plain = {field.name: getattr(state, field.name) for field in fields(state) if field.name != "ln_phi"}
    return MixtureState(**plain, **jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), by_component), gas_constant=point.R)


def _finish(surface: Surface, state: MixtureState, phases: MixtureState | None = None) -> MixtureState:
    """Mark what is out of range, and blank what failed. The range is the mean of the components' by mole fraction."""
    x, constants = jnp.moveaxis(frozen(state.x), -1, 0), surface.constants
    T_max, p_max = (weighted(x, limit) for limit in (constants.T_max, constants.p_max))
    within = (state.T <= T_max * (1 + 1e-9)) & (state.p <= p_max * (1 + 1e-9))
    own = jnp.moveaxis(frozen(state.x[None] if phases is None else phases.x), -1, 0)
    within &= ~surface.is_too_cold(state.T, own).any(axis=0)  # a trace may condense far below its own triple point
    status = code((state.status == int(Status.OK)) & ~within, Status.OUT_OF_RANGE, state.status)

    def exactly_zero(value: Array) -> Array:
        return jnp.where(jnp.abs(value) < 1e6 * VACUUM, value - frozen(value), value)

    s = jnp.where(state.rho < 1e6 * VACUUM, jnp.inf, state.s)
    state = replace(state, p=exactly_zero(state.p), rho=exactly_zero(state.rho), s=s, status=status)
    return blanked(state, state.ok, status)


def _joined(
    surface: Surface, found: Coexisting, z: Array, pressure: tuple[Array, Array], solution: MixtureSolution
) -> MixtureState:
    """A phase that is absent has no share, and is the first again."""
    split, three, shares = solution.two_phase, solution.ok & solution.has_middle, found.shares
    each = _phase(surface, jnp.stack([found.T] * 3), found.rho, found.x, pressure, solution.status)
    liquid, vapor, middle = (jax.tree.map(itemgetter(k), each) for k in range(3))
    molar_mass = weighted(z, surface.molar_mass)
    mass_shares = shares[1:] * each.molar_mass[1:] / molar_mass

    def on_line(name: str) -> Array:
        """Where only one phase has a share, its heat capacities and the like exist."""
        first, second = shares[:2, :, None] if name == "ln_phi" else shares[:2]
        return jnp.where(first == 1, getattr(liquid, name), jnp.where(second == 1, getattr(vapor, name), jnp.nan))

    def levered(values: Array, weights: Array = mass_shares) -> Array:
        return values[0] + total(weights * (values[1:] - values[0]))

    properties: dict[str, Any] = {name: levered(getattr(each, name)) for name in ("h", "s", "u")}
    properties |= {name: on_line(name) for name in ("cv", "cp", "w", "gruneisen", "joule_thomson", "ln_phi")}
    whole = replace(
        liquid,
        **properties,
        rho=liquid.rho / levered(liquid.rho / each.rho),
        Z=total(shares * each.Z),
        q=jnp.where(split, shares[1], jnp.nan),
        x=z.T,
        molar_mass=molar_mass,
        phase=code(three, Phase.THREE_PHASE, code(split, Phase.TWO_PHASE, liquid.phase)),
        status=code(vapor.ok, code(middle.ok, liquid.status, middle.status), vapor.status),
    )
    whole = _finish(surface, whole, each)

    def part(state: MixtureState, label: Array | Phase, present: Array) -> MixtureState:
        return if_present(replace(state, phase=code(split, label, state.phase), status=whole.status), present)

    is_alone = whole.phase == int(Phase.LIQUID)
    lightest = code(is_liquid(*surface.reduced(found.T, found.rho[1], found.x[:, 1])), Phase.LIQUID, Phase.VAPOR)
    parts = part(liquid, Phase.LIQUID, split | is_alone), part(vapor, lightest, split | ~is_alone)
    return replace(whole, _phases=(*parts, part(replace(middle, q=shares[2]), Phase.LIQUID, three)))
