"""A mixture's lines of one vapour fraction, up to its critical point.

They turn back in T and in p, so no flash can follow them. They are traced, and a flash then confirms each point.
"""

from collections.abc import Callable
from dataclasses import replace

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

_STARTS = 12
_SAME_PRESSURE = 1e-5  # of the stable state at a point's T and ρ
_SAME_PLACE = 0.05  # in ln T, of the critical point and the line's last point before it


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
        self._nodes: dict[float, Floats] = {}

    def states(self, q: Floats, along: Floats) -> State:
        """`along` runs from 0 at a line's low end to 1 at its other."""
        unknowns = np.full((len(q), len(self._tracer.z) + 5), np.nan)
        for level in np.unique(q).tolist():
            if level not in self._nodes:
                self._nodes[level] = self._traced(level)
            if len(nodes := self._nodes[level]) > 1:
                unknowns[q == level] = self._tracer.between(nodes, along[q == level] * (len(nodes) - 1))
        liquid, vapor, T, p = np.exp(unknowns[:, -5:-1].T)
        states = self._flash(T=T, rho_molar=1 / ((1 - q) / liquid + q / vapor))
        # On the dome the flash may find one phase or two, and that is no kink.
        states = replace(states, phase=np.full_like(states.phase, Phase.TWO_PHASE))  # type: ignore[arg-type]
        metastable = ~(np.abs(states.p - p) < _SAME_PRESSURE * p + 0.1)
        return replace(states, status=np.where(metastable, int(Status.UNSTABLE), states.status))  # type: ignore[arg-type]

    def _traced(self, q: float) -> Floats:
        """The unknowns of the line's points, a row for each."""
        if q in (0, 1):  # the envelope knows the corners of a dew line
            states = self._envelope.states
            nodes = _unknowns(states)[np.asarray(states.q) == q][:: 1 if q else -1]
        else:
            nodes = self._from_low_end(q)
        critical = self._envelope.critical
        if critical is None or not len(nodes) or np.abs(self._tracer.rows[2:] @ nodes[-1]).max() > 0.5:
            return nodes
        end = np.log([critical.rho_molar, critical.rho_molar, critical.T, critical.p])
        is_near = abs(end[2] - nodes[-1, -3]) < _SAME_PLACE
        return np.vstack([nodes, [*0 * self._tracer.z, *end, q]]) if is_near else nodes

    def _from_low_end(self, q: float) -> Floats:
        if not 0 < q < 1:
            return np.zeros((0, 0))
        low, high = self._p
        for p in np.geomspace(low, high, _STARTS):
            with quiet_states():
                start = self._mixture.state(p=p[None], q=q)
            if start.phase[0] == Phase.TWO_PHASE and (first := self._tracer.at_pressure(_unknowns(start)[0])):
                limits = 0.99 * low, 10 * high, 0.9 * self._T[0]
                down, _ = self._tracer.follow(first._replace(tangent=-first.tangent), *limits)
                up, _ = self._tracer.follow(first, *limits[:2], 0.0)
                before_critical = np.logical_and.accumulate([point.apart > 0 for point in up])
                return np.array([point.unknowns for point in [*down[:0:-1], *up[: before_critical.sum()]]])
        return np.zeros((0, 0))


def _unknowns(states: MixtureState) -> Floats:
    liquid, vapor = jax.device_get((states.liquid, states.vapor))
    logarithms = np.log([liquid.rho / liquid.molar_mass, vapor.rho / vapor.molar_mass, states.T, states.p])
    return np.column_stack([liquid.ln_phi - vapor.ln_phi, *logarithms, states.q])
