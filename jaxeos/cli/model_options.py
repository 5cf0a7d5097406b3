"""What a command works on, as it is typed: a fluid, its cubic, a blend, or components such as R32+R125."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxeos
from jaxeos import Fluid, Mixture, bundled
from jaxeos.catalog.fluids import is_path
from jaxeos.catalog.mixtures import is_blend
from jaxeos.errors import ArgumentError, Error
from jaxeos.formats import fluid_file, mixture_file

MoleFractions = Annotated[str | None, typer.Option("--x", metavar="FRACTIONS", help="Mole fractions, as in 0.7,0.3.")]
MassFractions = Annotated[str | None, typer.Option("--mass", metavar="FRACTIONS", help="Mass fractions.")]
ModelName = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="multifluid, GERG-2008, PR, SRK, PC-SAFT or PC-SAFT:Gross; tPR and tSRK are translated.",
    ),
]
Estimate = Annotated[
    str | None, typer.Option(metavar="RULE", help="linear or Lorentz-Berthelot: estimate the pairs that are unknown.")
]

_FRACTIONS = re.compile(r"(?:^|(?<=\s))x\s*=\s*([^=]*?)(?=[\s,]+[^\W\d]\w*\s*=|$)")


def is_mixture(text: str) -> bool:
    """A name that is both a blend's and a pseudo-pure fluid's means the fluid; R410A.mix is the blend."""
    if _is_one_name(text):
        return False
    if os.path.isfile(path := os.path.expanduser(text)):
        return mixture_file.FORMAT in fluid_file.read_text(Path(path))[0][:200]
    return is_blend(text) or (not is_path(text) and len(_components(text)) > 1)


def chosen_model(text: str, model: str | None = None, estimate: str | None = None) -> Fluid | Mixture:
    key, (label, _, parameters) = (model or "").casefold(), (model or "").partition(":")
    if bundled.key_of(label) in ("pcsaft", "pcpsaft") and (_is_one_name(text) or not is_path(text)):
        if estimate:
            raise ArgumentError("--estimate is for the multifluid model; PC-SAFT has its combining rules")
        substances: Any = _components(text) if is_mixture(text) and not is_blend(text) else text
        return jaxeos.pcsaft(substances, parameters=parameters or "Esper")
    cubic, translate = (key.removeprefix("t") if key in ("pr", "srk", "tpr", "tsrk") else None), key.startswith("t")
    if not is_mixture(text) and (model is None or cubic):
        if estimate:
            raise ArgumentError(f"--estimate is for mixtures, and {text} is one fluid")
        return jaxeos.cubic(cubic, text, translate=translate) if cubic else jaxeos.fluid(text)
    if is_path(text) and model:
        raise ArgumentError("a file holds its own model; leave out --model")
    components = text if is_blend(text) or is_path(text) else _components(text)
    if cubic:
        return jaxeos.cubic(cubic, components, translate=translate)
    try:
        return jaxeos.mixture(components, model or "multifluid", estimate=estimate)  # type: ignore[arg-type]
    except Error as error:
        advice = "Accept a rough estimate with --estimate linear, or fit the pair with `jaxeos fit`"
        error.args = (re.sub(r"Give them as pairs=.*", advice, str(error)),)
        raise


def without_fractions(words: list[str], x: str | None) -> tuple[list[str], str | None]:
    """x=0.7,0.3 may stand among the inputs."""
    found = _FRACTIONS.findall(text := " ".join(words))
    if len(found) + (x is not None) > 1:
        raise ArgumentError("x is given twice")
    return ([_FRACTIONS.sub("", text)], found[0]) if found else (words, x)


def with_fractions(model: Fluid | Mixture, x: str | None, mass: str | None) -> Fluid | Mixture:
    if x is None and mass is None:
        return model.with_composition([1.0]) if isinstance(model, Mixture) and len(model.names) == 1 else model
    if not isinstance(model, Mixture):
        raise ArgumentError(f"{model.name} is one fluid and takes no fractions; a mixture is written as in R32+R125")
    if x is not None and mass is not None:
        raise ArgumentError("give mole fractions or mass fractions, not both")
    return model.with_composition(_fractions(x) if x is not None else model.mole_fractions(_fractions(mass or "")))


def _is_one_name(text: str) -> bool:
    return bool(bundled.name_of(text) or (re.search("[,+&/]", text) and bundled.substance_of(text)))


def _components(text: str) -> list[str]:
    """Some names hold commas, so those separate only where nothing else does."""
    separator = "[+&]" if re.search("[+&]", text) else ","
    return [text] if _is_one_name(text) else [part.strip() for part in re.split(separator, text)]


def _fractions(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in re.split(r"[\s,;%]+", text.strip(" []()%,"))]
    except ValueError:
        raise ArgumentError(f"fractions are numbers between commas, as in 0.7,0.3 or 70,30%; got {text!r}") from None
    return [number / 100 for number in numbers] if "%" in text else numbers
