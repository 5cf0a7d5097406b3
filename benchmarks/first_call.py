"""The time of a first call, in a process with no cache and then in a second one.

    python benchmarks/first_call.py [--beside FOLDER] [CASE ...]

FOLDER holds another release's `jaxeos`, as from `git archive 108669d | tar -x -C FOLDER`; it is timed in the same run.
Importing and loading the model come before the clock starts. Each time is the best of two.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CASES = {
    "(p, h)": "fluid.state(p=np.geomspace(1e5, 1e7, 5000), h=np.resize(np.linspace(1e5, 8e5, 97), 5000)).T",
    "cycle": "jax.jit(jax.grad(lambda T: cycle(fluid, T, T + 50)[0]))(273.15)",
    "ternary": "blend.state(T=280.0, p=np.linspace(5e5, 8e5, 100), x=[0.38, 0.18, 0.44]).rho",
}
PROGRAM = """
import time, jax, numpy as np, jaxeos
from heat_pump import cycle
fluid, blend = jaxeos.fluid("propane"), jaxeos.mixture(["R32", "R125", "R134a"])
start = time.perf_counter()
assert np.isfinite(np.asarray({})).all()
print(time.perf_counter() - start)
"""


def seconds(case: str, processes: int, release: Path | None = None) -> list[float]:
    """For each of several processes that follow each other, with one empty home folder and no settings."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    environment["PYTHONPATH"] = os.pathsep.join(map(str, filter(None, (release, Path(__file__).resolve().parent))))
    with tempfile.TemporaryDirectory() as home:
        line, environment["XDG_CACHE_HOME"] = [sys.executable, "-c", PROGRAM.format(CASES[case])], home
        return [float(subprocess.check_output(line, env=environment, cwd=home)) for _ in range(processes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--beside", type=lambda text: Path(text).resolve())
    arguments = parser.parse_args()
    print("| call | first process, s | second, s | the other release, s | ratios |\n|---|---|---|---|---|")
    for case in arguments.cases:
        first, second = map(min, zip(seconds(case, 2), seconds(case, 2), strict=True))
        other = min(seconds(case, 1, arguments.beside)[0] for _ in range(2)) if arguments.beside else float("nan")
        print(
            f"| {case} | {first:.2f} | {second:.2f} | {other:.1f} | 1/{other / first:.1f}, 1/{other / second:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
