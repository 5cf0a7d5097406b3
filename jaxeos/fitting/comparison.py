"""How far measurements lie from an equation, by the same `state` and `saturation` that users call."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats, Mask
from jaxeos.data.compounds import Compound, check_compounds
from jaxeos.data.measurement_set import AT_T_AND_P, Measurements, listing
from jaxeos.errors import quiet_states
from jaxeos.fitting.observations import SATURATED
from jaxeos.fitting.phase_labels import NOTICEABLE, choose_branches, miss

# Below this part of the reducing temperature, the reducing density lies between the liquid and the vapour.
_SUBCRITICAL = 0.98


@dataclass(frozen=True)
class Statistics:
    """Deviations of the `n` points that have a calculated value; `unsolved` more have none. NaN if n is 0."""

    n: int
    aad_percent: float
    bias_percent: float
    max_percent: float
    median_percent: float
    unsolved: int

    @classmethod
    def of(cls, deviations: Floats) -> "Statistics":
        known = deviations[np.isfinite(deviations)]
        values = known if len(known) else np.array([np.nan])
        figures = np.abs(values).mean(), values.mean(), np.abs(values).max(), np.median(np.abs(values))
        aad, bias, largest, median = map(float, figures)
        return cls(len(known), aad, bias, largest, median, len(deviations) - len(known))


@dataclass(frozen=True, eq=False)
class Comparison:
    """`calculated` is in the units of `data.value`, and NaN where the equation has no such state."""

    data: Measurements
    calculated: Floats
    other_branch: Mask
    """Points that plainly belong to the other phase than the stable or stated one, and are compared with that."""
    disputed: Mask | bool = False
    """Points whose label is in doubt, though they do not plainly belong to the other phase either."""

    def __getitem__(self, rows: Mask) -> "Comparison":
        disputed = np.broadcast_to(self.disputed, len(self.data))
        return Comparison(self.data[rows], self.calculated[rows], self.other_branch[rows], disputed[rows])

    @property
    def phase_warnings(self) -> tuple[str, ...]:
        """What was done about the points of `other_branch` and `disputed`, in words."""
        data, texts = self.data, []
        for label, other in (("liquid", "vapor"), ("vapor", "liquid")):
            if (rows := self.other_branch & (data.phase == label)).any():
                texts.append(
                    f"{listing(data[rows])} are labelled {label}, but their values are those of the {other}. "
                    f"They are taken as {other}."
                )
            if (rows := self.disputed & (data.phase == label)).any():
                texts.append(
                    f"{listing(data[rows])} are labelled {label}, but their states or values point to the {other}, "
                    "though not beyond doubt. Check their phase, pressure and units."
                )
        if (rows := self.other_branch & (data.phase == "")).any():
            texts.append(f"{listing(data[rows])} have the values of the other phase than the stable one: it is taken.")
        return tuple(texts)

    @property
    def deviation_percent(self) -> Floats:
        """100 (measured − calculated)/|calculated|."""
        with np.errstate(all="ignore"):
            return 100 * (self.data.value - self.calculated) / np.abs(self.calculated)

    def statistics(self, *, source: str | None = None) -> dict[str, Statistics]:
        """For each quantity, over all points or those of one source."""
        rows = np.ones(len(self.data), dtype=bool) if source is None else self.data.source == source
        quantity, deviations = self.data.quantity[rows], self.deviation_percent[rows]
        return {name: Statistics.of(deviations[quantity == name]) for name in self.data.counts if name in quantity}


def compound_of(fluid: Fluid) -> Compound:
    return Compound(tuple(filter(None, (fluid.name, fluid.cas, *fluid.aliases))))


def compare(fluid: Fluid, data: Measurements) -> Comparison:
    """Calculate every measured value with `fluid`. Data whose file names another substance are refused."""
    if doubts := check_compounds(data.compounds, compound_of(fluid), float(fluid.molar_mass)):
        data = replace(data, notes=(*data.notes, *doubts))
    calculated, (other_branch, disputed) = np.full(len(data), np.nan), np.zeros((2, len(data)), dtype=bool)
    at_p = np.isin(data.quantity, AT_T_AND_P)
    with quiet_states():
        for phase in np.unique(data.phase[at_p]):
            rows = at_p & (data.phase == phase)
            calculated[rows] = _on_branch(fluid, data[rows], str(phase) or None)[0]
        # Each branch is compiled by itself, so both are computed only where that can change something.
        if (rows := at_p & (miss(calculated, data.value) > NOTICEABLE)).any():
            calculated[rows], other_branch[rows], disputed[rows] = _reconsidered(fluid, data[rows], calculated[rows])
        if (rows := np.isin(data.quantity, SATURATED)).any():
            line = fluid.saturation(T=data.T[rows])
            kinds = [data.quantity[rows] == name for name in SATURATED]
            calculated[rows] = np.select(kinds, [line.p, line.liquid.rho, line.vapor.rho])
    if (rows := data.quantity == "cp0").any():
        calculated[rows] = fluid.cp0(data.T[rows])
    if (rows := data.quantity == "B").any():
        calculated[rows] = fluid.virial(2, data.T[rows])
    return Comparison(data, calculated, other_branch, disputed)


def _reconsidered(fluid: Fluid, data: Measurements, expected: Floats) -> tuple[Floats, Mask, Mask]:
    """The values, switched points and disputed points of those that miss the `expected` values."""
    (liquid, g_liquid), (vapor, g_vapor) = (_on_branch(fluid, data, phase) for phase in ("liquid", "vapor"))
    is_stable = np.isnan(g_vapor) | (g_liquid <= g_vapor)
    branches = choose_branches(data, miss(liquid, data.value), miss(vapor, data.value), is_stable)
    calculated = np.where(branches.switched, np.where(branches.is_liquid, liquid, vapor), expected)
    if fluid.limits.phase is None:  # where the stated phase cannot exist, the state is the one root that there is
        calculated = np.where(np.isnan(calculated) & branches.disputed, np.fmax(liquid, vapor), calculated)
    return calculated, branches.switched, branches.disputed


def _on_branch(fluid: Fluid, data: Measurements, phase: Any) -> tuple[Floats, Floats]:
    """The measured properties and the Gibbs energy. Where `state` gives the other phase for want of this one, NaN."""
    only_phase, T_reducing = fluid.limits.phase, float(fluid.T_reducing)
    state = fluid.state(T=data.T, p=data.p, phase=None if only_phase else phase)
    values = np.select([data.quantity == name for name in AT_T_AND_P], [getattr(state, name) for name in AT_T_AND_P])
    if only_phase:
        absent = (phase not in (None, only_phase)) & (data.T <= T_reducing)
    else:
        is_dense = np.asarray(state.rho_molar) > float(fluid.rho_reducing)
        absent = (phase is not None) & (data.T < _SUBCRITICAL * T_reducing) & (is_dense != (phase == "liquid"))
    return np.where(absent, np.nan, values), np.where(absent, np.nan, state.g)
