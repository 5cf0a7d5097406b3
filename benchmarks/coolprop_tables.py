"""jaxeos beside CoolProp's tables, `AbstractState("SVDSBTL&HEOS", name).fast_evaluate`, with the errors of both.

    python benchmarks/coolprop_tables.py [FLUID ...]

The states are those of `speed.py`. An error is the relative one in density against HEOS, over the states that a method
answers. The tables are built in an empty folder, and jaxeos has no cache, so the set-up times are those of a first use.
CoolProp builds the tables of both pairs at once.
"""

import os
import sys
import tempfile
from typing import Any

import jax
import numpy as np
from CoolProp import CoolProp
from speed import best_times, coolprop, inputs_for, timed

import jaxeos

COUNT = 50_000
PAIRS = {"T,p": (CoolProp.PT_INPUTS, "p", "T"), "p,h": (CoolProp.HmassP_INPUTS, "h", "p")}
OUTPUTS = {"rho": CoolProp.iDmass, "T": CoolProp.iT, "s": CoolProp.iSmass}


def compare(case: str, name: str) -> None:
    inputs, (pair, *order), made = inputs_for(case, name, COUNT), PAIRS[case], []
    exact, wanted = coolprop(["rho"], inputs, name)[0], np.array(list(map(int, OUTPUTS.values())), np.int32)
    values, status = np.empty((COUNT, len(wanted))), np.empty(COUNT, np.int32)

    def by_tables() -> np.ndarray:
        if not made:
            made.append(CoolProp.AbstractState("SVDSBTL&HEOS", name))
        made[0].fast_evaluate(pair, *(inputs[key] for key in order), wanted, values, status)
        return np.where(status == 0, values[:, 0], np.nan)

    def by_jaxeos() -> Any:
        state = jaxeos.fluid(name).state(**inputs)
        return jax.block_until_ready([getattr(state, key) for key in OUTPUTS])[0]

    methods = {"SVDSBTL": by_tables, "jaxeos": by_jaxeos}
    set_up = [timed(own)[0] for own in methods.values()]
    for (label, own), first, best in zip(
        methods.items(), set_up, best_times([(own, 2) for own in methods.values()]), strict=True
    ):
        error = np.abs(np.asarray(own()) / exact - 1)[np.isfinite(exact)]
        errors = f"{np.nanmedian(error):.0e} | {np.nanmax(error):.0e} | {np.isnan(error).sum()}"
        print(f"| {case} | {name} | {label} | {best / COUNT * 1e9:.0f} | {errors} | {first - best:.1f} |", flush=True)


if __name__ == "__main__":
    print(f"| inputs | fluid | method | ns a state | median error | largest | failed | set-up, s |\n|{'---|' * 8}")
    for fluid in sys.argv[1:] or ["Propane"]:
        with tempfile.TemporaryDirectory() as home:
            os.environ.update(HOME=home, JAXEOS_CACHE="off")
            for inputs in PAIRS:
                compare(inputs, fluid)
