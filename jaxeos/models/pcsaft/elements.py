"""PC-SAFT with other parameters for each state, as one equation."""

from functools import reduce
from operator import and_

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.equation import GAS_CONSTANT, Equation
from jaxeos.models.ideal import UnknownIdealGas
from jaxeos.models.pcsaft.constants import PER_CUBIC_ANGSTROM, SQUARED_DEBYE
from jaxeos.models.pcsaft.parameters import REQUIRED
from jaxeos.models.pcsaft.terms import PCSAFTTerms

_HARMLESS = {"m": 2.0, "sigma": 3.5, "epsilon_k": 200.0, "molar_mass": 0.05}


def equations(given: dict[str, Array]) -> tuple[Equation, Array, Array]:
    """From the parameters and the molar mass: the equation, the density of a usual cold liquid, and which are valid.

    The invalid ones are replaced, so that no NaN arises to reach a gradient.
    """
    valid = reduce(and_, [_is_valid(name, value) for name, value in given.items()])
    own = {name: jnp.where(valid, value, _HARMLESS.get(name, 0.0)) for name, value in given.items()}
    molar_mass, (m, sigma, epsilon_k) = own.pop("molar_mass"), frozen([own[name] for name in REQUIRED])
    full = 1 / (np.pi / 6 * PER_CUBIC_ANGSTROM * m * sigma**3)
    # Near the critical point, whose packing fraction falls with the length of the chains.
    T = epsilon_k * (4.1 - 2.8 / jnp.sqrt(jnp.maximum(m, 1.0)))
    T += frozen(jnp.where(own["na"] * own["nb"] * own["kappa_ab"] > 0, own["epsilon_k_ab"] / 15, 0.0))
    T += frozen(0.1 * SQUARED_DEBYE * own["mu"] ** 2 / (m * sigma**3))
    rho = full * 0.17 / jnp.sqrt(jnp.sqrt(m))
    terms = PCSAFTTerms(**own, T_reducing=T, rho_reducing=rho)
    return Equation((terms,), UnknownIdealGas(), T, rho, molar_mass, jnp.asarray(GAS_CONSTANT)), full / 2, valid


def _is_valid(name: str, value: Array) -> Array:
    is_signed = name in ("mu", "q")  # only their squares count
    return jnp.isfinite(value) & ((value > 0) if name in _HARMLESS else (value >= 0) | is_signed)
