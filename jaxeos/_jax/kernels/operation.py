"""One use of a program on JAX's arrays."""

import importlib
import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.kernels.programs import Mask, Program, is_within_kernel
from jaxeos._jax.slots import CallLayout, Slot


class Call(NamedTuple):
    """The states have `rank` axes. For the rest see `CallLayout`."""

    program: Program
    rank: int
    members: int | None
    mapped: Mask
    wanted: Mask

    def __repr__(self) -> str:
        return f"{type(self.program).__name__}({self.program.root.function.__name__})"

    @property
    def outputs(self) -> list[Slot]:
        return list(compress(self.program.outputs, self.wanted))

    def of_states(self, arrays: Sequence[Any]) -> list[Any]:
        return [own for own, slot in zip(arrays, self.program.inputs, strict=True) if not slot.is_shared]

    def layout(self, shape: tuple[int, ...]) -> CallLayout:
        """`shape` ends with that of the states."""
        states = shape[len(shape) - self.rank :]
        return CallLayout(self.program.inputs, self.program.outputs, states, self.members, self.mapped, self.wanted)

    def written_out(self, arrays: Sequence[Array]) -> list[Array]:
        """As ordinary operations of JAX, for XLA to compile."""
        layout = self.layout(self.of_states(arrays)[0].shape)
        if not (states := math.prod(layout.states)):
            return [jnp.zeros(layout.shape_of(own), own.dtype) for own in self.outputs]

        def of_one_member(*arrays: Array) -> list[Array]:
            pairs = zip(arrays, layout.inputs, strict=True)
            flat = [own if slot.is_shared else own.reshape(*slot.shape, states) for own, slot in pairs]
            return list(compress(self.program(*flat), self.wanted))

        axes = [0 if own else None for own in self.mapped]
        compute = of_one_member if self.members is None else jax.vmap(of_one_member, axes, axis_size=self.members)
        return [own.reshape(layout.shape_of(slot)) for own, slot in zip(compute(*arrays), self.outputs, strict=True)]


def applied(call: Call, arrays: Sequence[Any]) -> list[Array]:
    is_plain = is_within_kernel.get() or call.program.has_effects
    return (Call.written_out if is_plain else _as_primitive())(call, arrays)


@cache
def _as_primitive() -> Callable[[Call, Sequence[Any]], list[Array]]:
    try:
        primitive = importlib.import_module("jaxeos._jax.kernels.primitive")
        with ThreadPoolExecutor(1) as thread:  # which has none of the caller's traces, meshes and settings
            thread.submit(primitive.try_out).result()
    except Exception as error:  # JAX promises nothing about how its internals fail
        message = f"jaxeos leaves a calculation to XLA with JAX {jax.__version__}, and will be slower ({error!r:.200})"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return jax.jit(Call.written_out, static_argnums=0)
    return primitive.bind
