"""Flashes of cubic mixtures beside thermo's multiphase flash: `python benchmarks/cubic_hunt.py [--help]`.

Where the two disagree, the Gibbs energy of our phases by thermo's own equations decides. After water + methane + hexane
come random systems of 2 to 5 components with random kij, so that many have two or three liquids.
"""

import argparse
import time
import warnings
from collections import Counter

import jax
import numpy as np
import thermo

import jaxeos

POOL = ("water", "methanol", "methane", "ethane", "nitrogen", "CO2", "H2S", "propane", "hexane", "toluene", "decane")


class ByThermo:
    def __init__(self, mixture: jaxeos.Mixture) -> None:
        Tcs, Pcs, omegas = (np.asarray(own).tolist() for own in mixture.constants)
        count, masses = len(Tcs), [1e3 * float(own.molar_mass) for own in mixture.components]
        constants = thermo.ChemicalConstantsPackage(Tcs=Tcs, Pcs=Pcs, omegas=omegas, MWs=masses, CASs=[None] * count)
        gases = [thermo.HeatCapacityGas(poly_fit=(50.0, 1000.0, [35.0]))] * count
        correlations = thermo.PropertyCorrelationsPackage(constants, HeatCapacityGases=gases, skip_missing=True)
        kij = np.triu(mixture.rule.kij, 1)
        kind = {"PR": thermo.PRMIX, "SRK": thermo.SRKMIX}[mixture.model]
        parts = kind, {"Tcs": Tcs, "Pcs": Pcs, "omegas": omegas, "kijs": (kij + kij.T).tolist()}, gases
        self.roots = thermo.CEOSLiquid(*parts), thermo.CEOSGas(*parts)
        liquids = [self.roots[0]] * min(count, 3)
        self.flasher = thermo.FlashVLN(constants, correlations, liquids=liquids, gas=self.roots[1])
        self.flasher.DOUBLE_CHECK_2P = True
        self.seconds = 0.0

    def outcomes(self, states: jaxeos.MixtureState) -> Counter[str]:
        columns = jax.device_get((states.T, states.p, states.x, states.fractions, states.phases.x, states.status))
        outcomes = list(map(self.outcome, *columns))
        for outcome, T, p, z in zip(outcomes, *columns[:3], strict=True):
            if outcome[0].isupper():
                print(f"{outcome} at T={T}, p={p}, x={z.tolist()}")
        return Counter(outcomes)

    def outcome(self, T: float, p: float, z: np.ndarray, shares: np.ndarray, x: np.ndarray, status: int) -> str:
        start = time.perf_counter()
        try:
            theirs = self.flasher.flash(T=T, P=p, zs=z.tolist())
        except Exception:  # thermo raises whatever its solvers meet
            theirs = None
        theirs = theirs if theirs is not None and min(theirs.betas) >= 0 else None
        self.seconds += time.perf_counter() - start
        if status == jaxeos.Status.FOURTH_PHASE:
            is_refuted = theirs is not None and theirs.phase_count < 4 and self.is_stable(T, p, theirs.phases[0].zs)
            return "MISSED: thermo's three are stable" if is_refuted else "four phases"
        if status > jaxeos.Status.OUT_OF_RANGE:
            return f"MISSED: {jaxeos.Status(status).name}"
        shares, x = shares[shares > 0], x[shares > 0]
        ln_f = np.array([self.ln_fugacities(T, p, own) for own in x])
        if np.ptp(ln_f, axis=0).max() > 1e-7 or np.abs(shares @ x / z - 1).max() > 1e-7:
            return "WRONG: no equilibrium"
        if theirs is None:
            return "thermo fails"
        their_x = np.array([own.zs for own in theirs.phases])
        # Its iterations end near 1e-7.
        if len(their_x) == len(x) and np.isclose(x[:, None], their_x, 1e-3, 1e-9).all(axis=2).any(axis=1).all():
            return "same"
        gibbs = np.dot(theirs.betas, [own @ self.ln_fugacities(T, p, own) for own in their_x])
        return "lower" if z @ ln_f[0] < gibbs + 1e-9 else "WRONG: higher"

    def is_stable(self, T: float, p: float, x: list[float]) -> bool:
        """By successive substitution from each pure component. thermo seldom finds a fourth phase."""
        plane = self.ln_fugacities(T, p, np.array(x))
        for trial in np.eye(len(x)) + 1e-12:
            for _ in range(30):
                gap = self.ln_fugacities(T, p, trial := trial / trial.sum()) - plane
                if trial @ gap < -1e-5:
                    return False
                trial = trial * np.exp(-gap)
        return True

    def ln_fugacities(self, T: float, p: float, x: np.ndarray) -> np.ndarray:
        """On the root of lower Gibbs energy, over p."""
        each = [np.array(own.to(T=T, P=p, zs=x.tolist()).lnphis()) for own in self.roots]
        return np.log(np.maximum(x, 1e-300)) + min(each, key=x.dot)


def random_mixture(random: np.random.Generator, size: int) -> jaxeos.Mixture:
    names = random.choice(POOL, size, replace=False).tolist()
    is_polar = np.isin(names, POOL[:2])
    kij = np.triu(random.uniform(0, 1, (size, size)) * np.where(is_polar[:, None] != is_polar, 0.5, 0.15), 1)
    return jaxeos.cubic(random.choice(["PR", "SRK"]), names, kij=kij + kij.T)


def compared(mixture: jaxeos.Mixture, T: np.ndarray, random: np.random.Generator) -> Counter[str]:
    inputs = {
        "T": T,
        "p": 1e5 * 150 ** random.random(len(T)),
        "x": random.dirichlet(np.ones(len(mixture.names)), len(T)),
    }
    mixture.state(**inputs)
    start, states, peer = time.perf_counter(), mixture.state(**inputs), ByThermo(mixture)
    seconds, outcomes = time.perf_counter() - start, peer.outcomes(states)
    three = int(np.sum(states.phase == jaxeos.Phase.THREE_PHASE))
    ratio = peer.seconds / seconds
    print(f"{mixture.name} ({mixture.model}): {three} of three phases; {dict(outcomes)}; {ratio:.0f} times as fast")
    return outcomes + Counter({"(of three phases)": three})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=40)
    parser.add_argument("--states", type=int, default=100, help="for each random system")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    random, tally = np.random.default_rng(options.seed), Counter[str]()
    wet = jaxeos.cubic("PR", ["water", "methane", "hexane"], kij={(0, 1): 0.5, (0, 2): 0.48, (1, 2): 0.03})
    compared(wet, random.uniform(290, 450, 1000), random)
    for k in range(options.systems):
        mixture = random_mixture(random, 2 + k % 4)
        tally += compared(mixture, float(max(mixture.constants.Tc)) * random.uniform(0.35, 0.9, options.states), random)
    print("random systems:", dict(tally))


if __name__ == "__main__":
    main()
