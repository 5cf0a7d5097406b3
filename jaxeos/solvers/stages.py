"""Calculations made of stages, which are compiled one by one on concrete arrays, and as a whole under `jit`.

The flashes have most of their parts in common, and each part takes seconds to compile. Called from Python in turn,
the stability test is compiled once for all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array, lax

from jaxeos._jax.fusion import anywhere
from jaxeos._jax.structure import Structure, flatten
from jaxeos._jax.tracing import is_untransformed
from jaxeos.models.mixture.algebra import broadcasting
from jaxeos.properties.surface import Surface
from jaxeos.runtime.eager import COMPILER_OPTIONS

Result = TypeVar("Result")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """A surface in the form that is quickest to pass to compiled code."""

    structure: Structure = field(metadata={"static": True})
    arrays: list[Array]

    @staticmethod
    def of(surface: Surface) -> "Packed":
        return Packed(*flatten(surface))  # type: ignore[arg-type]

    @property
    def surface(self) -> Surface:
        return self.structure.rebuild(self.arrays)  # type: ignore[return-value]


def stage(function: Callable[..., Result]) -> Callable[..., Result]:
    """The function takes a Surface, arrays, and static options by name. The stage takes a Packed in the first place."""

    def unpacking(options: tuple[tuple[str, Any], ...], packed: Packed, *arguments: Any) -> Result:
        return broadcasting(function)(packed.surface, *arguments, **dict(options))

    unpacking.__name__ = function.__name__
    compile_alone = partial(jax.jit, unpacking, static_argnums=0)
    alone, within = compile_alone(compiler_options=COMPILER_OPTIONS), compile_alone()

    @wraps(function)
    def staged(packed: Packed, *arguments: Any, **options: Any) -> Result:
        compiled = alone if is_untransformed() and jax.default_backend() == "cpu" else within
        return compiled(tuple(options.items()), packed, *arguments)

    return staged


def while_any(left: Callable[[Result], Array], step: Callable[[Result], Result], state: Result) -> Result:
    """Repeat `step`, which calls stages, while some element is `left`."""
    if not is_untransformed():
        return lax.while_loop(lambda state: anywhere(left(state)), step, state)
    while np.asarray(left(state)).any():
        state = step(state)
    return state


def where_any(wanted: Array, step: Callable[[Result], Result], state: Result) -> Result:
    """Take `step`, which calls stages, if some element wants it. On concrete arrays it is compiled only then."""
    if not is_untransformed():
        return lax.cond(anywhere(wanted), step, lambda state: state, state)
    return step(state) if np.asarray(wanted).any() else state
