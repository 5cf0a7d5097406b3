"""What the runtime asks of a calculation, be it on a pure fluid or on a mixture."""

from types import ModuleType
from typing import Any, ClassVar

from jaxeos.properties.status import Status
from jaxeos._jax.packed import Packed

Inputs = tuple[Any, ...]  # NumPy's or JAX's arrays

SMALL_BATCH = 1024  # up to here a model's compact form is used, whose short compilation outweighs its slowness

# A shortcut leaves an element to the next shortcut, or to the whole task. These statuses never reach the caller.
PASSED_ON, UNFINISHED = 100, 101


class Task:
    """A hashable calculation that acts element by element. All its arrays have the states on their first axis."""

    has_composition: ClassVar[bool] = False  # the last input has the components on one more axis
    is_staged: ClassVar[bool] = False  # `solve` is compiled in parts, and these serve a plain `grad` too
    block: ClassVar[int]  # how many states are worked on at a time under `jit`
    gradient_block: ClassVar[int]  # and for a gradient by the coefficients, which keeps thousands of numbers a state

    def evaluate(self, packed: Packed, inputs: Inputs) -> Any:
        """A state or a tuple of states, as plain values."""
        raise NotImplementedError

    def solve(self, packed: Packed, inputs: Inputs) -> Any:
        """The roots from which the result follows, as plain values."""
        raise NotImplementedError

    def assemble(self, packed: Packed, inputs: Inputs, solution: Any) -> Any:
        """The same as `evaluate`, differentiable in the model and the inputs."""
        raise NotImplementedError

    def chunk(self, shape: tuple[int, ...]) -> int | None:
        """The length to which the pieces of a concrete batch are padded; None to take the inputs as they are."""
        raise NotImplementedError

    def shortcuts(self, size: int) -> list["Task"]:
        """Quicker tasks that a concrete batch of this size goes through first."""
        return []

    def broadcast(self, xp: ModuleType, inputs: Inputs, shape: tuple[int, ...]) -> Inputs:
        shapes = [shape] * (len(inputs) - 1) + [shape + inputs[-1].shape[-1:] if self.has_composition else shape]
        return tuple(x if x.shape == own else xp.broadcast_to(x, own) for x, own in zip(inputs, shapes, strict=True))

    def reason(self, packed: Packed, status: Status) -> str:
        return status.message
