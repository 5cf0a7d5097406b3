"""Whether values are being traced, and how to compute outside a trace."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, wraps
from types import ModuleType
from typing import ParamSpec, TypeVar

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import lax

Tree = TypeVar("Tree")
Arguments = ParamSpec("Arguments")

with jax.core.eval_context():
    _UNTRANSFORMED = jax.extend.core.get_opaque_trace_state()


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def namespace(tree: object) -> ModuleType:
    """NumPy for values that are known, so that nothing is compiled; otherwise JAX's."""
    return jnp if is_traced(tree) else np


def is_untransformed() -> bool:
    """Whether the caller is outside `jit`, `vmap` and `grad`."""
    return jax.extend.core.get_opaque_trace_state() == _UNTRANSFORMED


def computed_now() -> AbstractContextManager[None]:
    """Within this, concrete values are computed at once even under `jit`, where they become constants."""
    return jax.core.eval_context()


@cache
def is_on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def has_64_bits() -> bool:
    return jax.config.jax_enable_x64  # type: ignore[attr-defined]


@contextmanager
def lenient() -> Iterator[None]:
    """Within this, arrays of different ranks and types combine as in NumPy, whatever the user has set."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def broadcasting(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """Have the function traced within `lenient`."""

    @wraps(function)
    def allowed(*arguments: Arguments.args, **options: Arguments.kwargs) -> Tree:
        with lenient():
            return function(*arguments, **options)

    return allowed


def frozen(tree: Tree) -> Tree:
    """The same values with no derivatives. Solvers iterate on these; `implicit_root` attaches the derivatives."""
    return jax.tree.map(lambda leaf: lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf, tree)


def firmly_typed(tree: Tree) -> Tree:
    """Without weak types, for which JAX would trace a loop or a subroutine a second time."""
    return jax.tree.map(
        lambda leaf: lax.convert_element_type(leaf, leaf.dtype) if getattr(leaf, "weak_type", False) else leaf, tree
    )
