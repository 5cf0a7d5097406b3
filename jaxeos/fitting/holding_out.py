"""How well a recipe predicts a source that it has not seen: the whole fit, repeated without each source in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxeos.errors import Error
from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.recipe import Recipe
from jaxeos.fitting.result import FitResult
from jaxeos.fitting.stages import Progress


def with_held_out(
    result: FitResult, recipe: Recipe, fit: Callable[..., FitResult], progress: Callable[[Progress], None] | None
) -> FitResult:
    """Each repeat starts from the recipe, not from `result`, which has seen every source."""
    data, sources = result.comparison.data, recipe.replaceable_sources()
    calculated, other_branch, warnings = np.full(len(data), np.nan), np.zeros(len(data), dtype=bool), []
    for number, source in enumerate(sources, 1):

        def report(step: Progress, stage: str = f"holding out source {number} of {len(sources)}") -> None:
            if progress:
                progress(step._replace(stage=stage))

        try:
            without = replace(recipe, weights={**recipe.weights, source: 0.0}, hold_out=False, validation=None)
            unseen = fit(without, progress=report).comparison
        except Error as error:
            warnings.append(f"Without the source '{source}', {error}.")
            continue
        rows = data.source == source
        calculated[rows], other_branch[rows] = unseen.calculated[rows], unseen.other_branch[rows]
    held_out = Comparison(data, calculated, other_branch)[np.isin(data.source, sources)]
    return replace(result, held_out=held_out, warnings=(*result.warnings, *warnings))
