"""Methods of an Equinox module that bind quickly, and that `jax.jit` accepts.

Equinox's own take 40 µs to bind, which is half the time of a scalar state, and cannot be hashed.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

Function = TypeVar("Function", bound=Callable[..., Any])


class _Bound(jax.tree_util.Partial):
    """Like Equinox's bound method, a pytree whose leaves are the instance's."""


jax.tree_util.register_pytree_node(
    _Bound, lambda bound: (bound.args, bound.func), lambda function, arguments: _Bound(function, *arguments)
)


class _Unbound:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self.function
        bound = _Bound(self.function, instance)
        bound.__doc__, bound.__name__ = self.function.__doc__, self.function.__name__  # type: ignore[attr-defined]
        return bound


def quick_method(function: Function) -> Function:
    return cast(Function, _Unbound(function))
