"""What a mixture gives for each measured point, and how that changes with the parameters that are fitted."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.api.mixture import Mixture, packed_surface
from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import AT_T_AND_P
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.models.mixture.residual import MixingRule as Rule
from jaxeos.runtime import chunks
from jaxeos.solvers.mixture import assembly
from jaxeos.solvers.mixture.at_pressure import on_branch
from jaxeos.solvers.mixture.phases import MixtureSolution
from jaxeos.solvers.mixture.tasks import CHUNK, MixtureFlash, state_of
from jaxeos.solvers.packed import Packed

_BATCH = 256  # points go through the compiled code in batches of one size, so that other data compile nothing

Inputs = tuple[Array, Array, Array]


class Batch(NamedTuple):
    """`kind` is "p" or "T" for that of a bubble or dew point, or "phase" for the properties of one phase."""

    kind: str
    rows: np.ndarray
    inputs: Any
    choice: Any  # for one phase: which of AT_T_AND_P, and whether it is the liquid


def batches(data: MixtureMeasurements, dense: Mask, saturated_as: str = "p") -> list[Batch]:
    points, found = data.points, []
    is_saturated = points.quantity == "p_sat"
    columns = {
        "phase": (points.T, points.p, data.x),
        saturated_as: (points.T if saturated_as == "p" else points.value, 1.0 * (points.phase == "vapor"), data.x),
    }
    choice = np.array([np.argmax(points.quantity[:, None] == np.array(AT_T_AND_P)[None], axis=1), dense])
    for (kind, inputs), members in zip(columns.items(), (~is_saturated, is_saturated), strict=True):
        rows = np.flatnonzero(members)
        for start in range(0, len(rows), _BATCH):
            own = rows[start : start + _BATCH]
            padded = np.resize(own, _BATCH)
            found.append(Batch(kind, own, tuple(column[padded] for column in inputs), choice[:, padded]))
    return found


def calculate(mixture: Mixture, parts: list[Batch], count: int) -> tuple[Floats, list[MixtureSolution]]:
    """The values, NaN where there is no solution, and each batch's solution."""
    values, solutions = np.full(count, np.nan), []
    for kind, rows, inputs, choice in parts:
        found, solution = _solved(kind, packed_surface(mixture), inputs, choice)
        values[rows] = np.asarray(found)[: len(rows)]
        solutions.append(solution)
    return values, solutions


def slopes(
    mixture: Mixture, directions: Rule, parts: list[Batch], solutions: list[MixtureSolution], count: int
) -> Floats:
    """The values' derivatives along `directions`, a rule whose leaves have one more axis, in front."""
    jacobian = np.zeros((count, len(jax.tree.leaves(directions)[0])))
    for (kind, rows, inputs, choice), solution in zip(parts, solutions, strict=True):
        jacobian[rows] = np.asarray(_slopes(kind, mixture, directions, inputs, choice, solution)).T[: len(rows)]
    return np.nan_to_num(jacobian)


def branches(mixture: Mixture, data: MixtureMeasurements) -> Mask:
    """Whether each point is a liquid: as stated, or else as its value shows. A density's shows it in any case."""
    points, both = data.points, []
    for dense in (False, True):
        parts = [part for part in batches(data, np.full(len(data), dense)) if part.kind == "phase"]
        with np.errstate(invalid="ignore"):
            both.append(
                np.nan_to_num(np.abs(np.log(calculate(mixture, parts, len(data))[0] / points.value)), nan=np.inf)
            )
    return np.where((points.phase == "") | (points.quantity == "rho"), both[1] < both[0], points.phase == "liquid")


def _task(kind: str) -> MixtureFlash:
    return MixtureFlash(("T" if kind == "p" else "p", "q"), seeks_second_liquid=False)


def _solved(kind: str, packed: Packed, inputs: Inputs, choice: np.ndarray) -> tuple[Any, MixtureSolution]:
    if kind != "phase":
        solution = chunks.solve(_task(kind), packed, inputs, (_BATCH,)).transposed()
        return np.where(solution.ok, getattr(solution, kind), np.nan), solution

    def one_phase(chunk: tuple[Array, ...]) -> Any:
        T, p, x, dense = chunk
        solution = on_branch(packed, T, p, x.T, np.isfinite(T), dense > 0)
        state = state_of(packed, solution, x.T, may_split=False)
        return [getattr(state, name) for name in AT_T_AND_P], jax.device_get(solution).transposed()

    values, solution = chunks.in_chunks(one_phase, (*inputs, choice[1]), CHUNK)
    return np.choose(choice[0], values), solution.transposed()


@broadcasting
def _value(kind: str, surface: Any, inputs: Inputs, choice: Array, solution: MixtureSolution) -> Array:
    first, second, x = inputs
    if kind != "phase":
        T, p, *_ = assembly.two_phases(
            surface, dict(zip(_task(kind).names, (first, second), strict=True)), x.T, solution
        )
        return T if kind == "T" else p
    state = assembly.assemble(surface, {"T": first, "p": second}, x.T, solution, may_split=False)
    return jnp.select([choice[0] == k for k in range(len(AT_T_AND_P))], [getattr(state, name) for name in AT_T_AND_P])


@eqx.filter_jit
def _slopes(
    kind: str, mixture: Mixture, directions: Rule, inputs: Inputs, choice: Array, solution: MixtureSolution
) -> Array:
    def of_rule(rule: Rule) -> Array:
        surface = packed_surface(eqx.tree_at(lambda own: own.rule, mixture, rule)).model
        return _value(kind, surface, inputs, choice, solution)

    return jax.vmap(lambda direction: jax.jvp(of_rule, (mixture.rule,), (direction,))[1])(directions)
