"""A mixture's phase envelope, and a binary's p-x-y and T-x-y diagrams."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxeos.api.mixture import Mixture
from jaxeos.arrays import BatchLike, Floats, FractionsLike
from jaxeos.checks import check_type, number_list, numbers
from jaxeos.errors import ArgumentError, NoSolutionError, quiet_states
from jaxeos.formats.display import DisplayUnits
from jaxeos.plots.diagrams import kind_among
from jaxeos.properties.status import Status

KINDS = ("pT", "pxy", "Txy")

_MOST_LINES = 10
_REFINEMENTS = 4
_HIGHEST_ISOTHERM_PRESSURE = 1e8  # Pa; the lines of components that do not mix rise without end
_SPLIT_LABEL = "a second liquid may exist"


def phase_diagram(
    mixture: Mixture,
    kind: str,
    *,
    x: FractionsLike | None = None,
    T: BatchLike | None = None,
    p: BatchLike | None = None,
    ax: Axes | None = None,
    units: Mapping[str, str] | None = None,
) -> Axes:
    """Draw a mixture's "pT" envelopes at compositions x, or a binary's "pxy" isotherms at T or "Txy" isobars at p.

    Each may be one value or a list. Bubble lines are solid and dew lines dashed. The axes hold K and MPa, or `units`.
    """
    check_type("the first argument", mixture, Mixture, "a mixture; jaxeos.plots.diagram draws a pure fluid")
    kind = kind_among(kind, KINDS)
    held = {"pT": "x", "pxy": "T", "Txy": "p"}[kind]
    given = {name: value for name, value in {"x": x, "T": T, "p": p}.items() if value is not None}
    if given.keys() - {held} or not (given or kind == "pT"):
        raise ArgumentError(f"a {kind} diagram takes {held}=, and nothing else")
    if kind != "pT" and len(mixture.names) != 2:
        raise ArgumentError(f"a {kind} diagram is of two components, and {mixture.name} has {len(mixture.names)}")
    compositions = [None] if x is None else list(np.atleast_2d(numbers("x", x)))
    levels: list[Any] = compositions if kind == "pT" else number_list(held, given[held]).tolist()
    if len(levels) > _MOST_LINES:
        raise ArgumentError(f"a diagram takes at most {_MOST_LINES} values of {held}")
    display = DisplayUnits(1.0, units, {"p": "MPa"})  # neither T nor p needs the molar mass
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    with quiet_states():
        for number, level in enumerate(levels):
            if kind == "pT":
                _draw_envelope(ax, mixture, level, display, f"C{number}")
            else:
                _draw_binary(ax, mixture, held, level, display, f"C{number}")
    title = {name: f"{name} / {display.unit(name).text}" for name in "Tp"}
    ax.set(xlabel=title["T"] if kind == "pT" else f"mole fraction of {mixture.names[0]}", ylabel=title[kind[0]])
    ax.set_title(f"{mixture.name} ({mixture.model})", parse_math=False)
    ax.grid(alpha=0.25)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    ax.legend(unique.values(), unique.keys(), frameon=False)
    return ax


def _draw_envelope(ax: Axes, mixture: Mixture, x: Floats | None, display: DisplayUnits, colour: str) -> None:
    envelope = mixture.envelope(x=x)
    T, p, dew = display.shown("T", envelope.T), display.shown("p", envelope.p), np.asarray(envelope.states.q) == 1
    join = np.zeros((2, 0))
    if envelope.critical is not None:
        join = np.array([[display.shown("T", envelope.critical.T)], [display.shown("p", envelope.critical.p)]])
        ax.plot(*join, "o", color=colour)
    label = "x = " + ", ".join(f"{share:.3g}" for share in np.asarray(envelope.states.x)[0])
    ax.plot(*np.hstack([[T[dew], p[dew]], join]), "--", color=colour)
    ax.plot(*np.hstack([join, [T[~dew], p[~dew]]]), "-", color=colour, label=label)
    _mark_second_liquid(ax, T, p, np.asarray(envelope.states.status))


def _draw_binary(ax: Axes, mixture: Mixture, held: str, level: float, display: DisplayUnits, colour: str) -> None:
    liquid, vapor, value, status = tie_lines(mixture, held, level)
    shown = f"{display.shown(held, level):.6g} {display.unit(held).text}"
    if np.isnan(value).all():
        raise NoSolutionError(f"{mixture.name} has no two phases at {shown}")
    value = display.shown("p" if held == "T" else "T", value)
    ax.plot(liquid, value, "-", color=colour, label=shown)
    ax.plot(vapor, value, "--", color=colour)
    ax.set_xlim(0, 1)
    _mark_second_liquid(ax, liquid, value, status)


def tie_lines(mixture: Mixture, held: str, level: float) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Bubble points over a binary's liquid compositions: both phases' first fraction, the other of T and p, the status.

    Points are added where the vapour moves fast, and where the line ends, so that it closes at a critical point.
    """
    rows, liquid = np.zeros((4, 0)), np.linspace(0, 1, 41)
    for _ in range(_REFINEMENTS + 1):
        given: dict[str, Any] = {held: level}
        state = mixture.state(q=0.0, x=np.stack([liquid, 1 - liquid], axis=1), **given)
        found = np.array([state.vapor.x[:, 0], state.p if held == "T" else state.T])
        found[:, found[1] > _HIGHEST_ISOTHERM_PRESSURE] = np.nan
        rows = np.hstack([rows, [liquid, *found, state.status]])
        rows = rows[:, np.argsort(rows[0])]
        coarse = np.flatnonzero((np.abs(np.diff(rows[1])) > 0.03) | np.diff(np.isnan(rows[1])))[:32]
        if not len(coarse):
            break
        liquid = np.linspace(rows[0, coarse], rows[0, coarse + 1], 6)[1:-1].ravel()
    return rows[0], rows[1], rows[2], rows[3].astype(int)


def _mark_second_liquid(ax: Axes, abscissa: Floats, ordinate: Floats, status: np.ndarray) -> None:
    if (doubtful := status == Status.SECOND_LIQUID).any():
        ax.plot(abscissa[doubtful], ordinate[doubtful], "x", color="0.3", ms=4, label=_SPLIT_LABEL)
