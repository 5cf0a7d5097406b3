"""Wall time of `jaxeos` commands, the first time and when repeated: `python benchmarks/command_line.py`.

Each command starts with an empty compilation cache. A repeated `state` has other values each time, so that no answer
could have been kept. Python's bytecode is cached, as it is after `pip install`.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import equinox as eqx

import jaxeos

TARGET = 3.0  # seconds, for a repeated `state`
COMMANDS = (
    "--version",
    "state CO2 T={}K p=8MPa",
    "state water p=1MPa h={}0kJ/kg",
    "state R134a T={}K q=0 --reference NBP",
    "state changed.json T={}K p=8MPa",
    "fluids CO2",
    "table propane T=200:{}:1K p=1,2,5MPa --out table.csv",
    "plot R134a ph --out ph.png",
)


def processor_time() -> float:
    return os.times().children_user + os.times().children_system


def seconds(arguments: list[str], folder: Path, cache: str, clock: Callable[[], float]) -> float:
    environment = {name: x for name, x in os.environ.items() if not name.startswith(("JAX", "PYTHONDONTWRITE"))}
    environment |= {"XDG_CACHE_HOME": str(folder / cache), "MPLCONFIGDIR": str(folder / "matplotlib")}
    environment["PYTHONPATH"] = str(Path(jaxeos.__file__).parents[1])
    started = clock()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    return clock() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", metavar="TEXT", help="run only the commands that have this text")
    parser.add_argument("--cpu", action="store_true", help="processor time in place of wall time, for a busy machine")
    options = parser.parse_args()
    repeats, timed = (
        range(options.repeats),
        partial(seconds, clock=processor_time if options.cpu else time.perf_counter),
    )
    print(f"Python {platform.python_version()}, JAX {version('jax')}, {os.cpu_count()} cores\n")
    print("| command | first, s | repeated, median, s |\n|---|---|---|")
    slowest = 0.0
    with tempfile.TemporaryDirectory() as name:
        folder, propane = Path(name), jaxeos.fluid("propane")
        # Like a fitted equation, this one has no stored saturation curve.
        changed = eqx.tree_at(lambda fluid: fluid.residual[0].n, propane, propane.residual[0].n * 1.001)
        jaxeos.save_fluid(changed, folder / "changed.json")
        timed(["-c", "import jaxeos.cli, jaxeos.plots, jsonschema"], folder, "warm-up")
        floor = statistics.median(timed(["-c", "import jax"], folder, "warm-up") for _ in repeats)
        print(f'| `python -c "import jax"` | | {floor:.2f} |')
        for index, command in enumerate(own for own in COMMANDS if options.only in own):
            lines = [["-m", "jaxeos", *command.format(300 + k).split()] for k in range(len(repeats) + 1)]
            first, *later = (timed(line, folder, str(index)) for line in lines)
            print(f"| `jaxeos {command.format(300)}` | {first:.1f} | {statistics.median(later):.2f} |", flush=True)
            if command.startswith("state"):
                slowest = max(slowest, statistics.median(later))
    if slowest:
        print(f"\nThe slowest repeated state takes {slowest:.2f} s; the target is {TARGET:g} s.")
    return int(slowest > TARGET)


if __name__ == "__main__":
    sys.exit(main())
