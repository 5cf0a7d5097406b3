"""Minibatch training with optax."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxeos.api.fluid import Fluid
from jaxeos.data.measurement_set import Measurements
from jaxeos.errors import Error, StateWarning
from jaxeos.learning import predictions
from jaxeos.learning.points import Points, locate
from jaxeos.models.equation import Equation
from jaxeos.models.neural import NeuralTerms

_STEPS_PER_ROUND = 250  # after each round the points' branches are chosen afresh, as in a fit
_PEAK_RATE = 1e-2


class Training(NamedTuple):
    """A trained fluid, each step's loss on its minibatch, and each point's final residual (NaN: it has no state)."""

    fluid: Fluid
    losses: np.ndarray
    residuals: np.ndarray


def with_neural_terms(fluid: Fluid, widths: Sequence[int] = (24, 24), *, seed: int = 0) -> Fluid:
    """The fluid with untrained `NeuralTerms` as its last group, which as yet change no property."""
    if not isinstance(fluid, Fluid):
        raise Error(f"a neural term is added to a pure fluid; got {fluid!r:.80}")
    return fluid.replace(residual=[*fluid.residual, NeuralTerms.untrained(widths, seed=seed)], covariance=None)


def train(
    fluid: Fluid,
    data: Measurements,
    *,
    steps: int = 4000,
    batch_size: int = 128,
    optimizer: optax.GradientTransformation | None = None,
    trainable: Callable[[Equation], Any] = lambda fluid: fluid.residual[-1],
    loss: str = "huber",
    uncertainty: Mapping[str, float] | None = None,
    seed: int = 0,
    mesh: Mesh | None = None,
) -> Training:
    """Adjust a part of a fluid to measurements by stochastic gradient descent.

    Args:
        fluid: The start.
        data: Any of the quantities that a fit takes.
        steps: How many minibatches.
        batch_size: Points in each; the data are shuffled anew for each pass.
        optimizer: By default Adam, with a rate that warms up to 0.01 and then falls along a cosine.
        trainable: Picks the part or parts to adjust, as in `equinox.tree_at`; by default the last residual group.
        loss: "huber", "cauchy" or "squares".
        uncertainty: Relative and by quantity, for points that state none.
        seed: Of the shuffling.
        mesh: Devices that share each minibatch. With several processes, each passes the same arguments.
    """
    points = locate(fluid, data, uncertainty=uncertainty)
    _check_sizes(steps, batch_size, mesh)
    if not (np.isfinite(points.rho) & (data.weight > 0)).any():
        raise Error(f"{fluid.name} has no state at any point that has a weight; check the fluid and the units")
    optimizer = _default_optimizer(steps) if optimizer is None else optimizer
    free, held = _split(fluid.bare(), trainable)
    state, losses = optimizer.init(free), []
    batches = _minibatches(np.flatnonzero(data.weight > 0), batch_size, np.random.default_rng(seed))
    for start in range(0, steps, _STEPS_PER_ROUND):
        rows = np.stack([next(batches) for _ in range(min(_STEPS_PER_ROUND, steps - start))])
        minibatches = jax.device_get(points)[rows]
        if mesh is not None:
            minibatches = _spread(minibatches, NamedSharding(mesh, PartitionSpec(None, mesh.axis_names)))
            free, state = _spread((free, state), NamedSharding(mesh, PartitionSpec()))
        free, state, own = jax.device_get(_round(free, state, held, minibatches, optimizer, loss))
        losses.append(own)
        if np.isnan(own[-1]) and np.isnan(own[len(own) // 2 :]).all():
            raise Error(f"training diverged by step {start + len(own)}: no point has a state; lower the learning rate")
        trained = eqx.combine(jax.device_put(free), held)
        fluid = fluid.replace(**{name: getattr(trained, name) for name in Equation.__dataclass_fields__})
        points = locate(fluid, data, uncertainty=uncertainty)

    residuals = np.asarray(_final_residuals(fluid.bare(), points))
    if lost := np.count_nonzero(np.isnan(residuals) & (data.weight > 0)):
        message = f"the trained equation has no state at {lost} of {len(data)} points, whose residuals are NaN"
        warnings.warn(message, StateWarning, stacklevel=2)
    return Training(fluid.replace(covariance=None), np.concatenate(losses), residuals)


_final_residuals = eqx.filter_jit(predictions.residuals)


@eqx.filter_jit
def _round(
    free: Equation, state: Any, held: Equation, minibatches: Points, optimizer: optax.GradientTransformation, loss: str
) -> tuple[Equation, Any, Array]:
    def step(carry: tuple[Equation, Any], points: Points) -> tuple[tuple[Equation, Any], Array]:
        free, state = carry
        value, gradient = jax.value_and_grad(lambda free: predictions.loss(eqx.combine(free, held), points, loss))(free)
        updates, state = optimizer.update(gradient, state, free)
        return (optax.apply_updates(free, updates), state), value

    (free, state), losses = lax.scan(step, (free, state), minibatches)
    return free, state, losses


@lru_cache(maxsize=16)  # the same object again, so that a second training compiles nothing
def _default_optimizer(steps: int) -> optax.GradientTransformation:
    rate = optax.warmup_cosine_decay_schedule(_PEAK_RATE / 100, _PEAK_RATE, steps // 20, steps, _PEAK_RATE / 1000)
    # A point at a spinodal has an unbounded gradient, so each minibatch gives its direction only.
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate, b2=0.99))


def _split(equation: Equation, trainable: Callable[[Equation], Any]) -> tuple[Equation, Equation]:
    nothing = jax.tree.map(lambda _: False, equation)
    try:
        chosen = eqx.tree_at(trainable, nothing, replace_fn=lambda part: jax.tree.map(lambda _: True, part))
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        raise Error(f"`trainable` must pick parts of the fluid, as `lambda f: f.residual[0].n` does: {error}") from None
    mask = jax.tree.map(lambda is_chosen, leaf: is_chosen and eqx.is_inexact_array(leaf), chosen, equation)
    free, held = eqx.partition(equation, mask)
    if not jax.tree.leaves(free):
        raise Error("`trainable` picks no array of floats; a module's coefficients must be arrays, not Python numbers")
    return jax.tree.map(lambda leaf: jnp.array(leaf, dtype=float), free), held


def _spread(tree: Any, sharding: NamedSharding) -> Any:
    """Each process takes its own part. `device_put` would compare all of it between them, and fail on a NaN."""
    arrays = jax.tree.map(np.asarray, tree)
    return jax.tree.map(lambda array: jax.make_array_from_callback(array.shape, sharding, array.__getitem__), arrays)


def _check_sizes(steps: int, batch_size: int, mesh: Mesh | None) -> None:
    for name, value in (("steps", steps), ("batch_size", batch_size)):
        if not isinstance(value, int | np.integer) or value < 1:
            raise Error(f"{name} must be a whole number above zero; got {value!r}")
    if mesh is not None and batch_size % mesh.size:
        raise Error(f"batch_size must be a multiple of the mesh's {mesh.size} devices; got {batch_size}")


def _minibatches(rows: np.ndarray, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    waiting = rows[:0]
    while True:
        while len(waiting) < size:
            waiting = np.concatenate([waiting, rng.permutation(rows)])
        yield waiting[:size]
        waiting = waiting[size:]
