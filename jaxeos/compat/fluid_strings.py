"""CoolProp's fluid strings: "Water", "PR::Propane", "HEOS::R32[0.7]&R125[0.3]", "R407C.mix"."""

import re
from functools import lru_cache
from typing import Any

import jax

from jaxeos import bundled
from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.catalog import fluids as catalog
from jaxeos.catalog.mixtures import cubic, mixture
from jaxeos.errors import Error

Model = Fluid | Mixture

_BACKENDS = ("HEOS", "PR", "SRK")
_TABULATED = ("BICUBIC&HEOS", "TTSE&HEOS")  # tables of the same equations, which are evaluated exactly here
_WITH_FRACTION = re.compile(r"(.+)\[([^\[\]]*)\]")


def model_of(fluid: Any) -> Model:
    if isinstance(fluid, Model):
        return fluid
    if not isinstance(fluid, str):
        raise Error(f'the last argument is a fluid: a string such as "Water", a Fluid or a Mixture; got {fluid!r:.80}')
    is_file = "::" not in fluid and "&" not in fluid and catalog.is_path(fluid) and not bundled.name_of(fluid)
    with jax.core.eval_context():  # made now even under `jit`, so that it can be kept
        return catalog.fluid(fluid) if is_file else _parsed(fluid)


@lru_cache(maxsize=256)
def _parsed(text: str) -> Model:
    backend, _, rest = text.rpartition("::")
    backend = "HEOS" if backend.strip().upper() in ("", *_TABULATED) else backend.strip().upper()
    if backend not in _BACKENDS:
        raise Error(f"jaxeos has no backend {backend}; it has {', '.join(_BACKENDS)}")
    family = "multifluid" if backend == "HEOS" else backend
    if rest.strip().lower().endswith(".mix"):
        return mixture(rest.strip(), family)
    names, fractions = zip(*map(_component, rest.split("&")), strict=True)
    if len(names) == 1:
        if fractions[0] not in (None, 1.0):
            raise Error(f"{text!r} has one component, so its mole fraction must be 1")
        return catalog.fluid(names[0]) if backend == "HEOS" else cubic(backend, names[0])
    if None in fractions:
        raise Error(f'each component of a mixture needs its mole fraction, as in "R32[0.7]&R125[0.3]"; got {text!r}')
    return mixture(list(names), family).with_composition(list(fractions))


def _component(text: str) -> tuple[str, float | None]:
    if not (match := _WITH_FRACTION.fullmatch(text.strip())):
        return text.strip(), None
    try:
        return match[1].strip(), float(match[2])
    except ValueError:
        raise Error(f"the mole fraction in {text!r} is not a number") from None
