"""An equation being fitted: its current coefficients, which of them are free, and what is assumed about those."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.bundled import Document
from jaxeos.fitting.parameters import field_of, names_of, values_of
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.formats.fluid_file import checked_fluid, to_document
from jaxeos.models.equation import Equation, Limits
from jaxeos.models.terms import GaussianTerms, PowerTerms


class Prior(NamedTuple):
    """A normal distribution of a coefficient, or of its logarithm, which keeps it positive.

    Priors are wide. They hold the combinations that the data leave open, so that a fit has a minimum to find.
    """

    center: float
    spread: float = math.inf
    logarithmic: bool = False


class Coupling(NamedTuple):
    """Priors that are correlated: `whitening` takes these coefficients' offsets to independent standard normals."""

    names: tuple[str, ...]
    whitening: Floats


class Term(NamedTuple):
    """τ^t δ^d times exp(−δ^l) if l > 0, or times a Gaussian bell if `eta` is not zero."""

    d: int
    t: float
    l: int = 0
    eta: float = 0.0
    epsilon: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0

    def __str__(self) -> str:
        bell = f" bell({self.epsilon:g}, {self.gamma:g})" if self.eta else ""
        return f"τ^{self.t:g} δ^{self.d}" + (f" exp(−δ^{self.l})" if self.l else "") + bell


@dataclass(frozen=True)
class SearchStep:
    """The best equation found with this many terms. Errors are robust root mean squares in units of uncertainty."""

    term_count: int
    error: float
    cross_validated_error: float
    terms: str
    chosen: bool = False


LINEAR_FIELDS = ("n", "c0", "c_inverse", "c", "v")
SHAPE_FIELDS = ("t", "eta", "epsilon", "beta", "gamma")
_LOG_SPREADS = {"t": 0.5, "eta": 0.7, "beta": 0.7, "theta": 0.5, "T_reducing": 0.01, "rho_reducing": 0.05}
_LOG_SPREADS |= {"volume": 1.0, "depth": 1.0, "width": 0.5}


def default_prior(name: str, value: float, *, heat_capacity: float = 10.0) -> Prior:
    """`heat_capacity` is a typical cp0/R."""
    field = field_of(name)
    if field in _LOG_SPREADS and value > 0:
        return Prior(value, _LOG_SPREADS[field], logarithmic=True)
    if name.startswith("ideal."):
        return Prior(value, heat_capacity if field in ("c0", "v") else math.inf)
    return Prior(value, 0.3 if field in ("epsilon", "gamma") else 1.0)


@dataclass(frozen=True)
class Estimate:
    """`priors` has an entry for each free coefficient, by name."""

    equation: Equation
    priors: Mapping[str, Prior]
    coupling: Coupling | None = None
    search: tuple[SearchStep, ...] = ()

    def free_names(self) -> list[str]:
        return [name for name in names_of(self.equation) if name in self.priors]

    def surface(self) -> TrialSurface:
        return TrialSurface(self.equation, np.flatnonzero([name in self.priors for name in names_of(self.equation)]))

    def as_fluid(self, **labels: Any) -> Fluid:
        return Fluid(**{field.name: getattr(self.equation, field.name) for field in fields(Equation)}, **labels)

    def only(self, names: Sequence[str]) -> "Estimate":
        return replace(self, priors={name: self.priors[name] for name in names})

    def prior_matrix(self) -> Floats:
        """The matrix that takes the free coefficients' offsets from their priors to residuals."""
        names = self.free_names()
        matrix = np.diag([1 / self.priors[name].spread for name in names])
        if self.coupling and set(self.coupling.names) <= set(names):
            rows = [names.index(name) for name in self.coupling.names]
            matrix[np.ix_(rows, rows)] = self.coupling.whitening
        return matrix

    def term_count(self) -> int:
        return sum(field_of(name) == "n" for name in names_of(self.equation))

    def without_terms(self) -> "Estimate":
        equation = eqx.tree_at(lambda equation: equation.residual, self.equation, ())
        return Estimate(
            equation, {name: prior for name, prior in self.priors.items() if not name.startswith("residual")}
        )

    def with_terms(
        self, terms: Sequence[Term], *, n: Floats | float = 0.0, spread: float = math.inf, free_shapes: bool = False
    ) -> tuple["Estimate", list[str]]:
        """With more terms, each at the end of the last group of its kind, and the names of their coefficients."""
        groups, stems = list(self.equation.residual), [""] * len(terms)
        starts = np.broadcast_to(n, len(terms))
        for kind in (PowerTerms, GaussianTerms):
            members = [k for k, term in enumerate(terms) if bool(term.eta) == (kind is GaussianTerms)]
            if not members:
                continue
            position = max((i for i, group in enumerate(groups) if type(group) is kind), default=len(groups))
            old = groups[position] if position < len(groups) else None
            columns = {field.name: np.asarray(getattr(old, field.name, ())).tolist() for field in fields(kind)}
            for k in members:
                stems[k] = f"residual[{position}].{{}}[{len(columns['n'])}]"
                for field, column in columns.items():
                    column.append(starts[k] if field == "n" else getattr(terms[k], field))
            groups[position : position + 1] = [kind(**columns)]
        equation = eqx.tree_at(lambda equation: equation.residual, self.equation, tuple(groups))

        added = [stem.format("n") for stem in stems]
        priors = {**self.priors, **dict.fromkeys(added, Prior(0.0, spread))}
        if free_shapes:
            values = dict(zip(names_of(equation), values_of(equation).tolist(), strict=True))
            shapes = [name for stem in stems for field in SHAPE_FIELDS if (name := stem.format(field)) in values]
            priors |= {name: default_prior(name, values[name]) for name in shapes}
        return replace(self, equation=equation, priors=priors), added


def stored(estimate: Estimate) -> Document:
    """The entries of a checkpoint."""
    priors, coupling = estimate.priors.items(), estimate.coupling
    return {
        "equation": to_document(estimate.as_fluid(limits=Limits(T_min=1, T_max=1), name="unfinished")),
        "priors": {name: [mean, None if math.isinf(spread) else spread, log] for name, (mean, spread, log) in priors},
        "coupling": coupling and {"names": coupling.names, "whitening": coupling.whitening.tolist()},
        "search": [asdict(step) for step in estimate.search],
    }


def restored(document: Document) -> Estimate:
    equation = checked_fluid(document["equation"], "the checkpoint").bare()
    priors = {
        name: Prior(float(center), math.inf if spread is None else float(spread), bool(log))
        for name, (center, spread, log) in document["priors"].items()
    }
    if not priors or not set(priors) <= set(names_of(equation)):
        raise ValueError
    if coupling := document["coupling"]:
        names = tuple(coupling["names"])
        coupling = Coupling(names, np.array(coupling["whitening"], dtype=float).reshape(len(names), len(names)))
    return Estimate(equation, priors, coupling, tuple(SearchStep(**step) for step in document["search"]))
