"""A fit's standing on disk, so that an interrupted fit can carry on."""

import hashlib
import json
import math
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from jaxeos.errors import Error
from jaxeos.fitting.draft import Coupling, Draft, Prior
from jaxeos.fitting.objective import Weights
from jaxeos.fitting.parameters import names_of, values_of
from jaxeos.fitting.preparation import Setup
from jaxeos.fitting.search import SearchStep
from jaxeos.fitting.similarity import DEFAULT_NOVELTY
from jaxeos.fitting.stages import Standing
from jaxeos.formats.fluid_file import checked_fluid, read_json, to_document
from jaxeos.models.equation import Limits
from jaxeos.text.output import write_file

FORMAT = "jaxeos-checkpoint"
VERSION = 2


def fingerprint(setup: Setup) -> str:
    """Changes with anything that changes the fit, but for the number of iterations allowed."""
    targets, plan, draft = setup.targets, setup.plan, setup.draft
    observations, data = targets.observations, targets.observations.data
    arrays = data.T, data.p, observations.values, observations.u, data.weight, values_of(draft.equation)
    parts = [
        # Rounded, since computed starting values may differ in their last digits from one machine to another.
        [[f"{value:.7e}" for value in array] for array in arrays],
        [array.tolist() for array in (data.quantity, data.phase, observations.sources, observations.stated)],
        [draft.free_names(), [[getattr(group, key, ()) for key in "dl"] for group in draft.equation.residual]],
        [targets.only_phase, targets.critical, targets.p_critical, targets.similarity is None],
        [astuple(shape.constraint) for shape in targets.shapes[: plan.declared]],
        [len(targets.shapes) > plan.declared, plan.loss, plan.max_terms, plan.select_terms, plan.add_terms],
    ]
    # Later options count only where they are used, so that earlier checkpoints keep their fingerprints.
    if setup.novelty != DEFAULT_NOVELTY:
        parts.append([setup.novelty])
    if data.shared:
        parts.append([f"{value:.7e}" for value in observations.shared.ravel()])
    return hashlib.sha256(json.dumps(parts, default=float).encode()).hexdigest()


def save_checkpoint(path: Path, standing: Standing, identity: str) -> None:
    priors, coupling = standing.draft.priors.items(), standing.draft.coupling
    document = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": identity,
        "stage": standing.stage,
        "steps": standing.steps,
        "equation": to_document(standing.draft.as_fluid(limits=Limits(T_min=1, T_max=1), name="unfinished")),
        "priors": {
            name: [center, None if math.isinf(spread) else spread, log] for name, (center, spread, log) in priors
        },
        "coupling": coupling and {"names": coupling.names, "whitening": coupling.whitening.tolist()},
        "scatter": standing.weights.scatter.tolist(),
        "shared": standing.weights.shared,
        "widening": standing.weights.widening,
        "insistence": standing.weights.insistence,
        "search": [asdict(step) for step in standing.search],
    }
    write_file(path, json.dumps(document, ensure_ascii=False))


def load_checkpoint(path: Path, identity: str, *, points: int, constraints: int) -> Standing | None:
    """None if the file is the checkpoint of another fit."""
    remedy = "delete it to start afresh"
    try:
        document = read_json(path)
    except Error as error:
        raise Error(f"{error}; {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise Error(f"{path} is not the checkpoint of a fit, and would be overwritten; move it away")
    if document.get("version") not in range(1, VERSION + 1):
        raise Error(f"{path} has version {document.get('version')}; upgrade jaxeos, or {remedy}")
    if document.get("fingerprint") != identity:
        return None
    try:
        equation = checked_fluid(document["equation"], str(path)).bare()
        priors = {
            name: Prior(float(center), math.inf if spread is None else float(spread), bool(log))
            for name, (center, spread, log) in document["priors"].items()
        }
        scatter, insistence = np.array(document["scatter"], dtype=float), tuple(map(int, document["insistence"]))
        steps = tuple(SearchStep(**step) for step in document["search"])
        widening = float(document["widening"]) if document["version"] > 1 else 1.0
        sizes_agree = scatter.shape == (points,) and len(insistence) == constraints
        counts_agree = document["stage"] >= 0 and document["steps"] >= 0
        if not (
            sizes_agree
            and counts_agree
            and (scatter > 0).all()
            and 0 <= document["shared"] <= 1
            and 1 <= widening < math.inf
            and priors
            and set(priors) <= set(names_of(equation))
        ):
            raise ValueError
        if coupling := document["coupling"]:
            names = tuple(coupling["names"])
            coupling = Coupling(names, np.array(coupling["whitening"], dtype=float).reshape(len(names), len(names)))
        weights = Weights(scatter, insistence, float(document["shared"]), widening)
        return Standing(
            Draft(equation, priors, coupling), weights, int(document["stage"]), int(document["steps"]), steps
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise Error(f"the checkpoint {path} is damaged; {remedy}") from None
