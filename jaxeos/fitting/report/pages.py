"""The files that a fit or a check writes."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from jaxeos.errors import Error
from jaxeos.fitting.acoustic import acoustic_isotherms
from jaxeos.fitting.assessment import Assessment, check
from jaxeos.fitting.comparison import Statistics
from jaxeos.fitting.draft import Term
from jaxeos.fitting.result import FitResult
from jaxeos.fitting.surface import Surface
from jaxeos.formats.fluid_file import dumps
from jaxeos.models.terms import GaussianTerms, PowerTerms
from jaxeos.text.output import csv_text, write_files

OUTPUTS = ("fluid.json", "report.html", "deviations.csv")
QUANTITY_TITLES = {
    "rho": ("Density", "kg/m3"),
    "w": ("Speed of sound", "m/s"),
    "cp": ("Isobaric heat capacity", "J/(kg K)"),
    "cv": ("Isochoric heat capacity", "J/(kg K)"),
    "p_sat": ("Vapour pressure", "Pa"),
    "rho_liq": ("Saturated liquid density", "kg/m3"),
    "rho_vap": ("Saturated vapour density", "kg/m3"),
    "cp0": ("Ideal-gas heat capacity", "J/(kg K)"),
    "B": ("Second virial coefficient", "m3/mol"),
}
MOST_ROWS = 200


def save_fit(result: FitResult, directory: str | PathLike[str]) -> None:
    texts = dumps(result.fluid), fit_page(result), deviations_table(result)
    write_files(directory, dict(zip(OUTPUTS, texts, strict=True)))


def _remarks(result: FitResult) -> np.ndarray:
    comparison = result.comparison
    cases = {
        "no solution": np.isnan(comparison.calculated),
        "not fitted": comparison.data.weight == 0,
        "outlier": result.outliers,
        "other phase": comparison.other_branch,
        "phase in doubt": np.broadcast_to(comparison.disputed, len(comparison.data)),
    }
    return np.select(list(cases.values()), list(cases), "")


def deviations_table(result: FitResult) -> str:
    comparison, data = result.comparison, result.comparison.data
    columns: dict[str, Any] = {
        "quantity": data.quantity,
        "T [K]": data.T,
        "p [Pa]": data.p,
        "measured": data.value,
        "calculated": comparison.calculated,
        "unit": [QUANTITY_TITLES[name][1] for name in data.quantity],
        "deviation [%]": comparison.deviation_percent,
        "uncertainty": result.uncertainty,
        "weight": data.weight,
        "remark": _remarks(result),
        "source": data.source,
        "file": [Path(file).name for file in data.file],
        "row": data.row,
    }
    if result.shared_errors:
        columns["correction"] = result.corrections
    return csv_text(list(columns), zip(*columns.values(), strict=True))


@cache
def environment() -> Environment:
    loader = PackageLoader("jaxeos.fitting.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["digits"] = _digits
    return environment


def _digits(value: float, count: int = 3) -> str:
    """Rounded to `count` significant digits, and 690 rather than 6.9e+02."""
    return f"{float(f'{value:.{count}g}'):.{max(count, 6)}g}" if np.isfinite(value) else "–"


def fit_page(result: FitResult) -> str:
    from jaxeos.fitting.report import figures

    comparison, data, remarks = result.comparison, result.comparison.data, _remarks(result)
    sections = [
        {
            "title": QUANTITY_TITLES[name][0],
            "total": total,
            "figure": figures.deviations(comparison, name) if total.n else "",
            "sources": _sources(result, name),
        }
        for name, total in comparison.statistics().items()
    ]
    flagged = np.flatnonzero(np.isin(remarks, ("no solution", "outlier", "other phase", "phase in doubt")))
    normalized, percent = result.normalized_deviations, comparison.deviation_percent
    worst_first = flagged[np.argsort(-np.nan_to_num(np.abs(normalized[flagged]), nan=np.inf), kind="stable")]
    outliers = [
        (
            data.quantity[k],
            data.T[k],
            data.p[k] / 1e6,
            percent[k],
            normalized[k],
            remarks[k],
            data.source[k],
            f"{Path(data.file[k]).name}:{data.row[k]}",
        )
        for k in worst_first[:MOST_ROWS]
    ]
    context = {
        "result": result,
        "sections": sections,
        "quantities": QUANTITY_TITLES,
        "outliers": outliers,
        "outlier_count": len(flagged),
        "search_figure": figures.search(result.search) if result.search else "",
        "isotherms": _isotherms(result),
        "corrected": _corrected(result),
        "held_out": _held_out(result),
        "validation": _validation(result),
        "changes": _changes(result),
        "term_labels": _term_labels(result),
        **_behaviour(check(result.fluid, constraints=())),
    }
    return environment().get_template("fit.html").render(context)


def check_page(assessment: Assessment) -> str:
    return environment().get_template("check.html").render(_behaviour(assessment))


def _behaviour(assessment: Assessment) -> dict[str, Any]:
    from jaxeos.fitting.report import figures

    plots = {"Characteristic curves": figures.characteristic_curves} if assessment.curves else {}
    plots["Phase identification parameter and cv along isobars"] = figures.isobars
    if assessment.fluid.limits.phase != "liquid":
        plots["Virial coefficients"] = figures.virials
    with np.errstate(all="ignore"):
        drawn = {title: plot(assessment) for title, plot in plots.items()}
    return {"assessment": assessment, "fluid": assessment.fluid, "plots": drawn, "curve_labels": figures.CURVE_LABELS}


def _sources(result: FitResult, quantity: str) -> list[dict[str, Any]]:
    data, percent = result.comparison.data, result.comparison.deviation_percent
    rows = np.flatnonzero(data.quantity == quantity)
    names, labels, counts = np.unique(data.source[rows], return_inverse=True, return_counts=True)
    table = []
    for k in np.argsort(-counts, kind="stable")[:MOST_ROWS]:
        own = rows[labels == k]
        stated, used = (100 * np.median(u[own] / np.abs(data.value[own])) for u in (data.u, result.uncertainty))
        T = data.T[own].min(), data.T[own].max()
        table.append(
            {"name": names[k], "statistics": Statistics.of(percent[own]), "T": T, "stated": stated, "used": used}
        )
    return table


def _corrected(result: FitResult) -> list[tuple[str, str]]:
    """For each quantity that has shared errors, its title and the plot of its deviations without them."""
    from jaxeos.fitting.report import figures

    data = result.comparison.data
    comparison = replace(result.comparison, data=replace(data, value=data.value + result.corrections))
    affected = (comparison.data.value != data.value) & np.isfinite(comparison.calculated)
    return [(QUANTITY_TITLES[name][0], figures.deviations(comparison, name)) for name in data[affected].counts]


def _held_out(result: FitResult) -> list[dict[str, Any]]:
    from jaxeos.fitting.report import figures

    if (unseen := result.held_out) is None:
        return []
    sections = []
    for name in unseen.data[np.isfinite(unseen.calculated)].counts:
        names = dict.fromkeys(unseen.data.source[unseen.data.quantity == name].tolist())
        sources = [(source, unseen.statistics(source=source)[name]) for source in names]
        sections.append(
            {"title": QUANTITY_TITLES[name][0], "figure": figures.deviations(unseen, name), "sources": sources}
        )
    return sections


def _validation(result: FitResult) -> list[dict[str, Any]]:
    from jaxeos.fitting.report import beyond_the_fit

    if result.validation is None or result.validation_uncertainty is None:
        return []
    sections, unseen = [], result.validation
    for name in unseen.data[np.isfinite(unseen.calculated)].counts:
        rows = unseen.data.quantity == name
        own, u = unseen[rows], result.validation_uncertainty[rows]
        is_inside = np.abs(own.data.value - own.calculated) <= beyond_the_fit.COVERAGE * u
        sources = [
            (source, own.statistics(source=source)[name], 100 * is_inside[own.data.source == source].mean())
            for source in list(dict.fromkeys(own.data.source.tolist()))[:MOST_ROWS]
        ]
        figure = beyond_the_fit.validation(own, u, f"{name} / ({QUANTITY_TITLES[name][1]})")
        sections.append({"title": QUANTITY_TITLES[name][0], "figure": figure, "sources": sources})
    return sections


def _changes(result: FitResult) -> dict[str, Any]:
    from jaxeos.fitting.report import beyond_the_fit

    known = {name: percent for name, percent in result.changes.items() if np.isfinite(percent).any()}
    rows = [(QUANTITY_TITLES[name][0], Statistics.of(percent)) for name, percent in known.items()]
    return {"rows": rows, "figure": beyond_the_fit.changes(result.comparison.data, known)} if known else {}


def _isotherms(result: FitResult) -> list[tuple[Any, float, float]]:
    """The classical analysis of a gas's sound speeds, each isotherm beside the equation's cp0/R and βa."""
    if result.fluid.limits.phase == "vapor":
        with suppress(Error):
            surface = Surface(result.fluid)
            isotherms = acoustic_isotherms(result.comparison.data, molar_mass=surface.molar_mass)[:MOST_ROWS]
            T = np.array([isotherm.T for isotherm in isotherms])
            cp0, beta_a = (surface.value(name, T, 0 * T) for name in ("cp0", "beta_a"))
            return list(zip(isotherms, cp0 / surface.R, beta_a, strict=True))
    return []


def _term_labels(result: FitResult) -> dict[str, str]:
    """What each factor multiplies, by the factor's name."""
    fluid = result.fluid
    labels = {f"ideal.c[{k}]": f"T^{t:g}" for k, t in enumerate(np.asarray(fluid.ideal.t))}
    labels |= {f"ideal.v[{k}]": f"θ = {theta:.5g} K" for k, theta in enumerate(np.asarray(fluid.ideal.theta))}
    for position, group in enumerate(fluid.residual):
        if isinstance(group, PowerTerms | GaussianTerms):
            for k, (d, t) in enumerate(zip(group.d, np.asarray(group.t).round(3).tolist(), strict=True)):
                label = str(Term(d, t, group.l[k])) if isinstance(group, PowerTerms) else f"{Term(d, t)} bell"
                labels[f"residual[{position}].n[{k}]"] = label
    return labels
