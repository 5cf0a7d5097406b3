"""The plot of a heat capacity from isochores."""

import numpy as np
from matplotlib.figure import Figure

from jaxeos.lab.integration import HeatCapacity
from jaxeos.plots.style import add_legend, panels, source_style

_LEGEND_ISOCHORES = 15


def heat_capacity_figure(result: HeatCapacity) -> Figure:
    """Each isochore's scatter, its curvature by both methods, and cv with its uncertainty."""
    figure, (scatter, curvature, cv) = panels(3, height=4)
    deviations = [100 * (own.p / own.rational(own.T).p - 1) for own in result.isochores]
    # Outliers beyond the axis stand on its edge.
    edge = 2 * max(np.abs(deviations[k][~own.outliers]).max() for k, own in enumerate(result.isochores))
    handles = []
    for number, own in enumerate(result.isochores):
        style, rows, smooth = source_style(number), result.isochore == own.name, own.rational(own.T)
        percent = np.clip(deviations[number], -edge, edge)
        handles += scatter.plot(own.T[~own.outliers], percent[~own.outliers], **style)
        scatter.plot(own.T[own.outliers], percent[own.outliers], "x", color=style["color"])
        curvature.plot(own.T, smooth.second / own.rho**2, color=style["color"], lw=1)
        curvature.plot(own.T, own.differences(own.T).second / own.rho**2, **style)
        cv.errorbar(result.T[rows], result.cv[rows] / 1e3, result.u[rows] / 1e3, elinewidth=0.6, **style)
    scatter.set(xlabel="T / K", ylabel="p − rational function, % (× outlier)")
    curvature.set(xlabel="T / K", ylabel="(∂²p/∂T²)/ρ², SI (points: differences)")
    # Differences of thin isochores scatter far more than the curves that they are there to check.
    limit = 2 * np.abs(result.d2p_dT2 / result.rho**2).max() or 1.0
    curvature.set_ylim(-limit, limit)
    cv.set(xlabel="T / K", ylabel="cv / (kJ/(kg K))")
    add_legend(figure, handles[:_LEGEND_ISOCHORES], [own.name for own in result.isochores[:_LEGEND_ISOCHORES]])
    return figure
