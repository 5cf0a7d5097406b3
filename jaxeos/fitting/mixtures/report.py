"""The files that a mixture's fit writes."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.mixtures.comparison import MixtureComparison
from jaxeos.fitting.mixtures.fitter import MixtureFitResult
from jaxeos.fitting.report.pages import MOST_ROWS, QUANTITY_TITLES, environment
from jaxeos.formats.mixture_file import dumps
from jaxeos.text.output import csv_text, write_files

OUTPUTS = ("mixture.json", "report.html", "deviations.csv")
_QUANTITIES = QUANTITY_TITLES | {"p_bubble": ("Bubble pressure", "Pa"), "p_dew": ("Dew pressure", "Pa")}


def save_mixture_fit(result: MixtureFitResult, directory: str | PathLike[str]) -> None:
    texts = dumps(result.mixture), fit_page(result), deviations_table(result)
    write_files(directory, dict(zip(OUTPUTS, texts, strict=True)))


def _remarks(result: MixtureFitResult) -> np.ndarray:
    comparison = result.comparison
    cases = np.isnan(comparison.calculated), comparison.data.points.weight == 0, result.outliers
    return np.select(cases, ("no solution", "not fitted", "outlier"), "")


def deviations_table(result: MixtureFitResult) -> str:
    comparison, data, points = result.comparison, result.comparison.data, result.comparison.data.points
    columns: dict[str, Any] = {
        "quantity": data.quantity,
        "T [K]": points.T,
        "p [Pa]": points.p,
        **{f"x({name})": column for name, column in zip(data.names, data.x.T, strict=True)},
        "measured": points.value,
        "calculated": comparison.calculated,
        "unit": [_QUANTITIES[name][1] for name in data.quantity],
        "deviation [%]": comparison.deviation_percent,
        **({"held out [%]": result.held_out.deviation_percent} if result.held_out else {}),
        "uncertainty": result.uncertainty,
        "weight": points.weight,
        "remark": _remarks(result),
        "source": points.source,
        "file": [Path(file).name for file in points.file],
        "row": points.row,
    }
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def fit_page(result: MixtureFitResult) -> str:
    comparison, points, remarks = result.comparison, result.comparison.data.points, _remarks(result)
    models = {"this fit": comparison, "held out": result.held_out, "before the fit": result.reference}
    summary = [
        (_QUANTITIES[name][0], label, own.statistics()[name])
        for name in comparison.data.counts
        for label, own in models.items()
        if own is not None
    ]
    flagged = np.flatnonzero(np.isin(remarks, ("no solution", "outlier")))
    columns = comparison.data.quantity, points.T, comparison.deviation_percent, result.normalized_deviations, remarks
    outliers = [(*(column[k] for column in columns), f"{Path(points.file[k]).name}:{points.row[k]}") for k in flagged]
    sections = _sections(comparison, "") + (_sections(result.validation, ": not fitted") if result.validation else [])
    context = {"result": result, "summary": summary, "sections": sections, "outliers": outliers, "most": MOST_ROWS}
    return environment().get_template("mixture_fit.html").render(context)


def _sections(comparison: MixtureComparison, suffix: str) -> list[dict[str, Any]]:
    from jaxeos.fitting.report import figures

    data, sections = comparison.data, []
    for name in data[np.isfinite(comparison.calculated)].counts:
        rows = data.quantity == name
        own = MixtureComparison(data[rows], comparison.calculated[rows])
        points = own.data.points
        by_composition = replace(points, source=np.array([_composition(data.names, x) for x in own.data.x]))
        figure = figures.deviations(Comparison(by_composition, own.calculated, rows[rows]), points.quantity[0])
        names = list(dict.fromkeys(points.source.tolist()))[:MOST_ROWS]
        sources = [(source, own.statistics(source=source)[name]) for source in names]
        sections.append({"title": _QUANTITIES[name][0] + suffix, "figure": figure, "sources": sources})
    return sections


def _composition(names: tuple[str, ...], x: np.ndarray) -> str:
    """In a binary, the first component's fraction to a tenth; among more, which are present."""
    if len(names) == 2:
        return f"x({names[0]}) ≈ {x[0]:.1f}"
    return " + ".join(name for name, share in zip(names, x, strict=True) if share > 0)
