"""The time of a value with its gradient, over that of the value alone. Everything is under `jit`.

    python benchmarks/gradient_cost.py [--cases T,rho ...] [--fluids Propane ...] [--states N ...]

The value is the sum of one output over the states of `speed.py`. "forward" is one directional derivative, "reverse" the
gradient by both inputs of every state, and "coefficients" the gradient by every coefficient of the equation. For that
the coefficients have changed, as in training, and are passed in; for all the others the fluid is a constant.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from speed import best_times, inputs_for

import jaxeos

OUTPUT = {"T,rho": "w", "T,p": "w", "p,h": "T"}


def ways_to_differentiate(output: str) -> dict[str, Callable[[jaxeos.Fluid, dict[str, Any]], Any]]:
    def value(fluid: jaxeos.Fluid, inputs: dict[str, Any]) -> jax.Array:
        return jnp.nansum(getattr(fluid.state(**inputs), output))

    return {
        "value": value,
        "forward": lambda fluid, inputs: jax.jvp(lambda inputs: value(fluid, inputs), (inputs,), (inputs,)),
        "reverse": jax.value_and_grad(value, argnums=1),
        "coefficients": jax.value_and_grad(value),
    }


def measure(case: str, name: str, count: int) -> list[float]:
    """The value's time in µs, and the others' multiples of it."""
    fluid, inputs = jaxeos.fluid(name), jax.device_put(inputs_for(case, name, count))
    changed = eqx.tree_at(lambda own: own.residual[0].n, fluid, fluid.residual[0].n * (1 + 1e-5))
    *by_inputs, by_coefficients = ways_to_differentiate(OUTPUT[case]).values()
    calls = [partial(jax.jit(partial(own, fluid)), inputs) for own in by_inputs]
    calls.append(partial(jax.jit(by_coefficients), changed, inputs))
    _, forward, reverse, _ = results = [call() for call in calls]
    np.testing.assert_allclose(forward[1], sum(np.dot(reverse[1][key], inputs[key]) for key in inputs), rtol=1e-8)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(results))
    value, *others = best_times([(lambda own=own: jax.block_until_ready(own()), 2 + 10_000 // count) for own in calls])
    return [value * 1e6, *(own / value for own in others)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=list(OUTPUT), choices=list(OUTPUT))
    parser.add_argument("--fluids", nargs="+", default=["Propane", "R134a", "Nitrogen"])
    parser.add_argument("--states", type=int, nargs="+", default=[256, 50_000])
    arguments = parser.parse_args()
    print(f"| inputs | states | fluid | value, µs | forward | reverse | coefficients |\n|{'---|' * 7}")
    for case, count, name in product(arguments.cases, arguments.states, arguments.fluids):
        value, *ratios = measure(case, name, count)
        print(f"| {case} | {count} | {name} | {value:.0f} | {' | '.join(f'{own:.1f}' for own in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
