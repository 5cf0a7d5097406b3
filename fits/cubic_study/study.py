"""Peng-Robinson and SRK, plain and translated, against every bundled pure fluid: `python study.py [OUT]`."""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxeos
from jaxeos.text.output import csv_text, write_file

MODELS = {"PR": ("PR", False), "SRK": ("SRK", False), "translated PR": ("PR", True), "translated SRK": ("SRK", True)}
QUANTITIES = ("vapour pressure", "liquid volume", "vapour volume")
DRAWN = ("n-Butane", "R32", "R125", "R134a", "R143a", "R1234yf", "R407C")


def saturated(model: jaxeos.Fluid | jaxeos.Mixture, T: np.ndarray) -> np.ndarray:
    line = model.saturation(T=T)
    return np.array([line.p, 1 / line.liquid.rho_molar, 1 / line.vapor.rho_molar])


def deviations(name: str) -> dict[str, np.ndarray]:
    """Each model's AAD in % of the three quantities, at 50 temperatures from 0.5 Tc, or the lower limit, to 0.95 Tc."""
    reference = jaxeos.fluid(name)
    Tc = float(jaxeos.cubic("PR", name).T_reducing)
    T = np.linspace(max(0.5 * Tc, reference.limits.T_min), 0.95 * Tc, 50)
    truth = saturated(reference, T)
    cubics = {label: jaxeos.cubic(kind, name, translate=shifted) for label, (kind, shifted) in MODELS.items()}
    return {label: 100 * np.abs(saturated(cubic, T) / truth - 1).mean(axis=1) for label, cubic in cubics.items()}


def box_plots(table: np.ndarray) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for k, axes in enumerate(figure.subplots(1, 3, sharey=True)):
        axes.boxplot(table[:, :, k], flierprops={"markersize": 3})
        axes.set_xticks(range(1, 5), [label.replace(" ", "\n") for label in MODELS])
        axes.set(title=QUANTITIES[k], yscale="log", ylabel="" if k else f"AAD of each of {len(table)} fluids, %")
        axes.grid(axis="y", alpha=0.25)
    return figure


def dome(model: jaxeos.Fluid | jaxeos.Mixture, T_min: float) -> tuple[np.ndarray, np.ndarray]:
    """Molar volumes and temperatures up the bubble line and down the dew line."""
    critical = model.critical_point()
    T = T_min + (float(critical.T) - 0.2 - T_min) * np.sin(np.linspace(0, np.pi / 2, 50))
    _, liquid, vapor = saturated(model, T)
    return np.r_[liquid, 1 / critical.rho_molar, vapor[::-1]], np.r_[T, critical.T, T[::-1]]


def dome_plots() -> Figure:
    """R407C is a mixture of its three components here, with kij = 0 in the cubics."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    panels = figure.subplots(3, 3).ravel()
    for name, axes in zip(DRAWN, panels, strict=False):
        subject, T_min = name + ".mix" * (name == "R407C"), 0.55 * float(jaxeos.fluid(name).T_reducing)
        v, T = dome(jaxeos.mixture(subject) if name == "R407C" else jaxeos.fluid(name), T_min)
        axes.plot(v * 1e6, T, color="black", lw=2, label="reference equation")
        for label, (kind, shifted) in MODELS.items():
            v, T = dome(jaxeos.cubic(kind, subject, translate=shifted), T_min)
            axes.plot(v * 1e6, T, "-" if shifted else ":", color="C0" if kind == "PR" else "C1", lw=1.2, label=label)
        axes.set(title=name, xscale="log", xlim=(35, 5e3), xlabel="v / (cm³/mol)", ylabel="T / K")
    for axes in panels[len(DRAWN) :]:
        axes.axis("off")
    panels[-2].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    return figure


def main(out: Path) -> None:
    names = [name for name in jaxeos.fluid_names() if jaxeos.fluid(name).blend is None]
    table = np.array([list(deviations(name).values()) for name in names])
    header = ["fluid", *(f"{label}: {quantity} [%]" for label in MODELS for quantity in QUANTITIES)]
    out.mkdir(parents=True, exist_ok=True)
    write_file(
        out / "deviations.csv", csv_text(header, ([n, *row.ravel()] for n, row in zip(names, table, strict=True)))
    )
    box_plots(table).savefig(out / "box_plots.png", dpi=130)
    dome_plots().savefig(out / "T_v.png", dpi=130)
    print(f"Median (and largest) AAD in % over {len(names)} fluids\n")
    print("| model | " + " | ".join(QUANTITIES) + " |\n|---|---|---|---|")
    for label, own in zip(MODELS, table.swapaxes(0, 1), strict=True):
        print(f"| {label} | " + " | ".join(f"{np.median(aad):.2f} ({aad.max():.0f})" for aad in own.T) + " |")


if __name__ == "__main__":
    warnings.simplefilter("error", jaxeos.StateWarning)  # a state without a solution must not drop out unseen
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("out"))
