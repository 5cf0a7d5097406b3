"""A kernel as one primitive of JAX. Its derivatives are kernels too, and `vmap` only enlarges its batch.

Only `operation` imports this, and does without it if that fails.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from jaxeos._jax.kernels import sharding
from jaxeos._jax.kernels.operation import Call
from jaxeos._jax.kernels.programs import Cotangent, Function, Mask, Tangent, merged, program_of
from jaxeos._jax.packed import pack

_kernel_p = Primitive("jaxeos_kernel")
_kernel_p.multiple_results = True


def bind(call: Call, arrays: Sequence[Any]) -> list[Array]:
    return _kernel_p.bind(*sharding.varying_alike(arrays), call=call) if any(call.wanted) else []


def try_out() -> None:
    """Raise if this JAX cannot differentiate, batch, prune or lower the primitive."""
    x = jax.ShapeDtypeStruct((2,), np.dtype(np.float32))
    program = program_of(Function, _pair, (), pack(()).structure, jax.tree.structure((x,)), (((), x.dtype),), False)
    call = Call(program, 0, None, (False,), (True, True))
    jax.jit(jax.vmap(jax.value_and_grad(lambda x: bind(call, [x])[0]))).lower(x)


def _pair(_: object, x: Array) -> tuple[Array, Array]:
    return lax.neg(x), x


@partial(jax.jit, static_argnames="call")
def _jitted(*arrays: Array, call: Call) -> list[Array]:
    return _kernel_p.bind(*arrays, call=call)


def _at_once(*arrays: Array, call: Call) -> list[Array]:
    with jax.disable_jit(False):
        return _jitted(*arrays, call=call)


def _types(*types: Any, call: Call) -> list[Any]:
    like = sharding.most_divided(call.of_states(types), call.rank)
    layout = call.layout(like.shape)
    return [
        sharding.typed_like(like, layout.shape_of(own), own.dtype, call.rank * (not own.is_shared))
        for own in call.outputs
    ]


def _lowered(is_cpu: bool, context: Any, *operands: Any, call: Call) -> Any:
    """An exported program must run in other processes, and so takes no machine code of this one."""
    native = call.program.native if is_cpu and not context.module_context.lowering_parameters.for_export else None

    def compute(arrays: Sequence[Array]) -> list[Array]:
        if native is None:
            return call.written_out(arrays)
        return native.within_xla(call.layout(call.of_states(arrays)[0].shape), arrays)

    def on_all_devices(*arrays: Array) -> list[Array]:
        with jax.enable_x64(call.program.root.has_64_bits):
            return sharding.over_devices(compute, arrays, call.program.inputs, call.outputs, call.rank)

    return mlir.lower_fun(on_all_devices, multiple_results=True)(context, *operands)


def _jvp(arrays: Any, tangents: Any, *, call: Call) -> tuple[list[Array], list[Any]]:
    moving = tuple(type(own) is not ad.Zero for own in tangents)
    floats = [jnp.issubdtype(own.dtype, jnp.floating) for own in call.outputs]
    program = program_of(Tangent, call.program, moving, _narrowed(call.wanted, floats))
    mapped = *call.mapped, *compress(call.mapped, moving)
    derived = call._replace(program=program, mapped=mapped, wanted=(True,) * sum(floats))
    results, slopes = bind(call, arrays), bind(derived, [*arrays, *compress(tangents, moving)])
    return results, merged(floats, slopes, [ad.Zero(jax.typeof(own).to_tangent_aval()) for own in results])


def _narrowed(mask: Mask, kept: Sequence[bool]) -> Mask:
    """`kept` has an entry for each place of the mask."""
    return tuple(merged(mask, kept, mask))


def _transpose(cotangents: Any, *arrays: Any, call: Call) -> list[Any]:
    """A tangent and a cotangent are each other's transposes."""
    program = call.program
    assert isinstance(program, Tangent | Cotangent)
    count, unknown = len(program.moving), [ad.is_undefined_primal(own) for own in arrays]
    seeded = _narrowed(call.wanted, [type(own) is not ad.Zero for own in cotangents])
    seeds = [own for own in cotangents if type(own) is not ad.Zero]
    if not seeds:
        return [None] * len(arrays)

    if isinstance(program, Tangent):
        masks = _narrowed(program.moving, unknown[count:]), _narrowed(program.chosen, seeded)
    else:
        masks = _narrowed(program.moving, seeded), _narrowed(program.chosen, unknown[count:])
    program = program_of(Cotangent if isinstance(program, Tangent) else Tangent, program.program, *masks)
    has_members = call.members is not None
    mapped = (*call.mapped[:count], *[has_members] * len(seeds))
    transposed = call._replace(program=program, mapped=mapped, wanted=(True,) * sum(unknown))
    pairs = zip(bind(transposed, [*arrays[:count], *seeds]), compress(call.mapped, unknown), strict=True)
    results = [own.sum(0) if has_members and not is_mapped else own for own, is_mapped in pairs]
    return merged(unknown, results, [None] * len(arrays))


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

        arrays = [
            own if slot.is_shared else joined(own, axis) for own, axis, slot in zip(arrays, axes, inputs, strict=True)
        ]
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
    call, outputs = equation.params["call"], list(compress(equation.outvars, used))
    pruned = equation.replace(outvars=outputs, params={"call": call._replace(wanted=_narrowed(call.wanted, used))})
    return [True] * len(equation.invars), pruned


_kernel_p.def_impl(_at_once)
_kernel_p.def_abstract_eval(_types)
mlir.register_lowering(_kernel_p, partial(_lowered, False))
mlir.register_lowering(_kernel_p, partial(_lowered, True), platform="cpu")
ad.primitive_jvps[_kernel_p] = _jvp
ad.primitive_transposes[_kernel_p] = _transpose
batching.primitive_batchers[_kernel_p] = _batch
partial_eval.dce_rules[_kernel_p] = _drop_unused
