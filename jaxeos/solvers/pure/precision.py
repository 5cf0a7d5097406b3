"""Flashes in 32-bit floats. The solvers take their tolerances from the type of their inputs."""

from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxeos._jax.tracing import Tree
from jaxeos.models.equation import Equation
from jaxeos.solvers.pure.dome import Dome, DomeConstants
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.pure.system import PureTask

_SINGLE, _DOUBLE = np.finfo(np.float32), np.finfo(np.float64)


def with_floats(tree: Tree, dtype: DTypeLike) -> Tree:
    return jax.tree.map(lambda leaf: leaf.astype(dtype) if eqx.is_inexact_array(leaf) else leaf, tree)


def single_dome(dome: Dome) -> Dome:
    """A dome that was traced in 64 bits, with its bound on rounding widened for 32."""
    if dome.margins.dtype == np.float32:
        return dome
    # Two hundred and fifty roundings are a safe bound in 64 bits; in 32 they would hide real digits.
    constants = DomeConstants(*dome.packed_constants)
    constants = constants._replace(rounding=constants.rounding * (float(_SINGLE.eps) / _DOUBLE.eps / 10))
    packed = np.array(constants) if isinstance(dome.margins, np.ndarray) else tuple(constants)
    return with_floats(dome._replace(packed_constants=packed), jnp.float32)


@dataclass(frozen=True)
class SinglePrecision(PureTask):
    """`task`, on the equation and the inputs rounded to 32 bits."""

    task: PureTask

    def search(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...]) -> Solution:
        equation, inputs = with_floats((equation, inputs), jnp.float32)
        return self.task.search(equation, single_dome(dome), inputs)

    def result(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...], solution: Solution) -> Any:
        equation, inputs = with_floats((equation, inputs), jnp.float32)
        return self.task.result(equation, single_dome(dome), inputs, solution)
