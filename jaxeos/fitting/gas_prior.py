"""What the virial coefficients of gases look like, as a prior for a fit that has only sound speeds.

Sound speeds fix B(T) only up to the solutions of a differential equation, which for a small molecule are smooth
enough to hide in any flexible series. In reduced variables, though, all gases have much the same few shapes of B and C.
"""

from dataclasses import replace

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.draft import Coupling, Draft, Prior, Term
from jaxeos.fitting.similarity import other_fluids

_POWERS = {1: (0, 0.5, 1, 2, 3, 4, 6, 8, 11, 15), 2: (0, 1, 2, 4, 6, 8, 11, 15, 20), 3: (0, 2, 6, 12), 4: (2,)}
_SERIES = tuple(Term(d, t) for d, powers in _POWERS.items() for t in powers)
# How far a gas may depart from the span of the known ones, as a part of each term's own spread.
_NOVELTY = {1: 0.001, 2: 0.03, 3: 0.1, 4: 0.3}
_GRID = 32


def with_gas_series(draft: Draft, T: Floats) -> Draft:
    """`draft` with B, C, D and E as series in τ, whose factors have the prior for temperatures `T`."""
    surface = draft.surface()
    tau = surface.T_reducing / np.geomspace(0.95 * T.min(), 1.05 * T.max(), _GRID)
    d, t = np.array([(term.d, term.t) for term in _SERIES]).T
    spreads = np.exp(-t / 5)
    known = _known_virials(tau, surface.molar_mass)
    samples = np.zeros((len(known), len(_SERIES)))
    for order in (1, 2):
        columns = order * tau[:, None] ** t[d == order] * spreads[d == order]
        ridge = np.vstack([columns, 1e-4 * np.eye(columns.shape[1])])
        samples[:, d == order] = known[:, order - 1] @ np.linalg.pinv(ridge)[:, :_GRID].T * spreads[d == order]
    center = samples.mean(axis=0)
    novelty = spreads * [_NOVELTY[term.d] for term in _SERIES]
    root = np.linalg.qr(np.vstack([(samples - center) / np.sqrt(len(samples)), np.diag(novelty)]), mode="r")

    draft, names = draft.with_terms(_SERIES, n=center)
    priors = dict(zip(names, map(Prior, center.tolist(), np.linalg.norm(root, axis=0).tolist()), strict=True))
    return replace(draft, priors={**draft.priors, **priors}, coupling=Coupling(tuple(names), np.linalg.inv(root).T))


def _known_virials(tau: Floats, molar_mass: float) -> Floats:
    """B ρc and C ρc² of other fluids, by fluid, order and τ."""
    virials = []
    for surface in other_fluids(molar_mass):
        at = surface.properties(surface.T_reducing / tau, 0 * tau)
        virials.append([at["B"] * surface.rho_reducing, at["C"] * surface.rho_reducing**2])
    known = np.array(virials)
    # Some equations run wild this far from their own data.
    distance = np.abs(known - np.median(known, axis=0)).max(axis=2)
    return known[(distance <= 12 * np.median(distance, axis=0)).all(axis=1)]
