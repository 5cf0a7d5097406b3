"""Corresponding states as a prior: in reduced variables, a new fluid resembles the bundled ones.

Real data leave most of the surface bare, and a flexible equation would bend there to follow their small errors. This
prior holds it to the few ways in which known fluids differ. It gives way to the data: see `prior_conflict`.
"""

from functools import cache

import numpy as np

from jaxeos import bundled
from jaxeos.arrays import Floats
from jaxeos.catalog.fluids import fluid
from jaxeos.fitting.probes import Probes
from jaxeos.fitting.shapes import Bounds
from jaxeos.fitting.surface import Surface

_TABLED_TYPES, _TABLE_ROWS = {"power", "gaussian", "exponential"}, 24
_PROPERTIES = ("Z", "residual_gibbs", "stiffness", "cv_residual")
# How far a fluid may depart from the span of the known ones, as a part of their spread at each state. Each bundled
# short equation, left out in turn, is predicted best with 0.01 to 0.05.
DEFAULT_NOVELTY = 0.3


def other_fluids(molar_mass: float) -> list[Surface]:
    """The bundled fluids with short equations, which share their compiled code with the fit.

    Those of this molar mass are left out, so that a new fit owes nothing to an older equation of the same fluid.
    """
    return [surface for surface in _short_equations() if abs(surface.molar_mass / molar_mass - 1) > 1e-3]


@cache
def _short_equations() -> list[Surface]:
    def is_short(groups: list[dict]) -> bool:
        tabled = all(group["type"] in _TABLED_TYPES for group in groups)
        return tabled and sum(len(group["n"]) for group in groups) <= _TABLE_ROWS

    documents = sorted(bundled.documents().items())
    return [Surface(fluid(name)) for name, own in documents if is_short(own["residual"]) and "blend" not in own]


def corresponding_states(molar_mass: float, novelty: float) -> tuple[Probes, Bounds]:
    """Probes all over the surface, and the map from their readings to independent standard normals."""
    T, rho = _reduced_states()
    probes = Probes.of(np.array(_PROPERTIES)[:, None], "reduced", T=T, rho=rho)
    others = other_fluids(molar_mass)
    known = np.array(
        [own.value(probes.name, probes.T * own.T_reducing, probes.rho * own.rho_reducing) for own in others]
    )
    # Quantum fluids, and equations that run wild beyond their own data, would make the prior say nothing.
    offsets = np.abs(known - np.median(known, axis=0))
    known = known[(offsets / np.median(offsets, axis=0)).max(axis=1) < 25]
    center, spread = known.mean(axis=0), known.std(axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(known.T))
    # The symmetric root keeps each row mostly about one state, so that a robust loss can let go of that state alone.
    whitening = (axes / np.sqrt(variances + novelty**2)) @ axes.T / spread
    return probes, Bounds(whitening, -whitening @ center)


def _reduced_states() -> Floats:
    """T/Tc and ρ/ρc of states that lie outside the dome of a typical fluid, or just under its top."""
    states = []
    for T in (0.45, 0.55, 0.65, 0.75, 0.85, 0.93):
        vapor = 0.3 / T * 10 ** (2.9 * (1 - 1 / T)) / (1 - 0.5 * T**8)
        liquid = 1 + 0.85 * (1 - T) + 1.95 * np.cbrt(1 - T)
        states += [(T, rho) for rho in (vapor, liquid, liquid + 0.3, liquid + 0.7)]
    states += [(T, rho) for T in (0.98, 1.05) for rho in (0.2, 0.45, 0.7, 1.0, 1.3, 1.6, 2.0, 2.5, 3.1)]
    states += [(T, rho) for T in (1.2, 1.5, 2.2, 4.0) for rho in (0.2, 0.7, 1.3, 2.0, 2.9)]
    return np.transpose(states)
