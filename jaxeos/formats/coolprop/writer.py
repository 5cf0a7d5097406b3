"""Write a fluid as CoolProp JSON, which teqp reads too.

Everything beside the equation itself (critical point, saturated states, ancillary and superancillary curves) is
computed from the coefficients as they are now, so none of it can be stale.
"""

from collections.abc import Iterable
from os import PathLike

from jaxeos.api.fluid import Fluid
from jaxeos.bundled import Document
from jaxeos.errors import within
from jaxeos.formats import fluid_file
from jaxeos.formats.coolprop.correlations import write_correlations
from jaxeos.formats.coolprop.reader import RANGE_KEY
from jaxeos.formats.coolprop.superancillary import superancillary
from jaxeos.formats.coolprop.terms import ideal_groups, residual_groups
from jaxeos.formats.landmarks import NO_PRESSURE_LIMIT, Landmark, exportable, landmarks
from jaxeos.text.output import write_file

# teqp reads no ancillary that lacks a description.
_PRESSURE_FORM = "ln(p/reducing_value) = (T_r/T) sum(n theta^t), theta = 1 - T/T_r"
_DESCRIPTIONS = {
    "pL": _PRESSURE_FORM,
    "pV": _PRESSURE_FORM,
    "rhoLnoexp": "rho/reducing_value = 1 + sum(n theta^t), theta = 1 - T/T_r",
    "rhoV": "ln(rho/reducing_value) = sum(n theta^t), theta = 1 - T/T_r",
}


def save_coolprop(fluid: Fluid, path: str | PathLike[str]) -> None:
    """Write the fluid for CoolProp's `add_fluids_as_JSON` and for teqp. The file is replaced whole or not at all."""
    write_file(path, fluid_file.layout(coolprop_document(fluid)) + "\n")


def coolprop_document(fluid: Fluid) -> Document:
    own = exportable(fluid, "CoolProp")
    with within(f"cannot write {fluid.name} for CoolProp"):
        terms = {"alpha0": ideal_groups(own["ideal"], own["T_reducing"]), "alphar": residual_groups(own["residual"])}
        marks = landmarks(fluid)
        ancillaries = _void_ancillaries(marks.critical.T) if fluid.limits.phase else _ancillaries(fluid, own)
        curve = {} if fluid.limits.phase or fluid.blend is not None else {"SUPERANCILLARY": superancillary(fluid)}
    critical = _state(marks.critical)
    states = {"sat_min_liquid": _state(marks.liquid), "sat_min_vapor": _state(marks.vapor)}
    if "blend" in own and not fluid.limits.phase:
        states |= dict.fromkeys(("temperature_max_sat", "pressure_max_sat"), critical)
    reducing = critical | {"T": own["T_reducing"], "rhomolar": own["rho_reducing"]}
    transport, lines = write_correlations(fluid.correlations, reducing, fluid.name)
    equation = {
        "BibTeX_EOS": fluid.citation,
        "BibTeX_CP0": "",
        "STATES": {"reducing": reducing, **states},
        "Ttriple": fluid.limits.T_min,
        "T_max": fluid.limits.T_max,
        "p_max": own["range"].get("p_max", NO_PRESSURE_LIMIT),
        RANGE_KEY: {key: own["range"][key] for key in ("p_min", "rho_molar_max", "phase") if key in own["range"]},
        "acentric": marks.acentric,
        "gas_constant": own["gas_constant"],
        "molar_mass": own["molar_mass"],
        "pseudo_pure": fluid.blend is not None,
        **terms,
        **curve,
    }
    return {
        # CoolProp files a fluid under its CAS entry too, so that may not be empty.
        "INFO": {"NAME": fluid.name, "CAS": fluid.cas or fluid.name, "ALIASES": fluid.aliases, "REFPROP_NAME": "N/A"},
        "STATES": {
            "critical": critical,
            "triple_liquid": states["sat_min_liquid"],
            "triple_vapor": states["sat_min_vapor"],
        },
        "EOS": [equation],
        "ANCILLARIES": ancillaries | lines,
        **({"TRANSPORT": transport} if transport else {}),
    }


def _ancillaries(fluid: Fluid, own: Document) -> Document:
    from jaxeos.formats.ancillaries import fit_ancillaries

    T_min, molar_mass = fluid.limits.T_min, own["molar_mass"]

    def curve(kind: str, T_end: float, end: float, n: Iterable[float], t: Iterable[float], **others: float) -> Document:
        bounds = {"Tmin": T_min, "Tmax": T_end, "T_r": T_end, "reducing_value": end}
        form = {"type": kind, "description": _DESCRIPTIONS[kind], "using_tau_r": kind.startswith("p")}
        return {**form, **bounds, "n": list(n), "t": list(t), **others}

    fitted = fit_ancillaries(fluid)
    forms = {
        "pS": ("p_sat", "pL", 1),
        "rhoL": ("rho_liq", "rhoLnoexp", molar_mass),
        "rhoV": ("rho_vap", "rhoV", molar_mass),
    }
    ancillaries = {}
    for key, (quantity, kind, divisor) in forms.items():
        fit = fitted[quantity]
        ancillaries[key] = curve(
            kind, fit.T_critical, fit.critical_value / divisor, fit.n, fit.t, max_abserror_percentage=fit.max_percent
        )
    if "blend" in own:
        del ancillaries["pS"]
        for key, line in (("pL", own["blend"]["bubble"]), ("pV", own["blend"]["dew"])):
            ancillaries[key] = curve(key, line["T_end"], line["p_end"], line["n"], line["t"])
    return ancillaries


def _state(mark: Landmark) -> dict[str, float]:
    return {name.replace("_", ""): value for name, value in mark._asdict().items()}


def _void_ancillaries(T: float) -> Document:
    """Placeholders for an equation of one phase, since CoolProp loads no fluid without these entries.

    They make it fail wherever it would need the saturation curve; with plausible ones it returns wrong saturated states
    instead.
    """
    void = {
        "type": "pL",
        "description": "a placeholder: this equation has no saturation curve",
        "using_tau_r": False,
        "Tmin": T,
        "Tmax": T,
        "T_r": 0.0,
        "reducing_value": 0.0,
        "n": [0.0],
        "t": [1.0],
    }
    return dict.fromkeys(("pS", "rhoL", "rhoV"), void)
