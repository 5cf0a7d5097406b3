"""Fit every compound of a ThermoML archive with the default recipe, and judge the equations.

    python benchmarks/fit_archive.py FOLDER [--part development|aside|all] [--only TEXT ...] [--no-hold-out]

A third of the compounds is set aside by a hash of their names; nothing may be tuned on those. Each compound is fitted
to all its data, and again without each of up to five groups of its sources.
"""

import argparse
import hashlib
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import jaxeos
from jaxeos import bundled, fitting
from jaxeos.data.quantities import CORRELATED, QUANTITIES
from jaxeos.fitting import batch

FEWEST_POINTS, FOLDS, NEIGHBOURS, ROUNDING = 30, 5, 10, 1e-5


@dataclass
class HeldOut:
    """One quantity of one source, beside a fit that did not see that source."""

    quantity: str
    source: str
    is_measured: bool
    """The fit had other points of this quantity."""
    is_within: bool
    """Most of its temperatures and pressures lie between those other points'."""
    ours: float
    theirs: float
    """Median deviations in %; theirs is NaN where CoolProp lacks the fluid."""
    held_as_stated: np.ndarray
    held: np.ndarray
    """Whether the 95 % interval holds each point that has a value: with its stated error, and with a source's too."""


@dataclass
class Score:
    name: str
    failure: str = ""
    worst: tuple[float, str] = (np.inf, "")
    """The largest median deviation of a quantity, in units of its scatter."""
    worst_by_noise: float = np.inf
    """The same if the disagreement of sources does not count as scatter."""
    passes: bool = False
    seconds: float = 0.0
    held_out: list[HeldOut] = field(default_factory=list)
    failed_folds: int = 0

    @property
    def is_good(self) -> bool:
        return self.passes and self.worst[0] <= 2


def is_aside(data: fitting.Measurements) -> bool:
    name = min(own.lower() for _, compound in data.compounds for own in compound.names[:1])
    return int(hashlib.sha256(name.encode()).hexdigest(), 16) % 3 == 0


def against_neighbours(data: fitting.Measurements, may_use: np.ndarray, terms: int) -> np.ndarray:
    """Each point's relative distance from a polynomial through the nearest of those that its row `may_use`."""
    other = np.nan_to_num(np.where(np.isnan(data.p), data.rho, data.p / 1e6))
    x = np.column_stack([1 / data.T / (np.ptp(1 / data.T) or 1.0), other / max(np.ptp(other), 1.0)])
    y, misses = np.log(np.abs(data.value)), np.full(len(data), np.nan)
    for k, usable in enumerate(may_use & (data.phase == data.phase[:, None])):
        near = np.flatnonzero(usable)[np.argsort(np.sum((x[usable] - x[k]) ** 2, axis=1), kind="stable")][:NEIGHBOURS]
        a, b = (x[near] - x[k]).T
        if len(near) >= terms - 1 and a.min() <= 0 <= a.max() and b.min() - 0.01 <= 0 <= b.max() + 0.01:
            basis = np.column_stack([a**0, a, b, a * a, a * b, b * b][:terms])
            level = y[near].mean()
            misses[k] = abs(y[k] - level - np.linalg.lstsq(basis, y[near] - level, rcond=1e-4)[0][0])
    return misses


def scatter(data: fitting.Measurements) -> tuple[float, float]:
    """Of one quantity, relative and without any equation: from point to point, and between sources that overlap."""

    def middle(values: Iterable[float]) -> float:
        known = [own for own in values if np.isfinite(own)]
        return float(np.median(known)) if known else np.nan

    noise = middle(against_neighbours(data, ~np.eye(len(data), dtype=bool), 6))
    misses = against_neighbours(data, data.source != data.source[:, None], 4)
    between = middle(middle(misses[data.source == own]) for own in set(data.source))
    if np.isnan(noise):  # too few points to tell
        return QUANTITIES[data.quantity[0]].between_sources, 0.0
    return max(1.4826 * noise, ROUNDING), np.nan_to_num(1.4826 * between / np.sqrt(2))


def worst_quantity(comparison: fitting.Comparison, *, between_sources: bool) -> tuple[float, str]:
    data, found = comparison.data, [(0.0, "")]
    for name in (name for name, count in data.counts.items() if count >= 3):
        rows = data.quantity == name
        noise, between = scatter(data[rows])
        expected = np.hypot(max(noise, between * between_sources), np.nan_to_num(data.u / data.value)[rows])
        deviations = np.nan_to_num(np.abs(comparison.deviation_percent[rows]) / 100, nan=np.inf)
        found.append((float(np.median(deviations / expected)), name))
    return max(found)


def held_out(name: str, data: fitting.Measurements, rows: np.ndarray, peer: jaxeos.Fluid | None) -> Iterator[HeldOut]:
    seen, unseen = data[~rows], data[rows]
    # The constants that a held-out source measured go out with it.
    seen = type(seen)(
        **vars(seen) | {"critical": tuple(own for own in data.critical if own.source not in unseen.source)}
    )
    result = fitting.fit(fitting.Recipe(data=seen, name=name, validation=unseen))
    ours = result.validation.deviation_percent
    theirs = fitting.compare(peer, unseen).deviation_percent if peer else np.full(len(unseen), np.nan)
    miss, u = np.abs(unseen.value - result.validation.calculated), result.validation_uncertainty
    for source, quantity in sorted(set(zip(unseen.source.tolist(), unseen.quantity.tolist(), strict=True))):
        own, others = (unseen.source == source) & (unseen.quantity == quantity), seen[seen.quantity == quantity]
        is_within = (
            bool(others)
            and np.mean(
                (unseen.T[own] >= others.T.min() - 1)
                & (unseen.T[own] <= others.T.max() + 1)
                & ~(unseen.p[own] > 1.1 * np.nan_to_num(others.p).max() + 1e5)
            )
            > 0.5
        )
        as_stated = np.hypot(u[own], np.nan_to_num(unseen.u[own]))
        with_offset = np.hypot(as_stated, result.between_sources.get(quantity, 0.0) / 100 * unseen.value[own])
        deviations = [np.median(np.nan_to_num(np.abs(one[own]), nan=np.inf)) for one in (ours, theirs)]
        if not peer:
            deviations[1] = np.nan
        holds = [(miss[own] <= 1.96 * one)[np.isfinite(miss[own])] for one in (as_stated, with_offset)]
        yield HeldOut(quantity, source, bool(others), bool(is_within), *deviations, *holds)


def score(name: str, cas: str | None, data: fitting.Measurements, *, hold_out: bool) -> Score:
    own, started = Score(name), time.process_time()
    try:
        result = fitting.fit(fitting.Recipe(data=data, name=name))
        own.seconds = time.process_time() - started
        own.worst = worst_quantity(result.comparison, between_sources=True)
        own.worst_by_noise = worst_quantity(result.comparison, between_sources=False)[0]
        own.passes = fitting.check(result.fluid).passes
    except jaxeos.Error as error:
        own.failure, own.seconds = str(error), time.process_time() - started
    sources, labels, counts = np.unique(data.source, return_inverse=True, return_counts=True)
    fold = (np.argsort(np.argsort(-counts, kind="stable")) % FOLDS)[labels]
    known = bundled.name_of(cas or "")
    for number in range(min(FOLDS, len(sources)) if hold_out else 0):
        if np.sum(fold != number) >= FEWEST_POINTS:
            try:
                own.held_out += list(held_out(name, data, fold == number, jaxeos.fluid(known) if known else None))
            except jaxeos.Error:
                own.failed_folds += 1
    return own


def ratio(series: list[HeldOut]) -> float:
    ratios = [own.ours / own.theirs for own in series if np.isfinite(own.theirs)]
    return float(np.median(ratios)) if ratios else np.nan


def summary(scores: list[Score]) -> Iterator[str]:
    seconds = [own.seconds for own in scores]
    yield f"{len(scores)} compounds, {sum(not own.failure for own in scores)} fitted"
    yield f"sound in their range: {sum(own.passes for own in scores)}"
    yield f"and within twice their scatter: {sum(own.is_good for own in scores)}"
    yield f"without that between sources: {sum(own.passes and own.worst_by_noise <= 2 for own in scores)}"
    yield f"CPU seconds: median {np.median(seconds):.1f}, most {max(seconds):.0f}"
    yield f"fits without some sources that failed: {sum(own.failed_folds for own in scores)}"
    kinds = {
        "all held-out series": lambda own: True,
        "of a quantity that others measured": lambda own: own.is_measured,
        "and within the others' range": lambda own: own.is_within,
        "of a quantity that no other measured": lambda own: not own.is_measured,
    }
    for title, belongs in kinds.items():
        by_compound = [[own for own in one.held_out if belongs(own)] for one in scores]
        if series := [own for one in by_compound for own in one]:
            ratios = [own for own in map(ratio, by_compound) if not np.isnan(own)]
            middle = np.median(ratios or [np.nan])
            yield f"{title}: {len(series)}; ratio to CoolProp {middle:.2f} in {len(ratios)} fluids"
            for column in ("held_as_stated", "held"):
                holds = [getattr(own, column) for own in series if len(own.held)]
                pooled, mean = np.concatenate(holds).mean(), np.mean([own.mean() for own in holds])
                yield f"    {column}: {100 * pooled:.1f} % of the points, {100 * mean:.1f} % in the mean over series"


def row(own: Score) -> str:
    verdict = own.failure or ("good" if own.is_good else "misses its data" if own.passes else "unsound")
    worst = f"{own.worst[0]:.2f} {own.worst[1]}"
    return f"| {own.name} | {verdict} | {worst} | {own.seconds:.1f} | {ratio(own.held_out):.2f} |"


def compounds(folder: Path) -> Iterator[tuple[str, str | None, fitting.Measurements]]:
    for holding in batch.fittable([folder], FEWEST_POINTS)[0]:
        data = batch.measurements_of(holding, [folder])
        yield holding.name, holding.cas[0], data[~np.isin(data.quantity, CORRELATED)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", choices=("development", "aside", "all"), default="development")
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the compounds' names")
    parser.add_argument("--no-hold-out", action="store_true")
    options, scores = parser.parse_args(), []
    print("| compound | verdict | worst median deviation / scatter | CPU, s | held-out deviation / CoolProp's |")
    for name, cas, data in compounds(options.folder):
        part = "aside" if is_aside(data) else "development"
        if options.part in (part, "all") and any(text in name for text in options.only):
            scores.append(score(name, cas, data, hold_out=not options.no_hold_out))
            print(row(scores[-1]), flush=True)
    print(*summary(scores), sep="\n")
