"""What each choice of fits/natural_gas does: to the likelihood of the p-ρ-T data, which decided it, and to cv.

python benchmarks/fit_natural_gas.py
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxeos import fitting
from jaxeos.fitting import optimizer
from jaxeos.fitting.pure.fit import PureFit

RECIPE = Path(__file__).parents[1] / "fits/natural_gas/fit.toml"


def deviance(recipe: fitting.Recipe) -> float:
    """−2 ln of the marginal likelihood in Laplace's approximation, but for a constant. No cv takes part."""
    course = PureFit(recipe)
    with np.errstate(all="ignore"):
        course.run()
        objective, minimum = course.converge()
    trial, observations = minimum.trial, course.observations
    matrix = objective.linearized(trial)[0][: len(trial.residuals), np.char.startswith(objective.names, "residual")]
    priors = np.delete(matrix, np.r_[: objective.count, objective.shared_rows], axis=0)
    after, before = (2 * np.log(np.linalg.svd(rows, compute_uv=False)).sum() for rows in (matrix, priors))
    widths = 2 * np.log(observations.u * objective.weights.scatter)[observations.data.quantity == "rho"].sum()
    shared = np.linalg.slogdet(objective.projection.covariance)[1]
    return float(optimizer.total_cost(objective, trial) + widths + after - before - shared)


def without_errors(data: fitting.Measurements, pattern: str) -> fitting.Measurements:
    kept = {name: changes for name, changes in data.shared.items() if not re.search(pattern, name)}
    return replace(data, shared=kept, u=np.sqrt(data.u_independent**2 + sum(own**2 for own in kept.values())))


def variants(recipe: fitting.Recipe) -> dict[str, fitting.Recipe]:
    data = recipe.data
    dew_line = np.where(data.u_independent >= 0.007 * data.value, 0.007 * data.value, 0.0)
    return {
        "the study": recipe,
        "no allowance near the dew line": replace(recipe, data=replace(data, u=np.sqrt(data.u**2 - dew_line**2))),
        "no shared error of the densimeter": replace(recipe, data=without_errors(data, "densimeter")),
        "no drift and no alpha_slope": replace(recipe, data=without_errors(data, "drift|alpha_slope")),
        "the default novelty, 0.3": replace(recipe, novelty=0.3),
        "propane's exponents held": replace(recipe, fixed=["t", "eta", "epsilon", "beta", "gamma"]),
        "krypton's 12 terms": replace(recipe, start="krypton", search="none"),
    }


if __name__ == "__main__":
    print("| variant | −2 ln likelihood | cv: AAD, % |")
    best = None
    for label, recipe in variants(fitting.read_recipe(RECIPE)).items():
        own, scored = deviance(recipe), fitting.fit(recipe).validation
        best = own if best is None else best
        aad = scored.statistics(source="thesis's reference")["cv"].aad_percent
        print(f"| {label} | {own - best:+.0f} | {aad:.2f} |", flush=True)
