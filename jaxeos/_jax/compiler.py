"""XLA's private options, which only make a program faster: if XLA refuses one, the program is compiled without."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import jax

Result = TypeVar("Result")

# The cores already have a chunk each, so XLA need not split its loops; and it may use the widest vectors there are.
ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}
NO_FUSION = {"xla_disable_hlo_passes": "fusion"}


def jit_with_options(
    function: Callable[..., Result], options: Mapping[str, Any] | None, **settings: Any
) -> Callable[..., Result]:
    """`jax.jit` with these settings. With options the result cannot be called under another `jit`."""
    compiled = jax.jit(function, compiler_options=None if options is None else dict(options), **settings)
    plain = jax.jit(function, **settings)

    def call(*arguments: Any) -> Result:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except jax.errors.JaxRuntimeError as error:
            if not any(name in str(error) for name in options or ()):
                raise
            compiled = plain
            return plain(*arguments)

    return call
