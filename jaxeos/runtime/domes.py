"""Where a pure fluid's dome comes from: the stored curves, an earlier call, a curve nearby, or tracing it anew."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxeos._jax.methods import remembered
from jaxeos._jax.packed import Packed, pack
from jaxeos._jax.tracing import broadcasting, computed_now, frozen, has_64_bits, is_traced
from jaxeos.models.equation import Equation, Limits
from jaxeos.models.tables import tabled
from jaxeos.runtime import stored_curves
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.interpolation import interpolate
from jaxeos.solvers.pure.precision import single_dome, with_floats
from jaxeos.solvers.pure.tracing import Guess, followed_curve, packed_limits, traced_curve


class Known(NamedTuple):
    """The dome of an equation in tables, and that as a start for others."""

    table: Packed[Equation] | None
    dome: Dome
    guess: Guess

    @staticmethod
    def of(table: Packed[Equation], dome: Dome) -> "Known":
        return Known(table, dome, Guess.of(dome, table.model))

    @staticmethod
    def nothing() -> "Known":
        """No equation has this dome, and none can be followed from it."""
        return Known(None, Dome.blank(), Guess.blank())


class Origin:
    """The coefficients that a fluid was made with, carried in its static part.

    Passed through `jit` or `grad`, a fluid's coefficients are unknown until run time. If they then turn out to be
    these, the dome is already at hand; otherwise it is the start for theirs. An origin is only a shortcut, so all
    compare equal, and none causes a compilation.
    """

    def __init__(self, equation: Equation | None = None, limits: Limits | None = None) -> None:
        self.equation, self.limits = (None, None) if is_traced(equation) else (equation, limits)

    @remembered
    def known(self) -> Known:
        assert self.equation is not None and self.limits is not None
        equation, limits = jax.device_get(self.equation), self.limits
        with computed_now(), jax.enable_x64(True):  # 32 bits cannot follow the curve away from the critical point
            curve = stored_curves.find(equation, limits)
            curve = curve or traced_curve(tabled(with_floats(equation, float)), packed_limits(limits))
            dome = interpolate(jax.device_get(curve))
        return Known.of(pack(tabled(equation)), dome if has_64_bits() else single_dome(dome))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0

    def __reduce__(self) -> tuple[type["Origin"], tuple[()]]:
        return Origin, ()


def dome_of(table: Packed[Equation], equation: Equation, limits: Limits, origin: Origin) -> Dome:
    """`table` is the equation in tables."""
    has_origin = origin.limits == limits
    if not is_traced(table) and not (has_origin and has_64_bits()):
        return Origin(equation, limits).known.dome
    if not has_origin:
        return _traced(frozen(table), packed_limits(limits))
    return dome_near(table, packed_limits(limits), origin.known)


def dome_near(table: Packed[Equation], limits: Any, known: Known) -> Dome:
    """Of an equation that may differ from the known one. For a stack, all have the members on their first axis."""
    if not is_traced(table):
        if _is_comparable(table, known) and _is_unchanged(np, table, known):
            return known.dome
        if table.members is None:
            return _followed(table, limits, known)
        return jax.device_get(_known_or_followed(table, limits, known))
    return _known_or_followed(frozen(table), limits, known)


def _is_comparable(table: Packed[Equation], known: Known) -> bool:
    return known.table is not None and table.structure is known.table.structure


def _is_unchanged(xp: Any, table: Packed[Equation], known: Known) -> Any:
    assert known.table is not None
    pairs = zip(table.arrays, known.table.arrays, strict=True)
    return xp.concatenate([xp.ravel(xp.equal(new, old)) for new, old in pairs]).all()


@jax.jit
@broadcasting
def _traced(table: Packed[Equation], limits: Any, wanted: Any = True) -> Dome:
    return interpolate(traced_curve(table.model, limits, wanted))


@jax.jit
@broadcasting
def _known_or_followed(table: Packed[Equation], limits: Any, known: Known) -> Dome:
    def followed() -> Dome:
        follow = _followed if table.members is None else jax.vmap(_followed)
        return follow(Packed(table.structure, table.arrays), limits, known._replace(table=None))

    if not _is_comparable(table, known):
        return followed()
    return lax.cond(_is_unchanged(jnp, table, known), lambda: known.dome, followed)


def _followed(table: Packed[Equation], limits: Any, known: Known) -> Dome:
    """A curve that ends within the stated range, or is rougher than the known one, may have strayed from its branch."""
    if table.model.blend is not None:  # whose nodes need no start
        return interpolate(traced_curve(table.model, limits))
    dome = interpolate(followed_curve(table.model, limits, known.guess))
    is_smooth = (dome.margins <= 1e-2 + 4 * known.dome.margins).all()
    is_sound = (dome.T_critical > 0) & (dome.T_low <= dome.T_min) & is_smooth
    if not is_traced(is_sound):
        return dome if is_sound else interpolate(traced_curve(table.model, limits))
    return lax.cond(is_sound, lambda: dome, lambda: _traced(table, limits, ~is_sound))
