"""What a reader of the report sees: every source's whole name, counts in good grammar, and the equation for a paper."""

import html
import re
from dataclasses import replace

import numpy as np
from fit_cases import r227ea
from matplotlib.colors import to_hex

import jaxeos
from jaxeos import fitting
from jaxeos.fitting.report import figures
from jaxeos.fitting.report.pages import fit_page
from jaxeos.plots.style import source_style

LONG = "Benedetto, Gavioso, Spagnolo, Grigante & Scalabrin (2000), 球形共鳴器, series"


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


def test_a_panel_is_drawn_for_what_varies():
    propane, T = jaxeos.fluid("propane"), np.array([400.0, 450.0])

    def panels(quantity, **state):
        data = fitting.Measurements.of(quantity, T=T, value=[1.0, 2.0], source="generated", **state)
        return len(figures.deviations(fitting.compare(propane, data), figures.styles_of(["generated"])).images)

    assert [panels("w", p=[1e5, 1.01e5]), panels("w", p=[1e5, 1e6]), panels("cv", rho=[10.0, 300.0])] == [1, 2, 2]
