"""What a reader of the report sees: every source's whole name, counts in good grammar, and the equation for a paper."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from fit_cases import R227EA, r227ea
from matplotlib.colors import to_hex

import jaxeos
from jaxeos import fitting
from jaxeos.fitting.pure.fluid_constants import ESTIMATED, Constant, describe_constants
from jaxeos.fitting.report import figures
from jaxeos.fitting.report.pages import check_page, fit_page
from jaxeos.plots.style import source_style

LONG = "Benedetto, Gavioso, Spagnolo, Grigante & Scalabrin (2000), 球形共鳴器, series"


def rows_of(page):
    """The cells of each row of every table, as text."""
    rows = (re.findall(r"<t[dh][ >].*?</t[dh]>", row) for row in re.findall(r"<tr.*?</tr>", page, re.DOTALL))
    return [[html.unescape(re.sub(r"<[^>]*>", "", cell)) for cell in row] for row in rows]


def test_sixty_sources_keep_their_names_and_markers_and_one_outlier_is_one_point():
    result = r227ea("virial")
    data, calculated = result.comparison.data, result.comparison.calculated
    sources = np.array([f"{LONG} {k % 60:02}" for k in range(len(data))])
    data = replace(data, source=sources, value=calculated * np.where(np.arange(len(data)) == 5, 1.01, 1 + 1e-6))
    page = fit_page(replace(result, comparison=replace(result.comparison, data=data)))
    text = html.unescape(re.sub(r"<[^>]*>", "|", page))

    legend = re.findall(r"<li>(<svg.*?</svg>)<span>(.*?)</span>", page)
    rows = re.findall(r'<td class="name">(<svg.*?</svg>)(.*?)</td>', page)
    assert legend[:20] == rows[:20] and legend[20][1] == "and 40 more sources"
    assert {html.unescape(name) for _, name in rows} == set(sources)
    assert len({mark for mark, _ in rows}) == 60 and to_hex(source_style(1)["color"]) in rows[1][0]
    assert "|1 point|" in text and "|60 sources|" in text and not re.search(r"\b1 (point|source|step)s", text)
    assert jaxeos.coefficient_table(result.fluid).latex() in text


def test_each_constant_stands_once_with_its_origin():
    result = r227ea("virial")
    constants = result.constants | {
        "T_critical": Constant(375.951234, ESTIMATED, 0.081),
        "p_critical": Constant(2.925e6, "measured by <b>Gruzdev</b>", 0.01),
    }
    (note,) = describe_constants(constants)
    fluid = result.fluid.replace(description=f"Fitted. {note}")
    page = fit_page(replace(result, fluid=fluid, constants=constants, notes=(note,)))
    rows = rows_of(page)
    assert ["Molar mass", "170.02886", "g/mol", "from the recipe"] in rows
    assert ["Critical temperature", "376", "K", "estimated to ±8.1 %"] in rows
    assert ["Critical pressure", "2.925", "MPa", "measured by <b>Gruzdev</b>"] in rows
    assert page.count("Gruzdev") == 1 and "passes every check in its stated range" in page


def test_a_source_that_is_off_shows_its_offset():
    recipe = fitting.read_recipe(R227EA / "virial.toml")
    source = np.array(["A", "B", "high"])[np.arange(len(recipe.data)) % 3]
    data = replace(recipe.data, source=source, value=recipe.data.value * np.where(source == "high", 1.001, 1))
    result = fitting.fit(replace(recipe, data=data))
    rows = rows_of(fit_page(result))
    assert rows[0][-1] == "between sources %"
    assert float(rows[1][-1]) == pytest.approx(result.between_sources["w"], rel=0.05)
    assert next(row for row in rows if row[0] == "source")[-1] == "offset %"
    offsets = {row[0]: float(row[-1]) for row in rows if row[0] in source}
    assert offsets["high"] - offsets["A"] == pytest.approx(0.1, abs=0.01)


def test_a_failed_check_is_shown_on_both_pages():
    result = r227ea("virial")
    unsound = fitting.check(result.fluid.replace(ideal=jaxeos.IdealGas(c0=2.0)))
    (failed,) = (own for own in unsound.in_range if not own.holds)
    pages = check_page(unsound), fit_page(replace(result, in_range=unsound.in_range))
    for page in pages:
        assert [failed.description, f"no: {failed.detail}"] in rows_of(page) and "passes every" not in page
    assert "not sound" in pages[0] and "not sound" not in check_page(fitting.check(result.fluid))


def test_a_panel_is_drawn_for_what_varies():
    propane, T = jaxeos.fluid("propane"), np.array([400.0, 450.0])

    def panels(quantity, **state):
        data = fitting.Measurements.of(quantity, T=T, value=[1.0, 2.0], source="generated", **state)
        return len(figures.deviations(fitting.compare(propane, data), figures.styles_of(["generated"])).images)

    assert [panels("w", p=[1e5, 1.01e5]), panels("w", p=[1e5, 1e6]), panels("cv", rho=[10.0, 300.0])] == [1, 2, 2]
