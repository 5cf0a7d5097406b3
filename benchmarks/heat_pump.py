"""Screen every bundled fluid for a heat pump, from a cold start: `python benchmarks/heat_pump.py`.

The cycle boils at 0 °C and condenses at 50 °C, with 5 K of superheat and a compressor of 70 % isentropic efficiency.
The time runs from before jaxeos is imported, with no cache. CoolProp then checks each COP.
"""

import os
import time
import warnings
from typing import Any

import numpy as np
from CoolProp.CoolProp import PropsSI

T_COLD, T_HOT, SUPERHEAT, EFFICIENCY = 273.15, 323.15, 5.0, 0.7


def cycle(fluid: Any, T_cold: Any = T_COLD, T_hot: Any = T_HOT) -> tuple[Any, Any, Any]:
    """The COP, the heat for each m³ that the compressor takes in, and its outlet. That takes five flashes."""
    boiling, condensed = fluid.state(T=T_cold, q=1.0), fluid.state(T=T_hot, q=0.0)
    intake = fluid.state(T=T_cold + SUPERHEAT, p=boiling.p)
    work = (fluid.state(p=condensed.p, s=intake.s).h - intake.h) / EFFICIENCY
    outlet = fluid.state(p=condensed.p, h=intake.h + work)
    heat = outlet.h - condensed.h
    return heat / work, heat * intake.rho, outlet


def by_coolprop(name: str) -> float:
    p_cold, p_hot = PropsSI("P", "T", T_COLD, "Q", 1, name), PropsSI("P", "T", T_HOT, "Q", 0, name)
    h, s = PropsSI(["H", "S"], "T", T_COLD + SUPERHEAT, "P", p_cold, name)
    work = (PropsSI("H", "P", p_hot, "S", s, name) - h) / EFFICIENCY
    return (h + work - PropsSI("H", "T", T_HOT, "Q", 0, name)) / work


def main() -> None:
    os.environ["JAXEOS_CACHE"] = "off"
    start = time.perf_counter()
    import jaxeos

    warnings.simplefilter("ignore", jaxeos.StateWarning)  # many fluids are above their critical points
    many = jaxeos.stack(jaxeos.fluid_names())
    cop, capacity, outlet = cycle(many)
    cop, capacity, cold = np.asarray(cop), np.asarray(capacity), time.perf_counter() - start
    start = time.perf_counter()
    np.asarray(cycle(many)[0])
    print(f"{len(many)} fluids: {cold:.1f} s from a cold start, then {1e3 * (time.perf_counter() - start):.1f} ms")

    useful = [k for k in np.argsort(-cop) if capacity[k] > 1e6]
    print(f"{np.isfinite(cop).sum()} have this cycle, {len(useful)} with more than 1 MJ/m³. The best of those:")
    for k in useful[:8]:
        print(f"  {many.names[k]:22} COP {cop[k]:.3f}  {capacity[k] / 1e6:.2f} MJ/m³  outlet {outlet.T[k]:.1f} K")
    differences = []
    for k in useful:
        try:
            differences.append(abs(by_coolprop(many.names[k]) / cop[k] - 1))
        except ValueError:
            print(f"  CoolProp has no such cycle for {many.names[k]}")
    print(f"CoolProp's COP differs by at most {max(differences):.0e}, for {len(differences)} fluids")


if __name__ == "__main__":
    main()
