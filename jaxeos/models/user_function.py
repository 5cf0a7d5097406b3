"""A user's function or Equinox module as part of a model."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import is_traced
from jaxeos.errors import ArgumentError

Function = Callable[..., Array]
Shapes = Sequence[tuple[int, ...]]


def as_pytree(function: Function, takes: str, shapes: Shapes) -> Function:
    """A plain function is static, but for the traced values that it closes over: those become leaves.

    `takes` says in words what the arguments are, and `shapes` are theirs.
    """
    if not callable(function) or isinstance(function, type):
        raise ArgumentError(f"a residual is a function of {takes}, or an instance of a module; got {function!r:.80}")
    if isinstance(function, eqx.Module | jax.tree_util.Partial):
        return function
    examples = [jax.ShapeDtypeStruct(shape, jnp.result_type(float)) for shape in shapes]
    with tracing_explained(takes):
        closed = eqx.filter_closure_convert(lambda *at: one_number(function(*at), takes), *examples)
    return closed if is_traced(closed) else jax.tree_util.Partial(function)


def one_number(value: Array, takes: str) -> Array:
    if shape := jnp.asarray(value, float).shape:
        raise ArgumentError(f"a residual maps {takes} to one number; this one returns the shape {shape}")
    return jnp.asarray(value, float)


@contextmanager
def tracing_explained(takes: str) -> Iterator[None]:
    try:
        yield
    except jax.errors.JAXTypeError as error:
        raise ArgumentError(
            "JAX cannot trace this residual: use jax.numpy in place of numpy and math, and jnp.where in place of `if`"
        ) from error
    except (TypeError, ValueError, IndexError) as error:
        raise ArgumentError(f"a residual takes {takes}, and this one then fails: {error}") from error
