"""The codes in a state's `phase` and `status` arrays."""

from enum import IntEnum
from typing import Any

from jaxeos.models.ideal import NO_HEAT_CAPACITY


class Phase(IntEnum):
    """Above the critical temperature a state is SUPERCRITICAL if it is above the critical pressure, else VAPOR."""

    NONE = 0
    LIQUID = 1
    VAPOR = 2
    SUPERCRITICAL = 3
    TWO_PHASE = 4
    THREE_PHASE = 5


class Status(IntEnum):
    """How a state came out. OK, OUT_OF_RANGE, SECOND_LIQUID, BEYOND_MELTING and NO_HEAT_CAPACITY have properties."""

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
    BEYOND_MELTING = 12
    TWO_PHASES = 13
    NO_TRANSPORT = 14
    NO_MELTING = 15
    OTHER_FLUID = 16
    FOURTH_PHASE = 17
    NO_HEAT_CAPACITY = 18
    INVALID_PARAMETERS = 19

    @property
    def message(self) -> str:
        return _MESSAGES[self]


def has_values(status: Any) -> Any:
    """For a code, or an array of NumPy's or JAX's."""
    is_metastable = (status == int(Status.SECOND_LIQUID)) | (status == int(Status.BEYOND_MELTING))
    return (status <= int(Status.OUT_OF_RANGE)) | is_metastable | (status == int(Status.NO_HEAT_CAPACITY))


_MESSAGES = {
    Status.OK: "ok",
    Status.OUT_OF_RANGE: (
        "outside the equation's stated range (if cold, perhaps beyond the melting line): the values are an "
        "extrapolation"
    ),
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
        "a second liquid would form, and the values are those of the metastable equilibrium without it"
    ),
    Status.LIQUID_SPLITS: "a second liquid exists here, and no stable equilibrium with these values was found",
    Status.NO_CRITICAL_POINT: "the mixture has no critical point at this composition",
    Status.PHASE_OUT_OF_REACH: (
        "a component would condense or freeze, and its equation has no liquid this far below its triple point (water's "
        "ends near 233 K); for the supersaturated mixture, give phase="
    ),
    Status.BEYOND_MELTING: "beyond the melting line: the solid is stable, and the values are those of the fluid",
    Status.TWO_PHASES: "two phases have no viscosity or conductivity as a whole; ask for those of each phase",
    Status.NO_TRANSPORT: "the correlation gives no positive, finite value here; `with_transport` chooses another",
    Status.NO_MELTING: "no melting line is known at this pressure",
    Status.OTHER_FLUID: "this state is another fluid's, as its molar mass shows; ask the model that made it",
    Status.FOURTH_PHASE: "a fourth fluid phase would form, and at most three are calculated",
    Status.NO_HEAT_CAPACITY: f"ok, but h, s, u, g, cp, cv and w are NaN: {NO_HEAT_CAPACITY}",
    Status.INVALID_PARAMETERS: (
        "invalid parameters: all must be finite, with m, sigma, epsilon_k and the molar mass above zero, and those of "
        "association not below it"
    ),
}
