"""Where a pure fluid's dome comes from: the stored curves, an earlier call, or tracing it anew."""

from functools import cached_property, partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.tracing import computed_now, frozen, is_traced
from jaxeos.models.compact import compact
from jaxeos.models.equation import Equation, Limits
from jaxeos.runtime import stored_curves
from jaxeos._jax.packed import Packed, pack
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.interpolation import interpolate
from jaxeos.solvers.pure.precision import single_dome, with_floats
from jaxeos.solvers.pure.system import PureSystem
from jaxeos.solvers.pure.tracing import SaturationCurve, no_curve, packed_limits, trace_curve


class Origin:
    """The coefficients that a fluid was made with, carried in its static part.

    Passed through `jit` or `grad`, a fluid's coefficients are unknown until run time. If they then turn out to be
    these, the dome is already at hand; otherwise it is traced anew. An origin is only a shortcut, so all compare
    equal, and none causes a compilation.
    """

    def __init__(self, equation: Equation | None = None, limits: Limits | None = None) -> None:
        self.equation, self.limits = (None, None) if is_traced(equation) else (equation, limits)

    @cached_property
    def system(self) -> Packed[PureSystem]:
        assert self.equation is not None and self.limits is not None
        with computed_now():
            return pack(PureSystem(self.equation, _concrete_dome(self.equation, self.limits)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0

    def __reduce__(self) -> tuple[type["Origin"], tuple[()]]:
        return Origin, ()


def with_dome(equation: Equation, limits: Limits, origin: Origin) -> Packed[PureSystem]:
    original = origin.equation if origin.limits == limits else None
    if not is_traced(equation):
        return (origin if _same_objects(equation, original) else Origin(equation, limits)).system
    new, old = pack(frozen(equation)), pack(original)
    if limits.phase is None and new.structure is old.structure and _shapes(new) == _shapes(old):
        dome = _known_or_new(new, packed_limits(limits), old.arrays, origin.system.model.dome)
    else:
        dome = _dome(new, packed_limits(limits), limits.phase is None)
    return pack(PureSystem(equation, dome))


def traced_curve(equation: Equation, limits: Limits) -> SaturationCurve:
    return jax.device_get(_curve(pack(compact(equation)), packed_limits(limits), limits.phase is None))


def _concrete_dome(equation: Equation, limits: Limits) -> Dome:
    if jnp.result_type(float) == jnp.float32:
        with jax.enable_x64(True):  # 32 bits cannot follow the curve away from the critical point
            return single_dome(_concrete_dome(with_floats(equation, float), limits))
    return jax.device_put(interpolate(stored_curves.find(equation, limits) or traced_curve(equation, limits)))


def _same_objects(one: Equation, other: Equation | None) -> bool:
    (leaves, treedef), (other_leaves, other_treedef) = jax.tree.flatten(one), jax.tree.flatten(other)
    return treedef == other_treedef and all(a is b for a, b in zip(leaves, other_leaves, strict=True))  # type: ignore[operator]


def _shapes(packed: Packed) -> list[tuple[int, ...]]:
    return [array.shape for array in packed.arrays]


@partial(jax.jit, static_argnums=2)
def _curve(packed: Packed[Equation], limits: Array, has_two_phases: bool) -> SaturationCurve:
    return (trace_curve if has_two_phases else no_curve)(compact(packed.model), limits)


@partial(jax.jit, static_argnums=2)
def _dome(packed: Packed[Equation], limits: Array, has_two_phases: bool) -> Dome:
    return interpolate(_curve(packed, limits, has_two_phases))


@jax.jit
def _known_or_new(packed: Packed[Equation], limits: Array, originals: list[Array], known: Dome) -> Dome:
    pairs = zip(packed.arrays, originals, strict=True)
    unchanged = jnp.concatenate([(new == old).ravel() for new, old in pairs]).all()
    return lax.cond(unchanged, lambda: known, lambda: _dome(packed, limits, True))
