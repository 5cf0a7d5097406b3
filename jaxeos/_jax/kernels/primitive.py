"""A kernel as one operation of JAX. Its derivatives are kernels too, and `vmap` only enlarges its batch."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from jaxeos._jax.kernels import sharding
from jaxeos._jax.kernels.native import Batch, Native
from jaxeos._jax.kernels.programs import Cotangent, Mask, Program, Tangent, is_float, merged, program_of
from jaxeos._jax.slots import Slot


class Call(NamedTuple):
    """The states have `rank` axes. For `members` and `mapped` see `Batch`. Only the `wanted` outputs are given."""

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

    def batch(self, arrays: Sequence[Any]) -> Batch:
        shape = self.of_states(arrays)[0].shape
        return Batch(shape[len(shape) - self.rank :], self.members, self.mapped)


_kernel_p = Primitive("jaxeos_kernel")
_kernel_p.multiple_results = True


def bind(call: Call, arrays: Sequence[Any]) -> list[Array]:
    if call.program.has_effects:
        return _by_xla(call, arrays)
    return _kernel_p.bind(*sharding.varying_alike(arrays), call=call) if any(call.wanted) else []


@partial(jax.jit, static_argnames="call")
def _jitted(*arrays: Array, call: Call) -> list[Array]:
    return _kernel_p.bind(*arrays, call=call)


def _at_once(*arrays: Array, call: Call) -> list[Array]:
    with jax.disable_jit(False):
        return _jitted(*arrays, call=call)


def _types(*types: Any, call: Call) -> list[Any]:
    batch, like = call.batch(types), sharding.most_divided(call.of_states(types), call.rank)
    return [sharding.typed_like(like, batch.shape_of(own), own.dtype, call.rank * (not own.is_shared)) for own in call.outputs]


def _by_xla(call: Call, arrays: Sequence[Array]) -> list[Array]:
    batch = call.batch(arrays)
    if not math.prod(batch.shape):
        return [jnp.zeros(batch.shape_of(own), own.dtype) for own in call.outputs]

    def of_one_member(*arrays: Array) -> list[Array]:
        pairs = zip(arrays, call.program.inputs, strict=True)
        flat = [own if slot.is_shared else own.reshape(*slot.shape, math.prod(batch.shape)) for own, slot in pairs]
        return list(compress(call.program(*flat), call.wanted))

    axes = [0 if own else None for own in call.mapped]
    compute = of_one_member if call.members is None else jax.vmap(of_one_member, axes, axis_size=call.members)
    return [own.reshape(batch.shape_of(slot)) for own, slot in zip(compute(*arrays), call.outputs, strict=True)]


def _by_machine_code(native: Native, call: Call, arrays: Sequence[Array]) -> list[Array]:
    return native.within_xla(call.program.inputs, call.program.outputs, call.wanted, call.batch(arrays), arrays)


def _lowered(is_cpu: bool, context: Any, *operands: Any, call: Call) -> Any:
    """An exported program must run in other processes, and so takes no machine code of this one."""
    is_local = is_cpu and not context.module_context.lowering_parameters.for_export
    compute = partial(_by_machine_code, native) if is_local and (native := call.program.native) else _by_xla

    def on_all_devices(*arrays: Array) -> list[Array]:
        with jax.enable_x64(call.program.root.has_64_bits):
            return sharding.over_devices(partial(compute, call), arrays, call.program.inputs, call.outputs, call.rank)

    return mlir.lower_fun(on_all_devices, multiple_results=True)(context, *operands)


def _zero(array: Any) -> Any:
    return ad.Zero(jax.typeof(array).to_tangent_aval())


def _jvp(arrays: Any, tangents: Any, *, call: Call) -> Any:
    results = bind(call, arrays)
    return results, tangents_of(call, arrays, tangents, results)


def tangents_of(call: Call, arrays: Sequence[Any], tangents: Sequence[Any], like: Sequence[Any]) -> list[Any]:
    """Of the call's results, which are `like` these."""
    moving = tuple(type(own) is not ad.Zero for own in tangents)
    chosen = tuple(is_wanted and is_float(own) for is_wanted, own in zip(call.wanted, call.program.outputs, strict=True))
    program, mapped = program_of(Tangent, call.program, moving, chosen), (*call.mapped, *compress(call.mapped, moving))
    derived = call._replace(program=program, mapped=mapped, wanted=(True,) * sum(chosen))
    results = bind(derived, [*arrays, *compress(tangents, moving)])
    return merged(list(compress(chosen, call.wanted)), results, list(map(_zero, like)))


def _transpose(cotangents: Any, *arrays: Any, call: Call) -> list[Any]:
    """A tangent and a cotangent are each other's transposes."""
    program, count = call.program, len(call.program.moving)  # type: ignore[attr-defined]
    assert isinstance(program, Tangent | Cotangent)
    unknown = [ad.is_undefined_primal(own) for own in arrays]
    seeded = merged(call.wanted, [type(own) is not ad.Zero for own in cotangents], [False] * len(call.wanted))
    seeds = [own for own in cotangents if type(own) is not ad.Zero]
    if not seeds:
        return [None] * len(arrays)

    def narrowed(mask: Mask, kept: Sequence[bool]) -> Mask:
        return tuple(merged(mask, kept, mask))

    if isinstance(program, Tangent):
        masks = narrowed(program.moving, unknown[count:]), narrowed(program.chosen, seeded)
    else:
        masks = narrowed(program.moving, seeded), narrowed(program.chosen, unknown[count:])
    program = program_of(Cotangent if isinstance(program, Tangent) else Tangent, program.program, *masks)
    has_members = call.members is not None
    mapped = (*call.mapped[:count], *[has_members] * len(seeds))
    results = bind(call._replace(program=program, mapped=mapped, wanted=(True,) * sum(unknown)), [*arrays[:count], *seeds])
    pairs = zip(results, compress(call.mapped, unknown), strict=True)
    return merged(unknown, [own.sum(0) if has_members and not is_mapped else own for own, is_mapped in pairs], [None] * len(arrays))


def _batch(arrays: Any, axes: Any, *, call: Call) -> tuple[list[Array], list[int]]:
    """The new axis joins the states. If the model differs along it, or sums are taken, it joins the members."""
    is_new, inputs = [axis is not None for axis in axes], call.program.inputs
    like, axis = next((own, axis) for own, axis in zip(arrays, axes, strict=True) if axis is not None)
    size = like.shape[axis]
    if not any(own.is_shared for own in (*compress(inputs, is_new), *call.outputs)):

        def joined(array: Array, own_axis: int | None) -> Array:
            if own_axis is None:
                array, own_axis = jnp.broadcast_to(array, (size, *array.shape)), 0
            return jnp.moveaxis(array, own_axis, -1 - call.rank)

        arrays = [own if slot.is_shared else joined(own, axis) for own, axis, slot in zip(arrays, axes, inputs, strict=True)]
        results = bind(call._replace(rank=call.rank + 1), arrays)
        return results, [own.ndim - 1 - call.rank for own in results]

    inner = () if call.members is None else (call.members,)

    def of_members(array: Array, axis: int | None, is_mapped: bool) -> Array:
        if axis is None and not is_mapped:
            return array
        array = array[None] if axis is None else jnp.moveaxis(array, axis, 0)
        array = array[:, None] if inner and not is_mapped else array
        own = array.shape[1 + len(inner) :]
        return jnp.broadcast_to(array, (size, *inner, *own)).reshape(size * math.prod(inner), *own)

    mapped = tuple(new or old for new, old in zip(is_new, call.mapped, strict=True))
    arrays = list(map(of_members, arrays, axes, call.mapped))
    results = bind(call._replace(members=size * math.prod(inner), mapped=mapped), arrays)
    return [own.reshape(size, *inner, *own.shape[1:]) for own in results], [0] * len(results)


def _drop_unused(used: list[bool], *arguments: Any) -> tuple[list[bool], Any]:
    equation = arguments[-1]  # JAX 0.12 passes one argument more than 0.10, before this one
    if not any(used):
        return [False] * len(equation.invars), None
    call = equation.params["call"]
    call = call._replace(wanted=tuple(merged(call.wanted, used, call.wanted)))
    return [True] * len(equation.invars), equation.replace(outvars=list(compress(equation.outvars, used)), params={"call": call})


_kernel_p.def_impl(_at_once)
_kernel_p.def_abstract_eval(_types)
mlir.register_lowering(_kernel_p, partial(_lowered, False))
mlir.register_lowering(_kernel_p, partial(_lowered, True), platform="cpu")
ad.primitive_jvps[_kernel_p] = _jvp
ad.primitive_transposes[_kernel_p] = _transpose
batching.primitive_batchers[_kernel_p] = _batch
partial_eval.dce_rules[_kernel_p] = _drop_unused
