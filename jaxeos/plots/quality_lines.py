"""A mixture's lines of one vapour fraction, up to its critical point.

They turn back in T and in p, so no flash can follow them. They are traced, and a flash then confirms each point.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxeos.api.envelope import Envelope
from jaxeos.api.mixture import Mixture, packed_surface
from jaxeos.arrays import Floats
from jaxeos.errors import quiet_states
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.state import State
from jaxeos.properties.status import Phase, Status
from jaxeos.solvers.mixture.tracer import LineTracer

_PROBES = 24
_GAP = (0.47, 0.53)
_SAME_PRESSURE = 1e-5  # of the stable state at a point's T and ρ
_SAME_PLACE = 0.05  # in ln T, of the critical point and the line's last point before it


class _Line(NamedTuple):
    nodes: Floats  # the unknowns of two phases, a row for each point
    has_three_phases: bool


class QualityLines:
    """Within the ranges T and p. `flash` gives plain states for two inputs."""

    def __init__(
        self,
        mixture: Mixture,
        envelope: Envelope,
        T: tuple[float, float],
        p: tuple[float, float],
        flash: Callable[..., State],
    ) -> None:
        self._mixture, self._envelope, self._T, self._p, self._flash = mixture, envelope, T, p, flash
        self._tracer = LineTracer(packed_surface(mixture), np.asarray(mixture.x))
        self._lines: dict[float, _Line] = {}

    def states(self, q: Floats, along: Floats) -> State:
        """`along` runs from 0 at a line's low end to 1 at its other.

        A line that has a part over two liquids has that first, by rising pressure, and then a gap.
        """
        unknowns, p = np.full((len(q), len(self._tracer.z) + 5), np.nan), np.full(len(q), np.nan)
        for level in np.unique(q).tolist():
            if level not in self._lines:
                self._lines[level] = self._line(level)
            (nodes, has_three_phases), start = self._lines[level], 0.0
            if has_three_phases:
                rows, start = (q == level) & (along <= _GAP[0]), _GAP[1]
                p[rows] = self._p[0] * (self._p[1] / self._p[0]) ** (along[rows] / _GAP[0])
            if len(nodes) > 1 and (rows := (q == level) & (along >= start)).any():
                unknowns[rows] = self._tracer.between(nodes, (along[rows] - start) / (1 - start) * (len(nodes) - 1))
        traced = self._confirmed(unknowns, q)
        if np.isnan(p).all():
            return traced
        flashed = self._flash(p=p, q=q)
        return jax.tree.map(partial(np.where, flashed.phase == Phase.THREE_PHASE), flashed, traced)

    def _confirmed(self, unknowns: Floats, q: Floats) -> State:
        liquid, vapor, T, p = np.exp(unknowns[:, -5:-1].T)
        states = self._flash(T=T, rho_molar=1 / ((1 - q) / liquid + q / vapor))
        # On the dome the flash may find one phase or two, and that is no kink.
        states = replace(states, phase=np.full_like(states.phase, Phase.TWO_PHASE))  # type: ignore[arg-type]
        metastable = ~(np.abs(states.p - p) < _SAME_PRESSURE * p + 0.1)
        return replace(states, status=np.where(metastable, int(Status.UNSTABLE), states.status))  # type: ignore[arg-type]

    def _line(self, q: float) -> _Line:
        with quiet_states():
            probes = self._mixture.state(p=np.geomspace(*self._p, _PROBES), q=q)
        if q in (0, 1):  # the envelope knows the corners of a dew line
            states = self._envelope.states
            nodes = _unknowns(states)[np.asarray(states.q) == q][:: 1 if q else -1]
        else:
            nodes = self._through(_unknowns(probes)[np.asarray(probes.phase) == Phase.TWO_PHASE])
        return _Line(self._closed(nodes, q), Phase.THREE_PHASE in np.asarray(probes.phase))

    def _closed(self, nodes: Floats, q: float) -> Floats:
        """With the critical point, if they lead to it."""
        critical = self._envelope.critical
        if critical is None or not len(nodes) or np.abs(self._tracer.rows[2:] @ nodes[-1]).max() > 0.5:
            return nodes
        end = np.log([critical.rho_molar, critical.rho_molar, critical.T, critical.p])
        is_near = abs(end[2] - nodes[-1, -3]) < _SAME_PLACE
        return np.vstack([nodes, [*0 * self._tracer.z, *end, q]]) if is_near else nodes

    def _through(self, guesses: Floats) -> Floats:
        """The line through the first of these that can be solved."""
        if (first := next(filter(None, map(self._tracer.at_pressure, guesses)), None)) is None:
            return guesses[:0]
        limits = 0.99 * self._p[0], 10 * self._p[1], 0.9 * self._T[0]
        down, _ = self._tracer.follow(first._replace(tangent=-first.tangent), *limits)
        up, _ = self._tracer.follow(first, *limits[:2], 0.0)
        before_critical = np.logical_and.accumulate([point.apart > 0 for point in up])
        return np.array([point.unknowns for point in [*down[:0:-1], *up[: before_critical.sum()]]])


def _unknowns(states: MixtureState) -> Floats:
    liquid, vapor = jax.device_get((states.liquid, states.vapor))
    logarithms = np.log([liquid.rho / liquid.molar_mass, vapor.rho / vapor.molar_mass, states.T, states.p])
    return np.column_stack([liquid.ln_phi - vapor.ln_phi, *logarithms, states.q])
