"""Judge an equation by how it behaves, above all where there were no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.errors import Error
from jaxeos.fitting.constraints import DEFAULT_CONSTRAINTS, Constraint
from jaxeos.fitting.probes import CURVES, Probes, read
from jaxeos.fitting.shapes import Shape, Verdict
from jaxeos.fitting.surface import Surface
from jaxeos.formats.ancillaries import Ancillary, fit_ancillaries
from jaxeos.properties.state import State

_DELTAS = np.concatenate([[0.0], np.geomspace(1e-3, 0.1, 12), np.linspace(0.12, 5, 140)])


class Curve(NamedTuple):
    """A characteristic curve from zero density on, in K, Pa and kg/m³. It is empty if the equation has none."""

    T: Floats
    p: Floats
    rho: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """An equation of one phase has no critical point, curves or ancillaries; `notes` says what is missing and why."""

    fluid: Fluid
    critical_point: State | None
    curves: dict[str, Curve]
    constraints: tuple[Verdict, ...]
    ancillaries: dict[str, Ancillary]
    notes: tuple[str, ...]


def check(fluid: Fluid, *, constraints: Sequence[Constraint] | None = None) -> Assessment:
    """The characteristic curves, the ancillary equations, and which constraints hold: by default, the default set."""
    surface, phase = Surface(fluid), fluid.limits.phase
    if constraints is None:
        constraints = () if phase else DEFAULT_CONSTRAINTS
    verdicts = tuple(verdict for own in constraints for verdict in Shape(own, surface, fine=True).verdicts(surface))
    if phase:
        note = f"This is an equation of the {phase} alone: it has no critical point, saturation or ideal curves."
        return Assessment(fluid, None, {}, verdicts, {}, (note,))
    critical, ancillaries, notes = None, {}, []
    try:
        critical = fluid.critical_point()
        ancillaries = fit_ancillaries(fluid)
    except Error as error:
        notes.append(f"{error}.")
    return Assessment(
        fluid, critical, {name: _curve(surface, name) for name in CURVES}, verdicts, ancillaries, tuple(notes)
    )


def _curve(surface: Surface, name: str) -> Curve:
    """Up to where the curve breaks off or meets the saturated liquid."""
    T, rho, _, p = read(surface, Probes.of("p", name, rho=_DELTAS * surface.rho_reducing))
    saturated_liquid = read(surface, Probes.of("rho", "saturation", T=T, phase="liquid")).value
    with np.errstate(invalid="ignore"):
        ended = ~(p >= 0) | (rho < saturated_liquid) | (np.abs(np.diff(np.log(T), prepend=np.log(T[0]))) > 0.5)
    count = int(np.argmax(np.append(ended, True)))
    return Curve(T[:count], p[:count], rho[:count] * surface.molar_mass)
