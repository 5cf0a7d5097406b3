"""The course of a fit, from a borrowed equation to a converged one.

A stage is a number of rounds. Each round finds every root afresh, minimises with the weights held, and then
estimates the weights again. While the equation is poor the scatter is large, so the priors keep the steps modest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxeos.fitting import search
from jaxeos.fitting.banks import GAS_BANK, WIDE_BANK
from jaxeos.fitting.draft import LINEAR_FIELDS, Draft, field_of
from jaxeos.fitting.objective import Objective, Targets, Weights
from jaxeos.fitting.optimizer import Minimum, Trial, minimize
from jaxeos.fitting.prior_conflict import MAX_WIDENING, needed_widening
from jaxeos.fitting.search import SearchStep
from jaxeos.fitting.shapes import FIRST_INSISTENCE

_ROUGH, _FINE = 1e-2, 5e-4
_MAX_ROUNDS = 8
_SETTLED_SCATTER = 0.15
_MAX_INSISTENCE = 4
# A constraint whose penalty is more than this part of the data's χ² contradicts them, and is made no firmer.
_AFFORDABLE = 0.02
# A term is tried if it promises this fall in χ², which the best of a few hundred useless terms does not reach.
_PROMISING = 15.0
_WORTHWHILE = 0.005
_FAILED_ADDITIONS = 2


class Progress(NamedTuple):
    """Passed to a fit's `progress` function after each step. `cost` is χ² per point under the current weights."""

    stage: str
    step: int
    cost: float


@dataclass(frozen=True)
class Standing:
    """All that is needed to carry on from here."""

    draft: Draft
    weights: Weights
    stage: int = 0
    steps: int = 0
    search: tuple[SearchStep, ...] = ()


@dataclass(frozen=True)
class Plan:
    loss: str
    max_iterations: int
    max_terms: int
    select_terms: bool
    add_terms: bool
    declared: int
    """How many of the constraints and anchors, the first ones, the user declared: these are insisted on."""
    trusts_prior: bool
    """The recipe holds the fluid closer to corresponding states than the default does."""


def first_standing(draft: Draft, targets: Targets, plan: Plan) -> Standing:
    """Declared constraints start soft: at full strength they would hold a poor equation far from the data."""
    insistence = (FIRST_INSISTENCE,) * plan.declared + (0,) * (len(targets.shapes) - plan.declared)
    return Standing(draft, Weights(np.ones(len(targets.observations)), insistence))


class Run:
    """`observe` gets each step's progress, and the standing after it."""

    def __init__(
        self, targets: Targets, plan: Plan, standing: Standing, observe: Callable[[Progress, Standing], None]
    ) -> None:
        self.targets, self.plan, self.standing, self._observe = targets, plan, standing, observe
        self._title = ""

    def finish(self) -> tuple[Objective, Minimum]:
        stages = [
            ("linear coefficients", self._fit_linear),
            ("all coefficients", self._fit_roughly),
            ("choosing terms", self._choose_terms),
            ("meeting the constraints", self._meet_constraints),
        ]
        for title, stage in stages[self.standing.stage :]:
            self._title = title
            stage()
            self.standing = replace(self.standing, stage=self.standing.stage + 1)
        self._title = "converging"
        return self._converge()

    def _objective(self, draft: Draft | None = None, *, loss: str | None = None, explicit: bool = False) -> Objective:
        weights, draft = self.standing.weights, draft or self.standing.draft
        return Objective(draft, self.targets, weights, loss=loss or self.plan.loss, explicit=explicit)

    def _minimize(self, objective: Objective, iterations: int, tolerance: float, *, keep: bool = True) -> Minimum:
        def standing_at(trial: Trial) -> Standing:
            draft = replace(self.standing.draft, equation=objective.draft_at(trial).equation)
            return replace(self.standing, draft=draft) if keep else self.standing

        def on_step(trial: Trial, cost: float) -> None:
            self.standing = replace(self.standing, steps=self.standing.steps + 1)
            self._observe(Progress(self._title, self.standing.steps, cost / objective.count), standing_at(trial))

        iterations = min(iterations, max(self.plan.max_iterations - self.standing.steps, 0))
        minimum = minimize(
            objective, objective.start(), max_iterations=iterations, tolerance=tolerance, on_step=on_step
        )
        self.standing = standing_at(minimum.trial)
        return minimum

    def _reweigh(self, objective: Objective, trial: Trial, *, fitted: bool = True) -> bool:
        """Estimate the scatter again; true if it has settled."""
        old, new = self.standing.weights, objective.new_weights(trial, fitted=fitted)
        self.standing = replace(self.standing, weights=new)
        change = np.quantile(np.abs(np.log(new.scatter / old.scatter)), 0.98)
        return bool(max(change, abs(new.shared - old.shared)) < _SETTLED_SCATTER)

    def _rounds(self, make: Callable[[], Objective], *, rounds: int, iterations: int) -> None:
        for _ in range(rounds):
            objective = make()
            minimum = self._minimize(objective, iterations, _ROUGH)
            if self._reweigh(objective, minimum.trial):
                return

    def _fit_linear(self) -> None:
        def make() -> Objective:
            draft = self.standing.draft
            linear = [name for name in draft.priors if field_of(name) in LINEAR_FIELDS]
            return self._objective(draft.only(linear or list(draft.priors)), loss="huber", explicit=True)

        objective = make()
        self._reweigh(objective, objective.start(), fitted=False)
        self._rounds(make, rounds=3, iterations=8)

    def _fit_roughly(self) -> None:
        self._rounds(lambda: self._objective(loss="huber", explicit=True), rounds=3, iterations=15)
        self._rounds(lambda: self._objective(loss="huber"), rounds=4, iterations=30)
        self._widen_prior()

    def _widen_prior(self) -> None:
        """Loosen corresponding states for as long as the data contradict them."""
        while self.targets.similarity and (weights := self.standing.weights).widening < MAX_WIDENING:
            objective = self._objective(loss="huber")
            factor = needed_widening(objective, objective.start(), vouched_for=self.plan.trusts_prior)
            if factor == 1:
                return
            widening = min(weights.widening * factor, MAX_WIDENING)
            self.standing = replace(self.standing, weights=weights._replace(widening=widening))
            self._rounds(lambda: self._objective(loss="huber"), rounds=3, iterations=30)

    def _choose_terms(self) -> None:
        if self.plan.select_terms:
            is_gas, objective = self.targets.only_phase == "vapor", self._objective()
            draft, steps = search.select_terms(
                objective,
                objective.start(),
                GAS_BANK if is_gas else WIDE_BANK,
                max_terms=self.plan.max_terms,
                spread=np.inf if is_gas else 10.0,
            )
            self.standing = replace(self.standing, draft=draft, search=tuple(steps))
        elif self.plan.add_terms:
            self._add_terms()

    def _add_terms(self) -> None:
        """Add the most promising term, refit everything, and keep it if the cross-validated error falls."""
        slopes, tried, failures = None, set(), 0
        while self.standing.draft.term_count() < self.plan.max_terms and failures < _FAILED_ADDITIONS:
            objective = self._objective()
            trial = self._minimize(objective, 15, _ROUGH).trial
            # The slopes depend on the equation only through its states, which hardly move any more.
            slopes = search.bank_slopes(objective, trial, WIDE_BANK) if slopes is None else slopes
            index, promise = next(
                item for item in search.ranked_additions(objective, trial, slopes) if item[0] not in tried
            )
            if promise < _PROMISING:
                break
            tried.add(index)
            before = search.errors_of(objective, trial)
            draft = self.standing.draft
            larger = self._objective(draft.with_terms([WIDE_BANK[index]], spread=1.0, free_shapes=True)[0])
            trial = self._minimize(larger, 30, _ROUGH, keep=False).trial
            after = search.errors_of(larger, trial)
            if after[1] > (1 - _WORTHWHILE) * before[1]:
                failures += 1
                continue
            steps = self.standing.search or (SearchStep(draft.term_count(), *before, "the starting terms"),)
            # The weights change between additions, so each step's errors are carried on from the one before.
            errors = steps[-1].error * after[0] / before[0], steps[-1].cross_validated_error * after[1] / before[1]
            added = SearchStep(draft.term_count() + 1, *errors, f"+ {WIDE_BANK[index]}", chosen=True)
            steps = (*(replace(step, chosen=False) for step in steps), added)
            self.standing = replace(self.standing, draft=larger.draft_at(trial), search=steps)
            self._reweigh(larger, trial)

    def _meet_constraints(self) -> None:
        objective = self._objective()
        trial = objective.start()
        while self._insist(objective, trial):
            self._rounds(self._objective, rounds=2, iterations=30)
            if self.plan.add_terms:
                self._add_terms()
            objective = self._objective()
            trial = objective.start()

    def _converge(self) -> tuple[Objective, Minimum]:
        self._widen_prior()
        for _ in range(_MAX_ROUNDS):
            objective = self._objective()
            minimum = self._minimize(objective, self.plan.max_iterations, _FINE)
            settled = self._reweigh(objective, minimum.trial)
            if not minimum.converged or (not self._insist(objective, minimum.trial) and settled):
                break
        return objective, minimum

    def _insist(self, objective: Objective, trial: Trial) -> bool:
        """Make the constraints of full weight that do not hold firmer; true if any was."""
        surface, weights = trial.context[0], self.standing.weights
        insistence = list(weights.insistence)
        for k, (shape, penalty) in enumerate(zip(self.targets.shapes, objective.penalties(trial), strict=True)):
            weight = shape.weight
            if weight < 1 or penalty > _AFFORDABLE * weight * max(objective.count, 500):
                continue
            if not all(verdict.holds for verdict in shape.judge(surface)):
                insistence[k] = min(insistence[k] + 1, _MAX_INSISTENCE)
        self.standing = replace(self.standing, weights=weights._replace(insistence=tuple(insistence)))
        return tuple(insistence) != weights.insistence
