"""The codes in a state's `phase` and `status` arrays."""

from enum import IntEnum
from typing import Any


class Phase(IntEnum):
    """Above the critical temperature a state is SUPERCRITICAL if it is above the critical pressure, else VAPOR."""

    NONE = 0
    LIQUID = 1
    VAPOR = 2
    SUPERCRITICAL = 3
    TWO_PHASE = 4


class Status(IntEnum):
    """How a state came out. OK, OUT_OF_RANGE and SECOND_LIQUID have properties; the rest have NaN."""

    OK = 0
    OUT_OF_RANGE = 1
    INVALID_INPUT = 2
    ABOVE_CRITICAL = 3
    NO_SATURATION = 4
    UNSTABLE = 5
    NO_SOLUTION = 6
    NOT_CONVERGED = 7
    SECOND_LIQUID = 8
    LIQUID_SPLITS = 9
    NO_CRITICAL_POINT = 10
    PHASE_OUT_OF_REACH = 11

    @property
    def message(self) -> str:
        return _MESSAGES[self]


def has_values(status: Any) -> Any:
    """For a code, or an array of NumPy's or JAX's."""
    return (status <= int(Status.OUT_OF_RANGE)) | (status == int(Status.SECOND_LIQUID))


_MESSAGES = {
    Status.OK: "ok",
    Status.OUT_OF_RANGE: "outside the equation's stated range: the values are an extrapolation",
    Status.INVALID_INPUT: "invalid input: all must be finite, with T > 0, p ≥ 0, rho ≥ 0 and 0 ≤ q ≤ 1 (units are SI)",
    Status.ABOVE_CRITICAL: "above the critical point, where liquid and vapour do not coexist",
    Status.NO_SATURATION: (
        "the equation has no saturation curve here (far below the triple point, or it describes one phase only); "
        "for a single phase, give phase="
    ),
    Status.UNSTABLE: "unstable: beyond the spinodal, or where the equation has a negative heat capacity",
    Status.NO_SOLUTION: "no state of the equation has these two values; check that they are SI, per kg or per mole",
    Status.NOT_CONVERGED: "not converged; if the phase is known, give phase=",
    Status.SECOND_LIQUID: (
        "a second liquid may exist: either both phases are liquids, or a further phase would form, in which case the "
        "values are those of a metastable equilibrium"
    ),
    Status.LIQUID_SPLITS: "a second liquid exists here, and no equilibrium of two phases has these values",
    Status.NO_CRITICAL_POINT: "the mixture has no critical point at this composition",
    Status.PHASE_OUT_OF_REACH: (
        "a component would condense or freeze, and its equation has no liquid this far below its triple point (water's "
        "ends near 233 K); for the supersaturated mixture, give phase="
    ),
}
