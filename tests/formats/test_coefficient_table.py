"""The tables for a paper, read as a reader of that paper would: from the printed digits alone."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxeos
from jaxeos.text.typesetting import TypesetTable, as_html, latex, markdown

FITTED = Path(__file__).with_name("fitted_r125.json")
KINDS = {
    "Polynomial": jaxeos.PowerTerms,
    "Exponential": jaxeos.ExponentialTerms,
    "Double": jaxeos.DoubleExponentialTerms,
    "Gaussian": jaxeos.GaussianTerms,
    "Associating": jaxeos.AssociatingTerms,
    "Non-analytic": jaxeos.NonAnalyticTerms,
}


@cache
def fitted_table(tolerance):
    return jaxeos.coefficient_table(jaxeos.fluid(FITTED), tolerance=tolerance)


def from_markdown(text):
    """The rows of cells of each table, by the first word of its title."""
    tables = {}
    for part in text.split("\n## ")[1:]:
        head, _, *rows = [line.strip("|").split("|") for line in part.split("\n") if line.startswith("|")]
        tables[part.split()[0]] = [head, *rows]
    return tables


def from_latex(text):
    tables = {}
    for part in text.split(r"\caption{")[1:]:
        head, body = (
            [line.removesuffix(r"\\").split("&") for line in own.strip().split("\n")]
            for own in part.split(r"\hline")[1:3]
        )
        tables[part.partition(": ")[2].split()[0].rstrip(".")] = [head[0], *body]
    return tables


def plain(cell):
    return re.sub(r"[$\\{}_\s]|var", "", cell.replace(r"\times 10^", "e"))


def rebuilt(tables, limits):
    named = {plain(row[0]): float(plain(row[1])) for title in ("Constants", "Ideal") for row in tables[title][1:]}
    lists = {
        title: {
            plain(name): [float(plain(cell)) for cell in cells] for name, *cells in list(zip(*rows, strict=True))[1:]
        }
        for title, rows in tables.items()
        if title in (*KINDS, "Powers", "Planck-Einstein")
    }
    constants = {"c0": named["c0"], "a1": named["a1"], "a2": named["a2"], "c_inverse": named.get("c-1", 0.0)}
    return jaxeos.Fluid(
        residual=[kind(**lists[title]) for title, kind in KINDS.items() if title in lists],
        ideal=jaxeos.IdealGas(**constants, **lists.get("Powers", {}), **lists.get("Planck-Einstein", {})),
        T_reducing=named["Tr"],
        rho_reducing=1e3 * named["rhor"],
        molar_mass=1e-3 * named["M"],
        gas_constant=named["R"],
        limits=limits,
    )


def largest_change(fluid, other):
    """At random states, which the rounding has not seen."""
    rng, limits, Tc = np.random.default_rng(0), fluid.limits, float(fluid.T_reducing)
    T, p = rng.uniform(limits.T_min, limits.T_max, 500), limits.p_max * 1e-4 ** rng.random(500)
    first, second = (own.state(T=T, p=p) for own in (fluid, other))
    is_judged = (first.status == jaxeos.Status.OK) & (np.abs(T / Tc - 1) > 0.05)
    changes = [getattr(second, name) / getattr(first, name) - 1 for name in ("rho", "w", "cv", "cp")]
    changes += [(second.h_molar - first.h_molar) / (8.314 * T), (second.s_molar - first.s_molar) / 8.314]
    boiling = rng.uniform(limits.T_min, 0.95 * Tc, 50)
    pressures = other.saturation(T=boiling).p / fluid.saturation(T=boiling).p - 1
    return max(np.abs(changes)[:, is_judged].max(), np.abs(pressures).max())


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
@pytest.mark.parametrize(("form", "parse"), [("markdown", from_markdown), ("latex", from_latex)])
def test_the_printed_digits_keep_the_properties_and_are_not_many_more_than_that_takes(tolerance, form, parse):
    fluid, table = jaxeos.fluid(FITTED), fitted_table(tolerance)
    tables = parse(getattr(table, form)())
    printed = rebuilt(tables, fluid.limits)
    assert tolerance / 30 < largest_change(fluid, printed) < tolerance
    assert largest_change(table.fluid, printed) < 1e-11
    assert max(len(plain(row[1]).strip("-0.")) for row in tables["Polynomial"][1:]) <= 5 - np.log10(tolerance)
    T, p, *checks = np.array([[float(plain(cell)) for cell in row] for row in tables["Values"][1:]]).T
    state = printed.state(T=T, p=1e6 * p)
    found = [state.rho_molar / 1e3, state.cv_molar, state.cp_molar, state.w, state.h_molar, state.s_molar]
    np.testing.assert_allclose(found, checks, rtol=6e-8)


@pytest.mark.sweep("CarbonDioxide", "n-Undecane", "n-Heptane")
@pytest.mark.parametrize("name", ["CarbonDioxide", "n-Undecane", "n-Heptane", "Water", "Ammonia", "Methanol", "Helium"])
def test_every_kind_of_term_is_printed(name):
    fluid = jaxeos.fluid(name)
    assert largest_change(fluid, rebuilt(from_latex(jaxeos.coefficient_table(fluid).latex()), fluid.limits)) < 1e-6


def test_the_command(run, tmp_path):
    assert run(f"coefficients {FITTED} --tolerance 1e-4")[0] == fitted_table(1e-4).markdown()
    run(f"coefficients {FITTED} --tolerance 1e-4 --out eos.tex")
    assert (tmp_path / "eos.tex").read_text(encoding="utf-8") == fitted_table(1e-4).latex()
    assert "must end in .md" in run(f"coefficients {FITTED} --tolerance 1e-2 --out eos.docx", 1)[1]
    assert "tolerance must be" in run(f"coefficients {FITTED} --tolerance 5", 1)[1]


def test_a_cubic_is_refused():
    with pytest.raises(jaxeos.ArgumentError, match="has cubic terms"):
        jaxeos.coefficient_table(jaxeos.cubic("PR", "propane"))


@given(st.text("\\{}$%&#_^~<>|*[]()`!\n a", min_size=1))
def test_a_name_stays_text(name):
    tables = [TypesetTable("Title", "", ["$x$"], [["1"]])]
    title = markdown(name, tables).split("\n## ")[0]
    assert not set(re.sub(r"\\.", "", title[2:-1])) & set("\\$<>[]*_`#\n")
    caption = re.search(r"\\caption\{(.*): Title\.\}\n\\centering", latex(name, tables))[1]
    assert not set(re.sub(r"\\text[a-z]+\{\}|\\[#$%&_{}]", "", caption)) & set("\\{}$%&#_^~<>|")


def test_a_formula_in_html():
    assert as_html("1 < $c_p^0 e^{−x}$") == "1 &lt; c<sub>p</sub><sup>0</sup> e<sup>−x</sup>"
