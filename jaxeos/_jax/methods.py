"""Two decorators for methods."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import jax

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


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
    """For an Equinox module, whose own methods take as long to bind as a state to compute, and cannot be hashed."""
    return cast(Function, _Unbound(function))


class remembered(Generic[Result]):
    """A `cached_property` without Python 3.11's lock, on which the tracing of one kernel within another would hang."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self.function.__name__, self.function(instance))
