"""Tables with formulas, as Markdown, LaTeX and HTML.

A formula stands between dollar signs, in Unicode, with ^ and _ before one character or a group in braces. Only the
subject comes from a user, and it stays plain text.
"""

import html
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxeos.text.output import one_line

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "η": "eta", "θ": "theta"}
_GREEK |= {"ρ": "rho", "τ": "tau", "Δ": "Delta", "Σ": "sum"}
_IN_LATEX = str.maketrans({letter: f"\\{name} " for letter, name in _GREEK.items()} | {"−": "-", "²": "^2", "³": "^3"})
_LATEX_TEXT = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {letter: f"$\\{name}$" for letter, name in (_GREEK | {"Σ": "Sigma"}).items()}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_NUMBER = re.compile(r"-?[\d.]+(e-?\d+)?")


class TypesetTable(NamedTuple):
    """`text` is a caption, without its last full stop."""

    title: str
    text: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def markdown(subject: str, tables: Sequence[TypesetTable]) -> str:
    parts = ["# " + re.sub(r"([\\`*_{}\[\]<>#|$&~!])", r"\\\1", one_line(subject))]
    for table in tables:
        cells = [[_formulas(cell, _in_dollars) for cell in row] for row in (table.header, *table.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
        parts += [f"## {table.title}", *[_formulas(table.text, _in_dollars) + "."] * bool(table.text), "\n".join(lines)]
    return "\n\n".join(parts) + "\n"


def latex(subject: str, tables: Sequence[TypesetTable]) -> str:
    def typeset(text: str) -> str:
        return _formulas(f"${text}$" if _NUMBER.fullmatch(text) else text, _in_dollars).replace("dm³", "dm$^3$")

    parts = []
    for table in tables:
        # A unit goes under its symbol, or the widest table would not fit a page.
        header = list(zip(*(cell.partition(", ")[::2] for cell in table.header), strict=True))
        head, body = (
            [" & ".join(map(typeset, row)) + r" \\" for row in rows if any(row)] for rows in (header, table.rows)
        )
        caption = f"{one_line(subject).translate(_LATEX_TEXT)}: {table.title}. {typeset(table.text)}".rstrip(" .")
        lines = [r"\begin{table}", rf"\caption{{{caption}.}}", r"\centering\footnotesize\setlength{\tabcolsep}{3.5pt}"]
        lines += [rf"\begin{{tabular}}{{{'l' * len(table.header)}}}", r"\hline", *head, r"\hline", *body, r"\hline"]
        parts.append("\n".join([*lines, r"\end{tabular}", r"\end{table}"]))
    return "\n\n".join(parts) + "\n"


def as_html(text: str) -> str:
    """A caption or a cell."""

    def scripts(formula: str) -> str:
        tags = {"^": "sup", "_": "sub"}
        return re.sub(r"([_^])(?:\{(.*?)\}|(.))", lambda x: f"<{tags[x[1]]}>{x[2] or x[3]}</{tags[x[1]]}>", formula)

    return _formulas(html.escape(text), scripts)


def _formulas(text: str, convert: Callable[[str], str]) -> str:
    return re.sub(r"\$(.*?)\$", lambda found: convert(found[1]), text)


def _in_dollars(formula: str) -> str:
    formula = re.sub(r"(?<=\d)e(-?\d+)", r" \\times 10^{\1}", re.sub(r"\b(exp|ln)\b", r"\\\1", formula))
    return "$" + re.sub(r" +(?=[ _^,)\]}/]|$)", "", formula.translate(_IN_LATEX)) + "$"
