"""Plain calls of `state` against the size of the batch, beside CoolProp's array `PropsSI`.

    python benchmarks/throughput.py [--fluid Propane] [--most 10000000]

A cell is millions of states a second, and in brackets the multiple of CoolProp's rate. The states are those of
`speed.py`, repeated beyond 100 000. CoolProp's rate has levelled off at 10 000 states, and is not timed beyond.
"""

import argparse
from operator import attrgetter

import jax
import numpy as np
from speed import OUTPUTS, coolprop, inputs_for, timed

import jaxeos

COLUMNS = [("T,rho", None), ("T,rho", "float32"), ("T,p", None), ("T,p", "float32"), ("p,h", None)]
DISTINCT, MOST_FOR_COOLPROP = 100_000, 10_000


def rates(name: str, case: str, dtype: str | None, states: dict[str, np.ndarray], count: int) -> tuple[float, float]:
    """Ours and CoolProp's, in states a second."""
    fluid, inputs = jaxeos.fluid(name), {key: np.resize(values, count) for key, values in states.items()}
    few = {key: values[:MOST_FOR_COOLPROP] for key, values in inputs.items()}
    given = {key: float(values[0]) for key, values in inputs.items()} if count == 1 else inputs
    assert fluid.state(**given, dtype=dtype).ok.all()
    repeats = int(np.clip(1e6 // count, 1, 30))
    outputs = attrgetter(*OUTPUTS[case])
    ours = timed(lambda: jax.block_until_ready(outputs(fluid.state(**given, dtype=dtype))), repeats)[0]
    theirs = timed(lambda: coolprop(OUTPUTS[case], few, name), 30 if count < 1000 else 2)[0]
    return count / ours, min(count, MOST_FOR_COOLPROP) / theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fluid", default="Propane")
    parser.add_argument("--most", type=int, default=10**7)
    arguments = parser.parse_args()
    states = {case: inputs_for(case, arguments.fluid, DISTINCT) for case in dict(COLUMNS)}
    titles = [f"{case}, {dtype}" if dtype else case for case, dtype in COLUMNS]
    print(f"| states | {' | '.join(titles)} |\n|{'---|' * (len(COLUMNS) + 1)}")
    for count in (10**power for power in range(len(str(arguments.most)))):
        row = [rates(arguments.fluid, case, dtype, states[case], count) for case, dtype in COLUMNS]
        cells = [f"{ours / 1e6:.2g} ({ours / theirs:.2g})" for ours, theirs in row]
        print(f"| {count:,} | {' | '.join(cells)} |".replace(",", " "), flush=True)


if __name__ == "__main__":
    main()
