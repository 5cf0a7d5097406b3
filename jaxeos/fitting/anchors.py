"""Anchors: regions in which a refitted or extended equation must stay close to the one it started from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.checks import check_choice
from jaxeos.data.measurement_set import AT_T_AND_P
from jaxeos.errors import Error
from jaxeos.fitting.observations import SATURATED
from jaxeos.fitting.probes import Probes, read
from jaxeos.fitting.shapes import FIRST_INSISTENCE, Bounds, Verdict
from jaxeos.fitting.surface import Surface
from jaxeos.text.toml_file import is_number

_MAX_POINTS = 20
_FINER = 4
# A penalty is never met exactly, so the wall stands this far out, and moves in by the same factor until it holds.
_WALL = 0.9


@dataclass(frozen=True, kw_only=True)
class Anchor:
    """A region of T and p, in K and Pa, where a refit may change `property` by at most the fraction `tolerance`.

    A saturation property takes no `p`. `phase` keeps the states on one branch, metastable or not.
    """

    property: str
    T: Sequence[float]
    p: Sequence[float] | None = None
    tolerance: float
    phase: Literal["liquid", "vapor"] | None = None
    points: int = 10

    def __post_init__(self) -> None:
        check_choice("property", self.property, (*AT_T_AND_P, *SATURATED))
        if (self.p is None) != (self.property in SATURATED):
            raise Error(f"an anchor of {self.property} {'needs a' if self.p is None else 'takes no'} range of `p`")
        for name, ends in (("T", self.T), ("p", self.T if self.p is None else self.p)):
            is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
            if not (is_pair and 0 < ends[0] <= ends[1]):
                raise Error(f"`{name}` is a range from a lower to a higher positive value; got {ends!r:.80}")
        if not (is_number(self.tolerance) and 0 < self.tolerance < 1):
            raise Error(f"an anchor's `tolerance` lies between 0 and 1 (100 %); got {self.tolerance!r}")
        if self.phase is not None:
            check_choice("phase", self.phase, ("liquid", "vapor"))
        if type(self.points) is not int or not 2 <= self.points <= _MAX_POINTS:
            raise Error(f"`points` is a whole number from 2 to {_MAX_POINTS}; got {self.points!r}")

    def describe(self) -> str:
        pressures = f" and {self.p[0] / 1e6:.6g} to {self.p[1] / 1e6:.6g} MPa" if self.p else ""
        where = f"{self.T[0]:.6g} to {self.T[1]:.6g} K{pressures}"
        return f"{self.property} moves by at most {100 * self.tolerance:.6g} % at {where}"


class Mooring:
    """One anchor laid out on the original equation. A fit treats it as it does a `Shape`."""

    weight = 1.0

    def __init__(self, anchor: Anchor, original: Surface) -> None:
        self.constraint = anchor
        self.probes, self._values = _grid(anchor, original, anchor.points)
        self._fine_probes, self._fine_values = _grid(anchor, original, _FINER * (anchor.points - 1) + 1)

    def at_insistence(self, insistence: int) -> "Mooring":
        return self

    def _changes(self) -> Bounds:
        """Each state's change as a multiple of the tolerance."""
        scale = 1 / self.constraint.tolerance
        return Bounds(np.diag(scale / self._values), np.full(len(self._values), -scale))

    def pull(self) -> tuple[Probes, Bounds]:
        """A prior: a mean square change of one tolerance costs as much as one point that is off by its uncertainty."""
        matrix, offset = self._changes()
        return self.probes, Bounds(matrix / np.sqrt(len(offset)), offset / np.sqrt(len(offset)))

    def bounds(self, readings: Floats, insistence: int) -> Bounds:
        level = insistence - FIRST_INSISTENCE
        (matrix, offset), wall, firmness = self._changes(), _WALL ** (level + 1), 10 * 3.0 ** min(level, 3)
        return Bounds(firmness * np.vstack([matrix, -matrix]), firmness * (np.concatenate([offset, -offset]) - wall))

    def judge(self, surface: Surface) -> list[Verdict]:
        probes = self._fine_probes
        changes = np.abs(read(surface, probes).value / self._fine_values - 1)
        worst = int(np.argmax(np.nan_to_num(changes, nan=np.inf)))
        where = f"{probes.T[worst]:.5g} K" + (f", {probes.p[worst] / 1e6:.5g} MPa" if self.constraint.p else "")
        found = "no such state" if np.isnan(changes[worst]) else f"moves by up to {100 * changes[worst]:.3g} %"
        holds = bool(changes[worst] <= self.constraint.tolerance)
        return [Verdict(self.constraint.describe(), holds, f"{found}, at {where}")]


def _grid(anchor: Anchor, original: Surface, count: int) -> tuple[Probes, Floats]:
    """The states of the region that the original equation has, and its values there."""
    T = np.unique(np.linspace(anchor.T[0], anchor.T[1], count))
    if anchor.p is None:
        name, phase = "p" if anchor.property == "p_sat" else "rho", "liquid" if "liq" in anchor.property else "vapor"
        probes = Probes.of(name, "saturation", T=T, phase=phase)
    else:
        p = np.unique(np.linspace(anchor.p[0], anchor.p[1], count))
        probes = Probes.of(anchor.property, "pressure", T=T[:, None], p=p, phase=anchor.phase or "")
    readings = read(original, probes)
    exists = readings.value > 0
    if not exists.any():
        raise Error(f"the starting equation has no {anchor.property} anywhere in this region")
    # Starting from the original's density keeps each state on its branch.
    return replace(probes, rho=readings.rho)[exists], readings.value[exists]
