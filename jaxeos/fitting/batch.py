"""Fit every compound of a collection with the default recipe, and sum up the results in a table."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

from jaxeos.data.contents import Holding, list_contents
from jaxeos.data.folders import Paths
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.measurements import read_measurements
from jaxeos.data.quantities import CORRELATED, QUANTITIES
from jaxeos.errors import DataError, Error
from jaxeos.fitting.api import fit
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.pure.result import FitResult
from jaxeos.fitting.report.files import FAILED_REPORT, save_failure, save_fit
from jaxeos.fitting.result import FitFailed
from jaxeos.text.output import check_writable, csv_text, write_file

TABLE = "results.csv"
_LONGEST_NAME = 80


def fittable(paths: Paths, min_points: int) -> tuple[list[Holding], tuple[str, ...]]:
    """The compounds with this many values that an equation of state gives, and the notes on the files."""
    contents = list_contents(paths, mixtures=False)
    chosen = [own for own in contents.compounds if _points(own) >= min_points]
    if not chosen:
        most = max(map(_points, contents.compounds), default=0)
        raise DataError(
            "; ".join([f"no compound has {min_points} points or more; the most is {most}", *contents.notes])
        )
    return chosen, contents.notes


def measurements_of(holding: Holding, paths: Paths) -> Measurements:
    """A table belongs to its compound by the folder that it is in, which is then read again."""
    are_xml = all(file.lower().endswith(".xml") for file in holding.files)
    return read_measurements(holding.files if are_xml else paths, compound=holding.name)


def fit_each(holdings: list[Holding], paths: Paths, out: Path) -> Iterator[str]:
    """Why each fit failed, or "". Each gets a folder in `out`.

    The table is written anew after each, so that an interruption loses one fit.
    """
    check_writable(out, (TABLE,))
    rows: list[dict[str, object]] = []
    for holding, folder in zip(holdings, _folder_names(holdings), strict=True):
        started, result, failure = time.process_time(), None, ""
        try:
            result = fit(Recipe(data=measurements_of(holding, paths), name=holding.name))
            save_fit(result, out / folder)
            (out / folder / FAILED_REPORT).unlink(missing_ok=True)
        except Error as error:
            if isinstance(error, FitFailed):
                save_failure(error, out / folder)
            result, failure = None, str(error)
        row = {"compound": holding.name, "formula": holding.formula, "CAS": holding.cas[0] or "", "folder": folder}
        row |= {"result": failure or "fitted"}
        counts = {"points": _points(holding), "sources": holding.sources}
        rows.append(row | counts | {"CPU [s]": round(time.process_time() - started, 1)} | _summary(result))
        _write_table(rows, out / TABLE)
        yield failure


def _points(holding: Holding) -> int:
    return sum(count for name, count in holding.counts.items() if name not in CORRELATED)


def _folder_names(holdings: list[Holding]) -> Iterator[str]:
    taken: set[str] = set()
    for holding in holdings:
        stem = name = re.sub(r"[\W_]+", "-", holding.name.lower())[:_LONGEST_NAME].strip("-") or "compound"
        for number in range(2, len(taken) + 2):
            if name in taken:
                name = f"{stem}-{number}"
        taken.add(name)
        yield name


def _summary(result: FitResult | None) -> dict[str, object]:
    if result is None:
        return {}
    limits, critical = result.fluid.limits, result.constants["T_critical"]
    row: dict[str, object] = {
        "passes check": "yes" if all(own.holds for own in result.in_range) else "no",
        "phases": limits.phase or "all",
        "T_min [K]": limits.T_min,
        "T_max [K]": limits.T_max,
        "p_max [Pa]": limits.p_max,
        "T_critical [K]": round(critical.value, 3),
        "T_critical is": critical.origin,
        "outliers": int(result.outliers.sum()),
        "open": " ".join(dict.fromkeys(own.name for own in result.fluid.open_properties)),
    }
    row |= {_deviation_header(name): own.median_percent for name, own in result.comparison.statistics().items()}
    return row | {"warnings": " ".join(result.warnings)}


def _deviation_header(quantity: str) -> str:
    return f"median deviation of {quantity} [%]"


def _write_table(rows: list[dict[str, object]], path: Path) -> None:
    last = [*map(_deviation_header, QUANTITIES), "warnings"]
    present = list(dict.fromkeys(header for row in rows for header in row))
    headers = [own for own in present if own not in last] + [own for own in last if own in present]
    write_file(path, csv_text(headers, ([row.get(header, "") for header in headers] for row in rows)))
