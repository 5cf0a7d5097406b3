"""What the runtime asks of a calculation, be it on a pure fluid or on a mixture."""

from typing import Any, ClassVar

from jax import Array

from jaxeos.properties.status import Status

Inputs = tuple[Array, ...]

_UNREMARKABLE = {Status.OK, Status.OUT_OF_RANGE, Status.BEYOND_MELTING, Status.NO_HEAT_CAPACITY}


class Task:
    """A hashable calculation that treats each state by itself. All its arrays have the states on their first axis."""

    has_composition: ClassVar[bool] = False  # the last input has the components on one more axis
    reported: ClassVar[frozenset[Status]] = frozenset(Status) - _UNREMARKABLE
    hint: ClassVar[str] = "; see .ok and .explain()"  # in the warning about a batch

    def evaluate(self, model: Any, inputs: Inputs) -> tuple[Any, Any]:
        """A state or a tuple of states, and the solution from which they follow, as plain values."""
        raise NotImplementedError

    def assemble(self, model: Any, inputs: Inputs, solution: Any) -> Any:
        """The same states, differentiable in the model and the inputs."""
        raise NotImplementedError

    def reason(self, model: Any, status: Status) -> str:
        return status.message
