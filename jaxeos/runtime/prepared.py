"""What is worked out once for each set of coefficients: the dome, and the equation in both its forms."""

import weakref
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.structure import Structure, flatten
from jaxeos._jax.tracing import frozen, is_traced
from jaxeos.models.compact import compact
from jaxeos.models.equation import Equation, Limits
from jaxeos.runtime import stored_curves
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.interpolation import interpolate
from jaxeos.solvers.pure.precision import single_dome, with_floats
from jaxeos.solvers.pure.tracing import Curve, no_curve, packed_limits, trace_curve


class Prepared:
    """For an equation whose coefficients are concrete numbers."""

    def __init__(self, equation: Equation, limits: Limits) -> None:
        self.equation, self.limits = equation, limits

    @cached_property
    def unrolled(self) -> tuple[Structure, list[Array]]:
        return flatten(self.equation)

    @cached_property
    def compact(self) -> tuple[Structure, list[Array]]:
        return flatten(compact(self.equation))

    @cached_property
    def dome(self) -> Dome:
        with jax.core.eval_context():  # computed now even under `jit`, where it becomes a constant
            if jnp.result_type(float) == jnp.float32:
                with jax.enable_x64(True):  # 32 bits cannot follow the curve away from the critical point
                    return single_dome(Prepared(with_floats(self.equation, float), self.limits).dome)
            curve = stored_curves.find(self.equation, self.limits) or self.traced_curve()
            return jax.device_put(interpolate(curve))

    def traced_curve(self) -> Curve:
        return jax.device_get(_curve(*self.compact, packed_limits(self.limits), self.limits.phase is None))


class Origin:
    """The coefficients that a fluid was made with, carried in its static part.

    Passed through `jit` or `grad`, a fluid's coefficients are unknown until run time. If they then turn out to be
    these, the dome is already at hand; otherwise it is traced anew. An origin is only a shortcut, so all compare
    equal, and none causes a compilation.
    """

    def __init__(self, equation: Equation, limits: Limits) -> None:
        self.prepared = None if is_traced(equation) else Prepared(equation, limits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0

    def __reduce__(self) -> Any:
        return _no_origin, ()


def _no_origin() -> Origin:
    origin = object.__new__(Origin)
    origin.prepared = None
    return origin


_by_identity: dict[int, Prepared] = {}


def prepare(equation: Equation, limits: Limits, origin: Origin) -> Prepared | None:
    """None if the coefficients are being traced."""
    if known := _by_identity.get(id(equation)):
        return known
    leaves = jax.tree.leaves(equation)
    if is_traced(leaves):
        return None
    prepared = origin.prepared
    if prepared is None or prepared.limits != limits or not _same_objects(equation.bare(), prepared.equation):
        prepared = Prepared(equation.bare(), limits)
    if not any(hasattr(leaf, "setflags") for leaf in leaves):  # a NumPy array could change behind our back
        _by_identity[id(equation)] = prepared
        weakref.finalize(equation, _by_identity.pop, id(equation), None)
    return prepared


def traced_dome(equation: Equation, limits: Limits, origin: Origin) -> Dome:
    """The dome of coefficients that are known only at run time."""
    structure, arrays = flatten(frozen(equation))
    known = origin.prepared
    if limits.phase is None and known is not None and known.limits == limits and known.unrolled[0] is structure:
        originals = known.unrolled[1]
        if all(new.shape == old.shape for new, old in zip(arrays, originals, strict=True)):
            return _known_or_new(structure, arrays, packed_limits(limits), originals, known.dome)
    return _dome(structure, arrays, packed_limits(limits), limits.phase is None)


def _same_objects(one: Equation, other: Equation) -> bool:
    (leaves, treedef), (other_leaves, other_treedef) = jax.tree.flatten(one), jax.tree.flatten(other)
    return treedef == other_treedef and all(a is b for a, b in zip(leaves, other_leaves, strict=True))  # type: ignore[operator]


@partial(jax.jit, static_argnums=(0, 3))
def _curve(structure: Structure, arrays: list[Array], limits: Array, has_two_phases: bool) -> Curve:
    equation = compact(structure.rebuild(arrays))
    return trace_curve(equation, limits) if has_two_phases else no_curve(equation, limits)


@partial(jax.jit, static_argnums=(0, 3))
def _dome(structure: Structure, arrays: list[Array], limits: Array, has_two_phases: bool) -> Dome:
    return interpolate(_curve(structure, arrays, limits, has_two_phases))


@partial(jax.jit, static_argnums=0)
def _known_or_new(
    structure: Structure, arrays: list[Array], limits: Array, originals: list[Array], known: Dome
) -> Dome:
    unchanged = jnp.concatenate([(new == old).ravel() for new, old in zip(arrays, originals, strict=True)]).all()
    return lax.cond(unchanged, lambda: known, lambda: _dome(structure, arrays, limits, True))
