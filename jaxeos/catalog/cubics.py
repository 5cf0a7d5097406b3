"""A pure fluid's cubic equation, from its critical constants or from its reference equation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos import bundled
from jaxeos._jax.tracing import is_traced
from jaxeos.api.fluid import Fluid, identity
from jaxeos.bundled import table
from jaxeos.catalog import fluids, pcsaft
from jaxeos.checks import check_number, numbers
from jaxeos.errors import ArgumentError
from jaxeos.models.cubic import FAMILIES, CriticalConstants, CubicTerms, kind_of
from jaxeos.models.equation import GAS_CONSTANT, Limits
from jaxeos.models.ideal import IdealGas
from jaxeos.models.pcsaft.terms import parameters_of

_CITATIONS = {
    "PR": "Peng and Robinson (1976), doi:10.1021/i160057a011",
    "SRK": "Soave (1972), doi:10.1016/0009-2509(72)80096-4",
}


def listed(fluid: Fluid) -> dict[str, float] | None:
    """The stored constants and translations, if this is a bundled equation."""
    record = table("constants")["fluids"].get(fluid.name)
    if record is None:
        return None
    bundled = fluids.fluid(fluid.name)
    own, original = (jax.tree.leaves((each.residual, each.T_reducing, each.rho_reducing)) for each in (fluid, bundled))
    same = len(own) == len(original) and not is_traced(own) and all(map(np.array_equal, own, original))
    return record if same else None


def constants(fluid: Fluid) -> CriticalConstants:
    if kind := kind_of(fluid):
        terms: Any = fluid.residual[0]
        family = FAMILIES[kind]
        pc = family.omega_b * GAS_CONSTANT * fluid.T_reducing * fluid.rho_reducing / terms.b
        return CriticalConstants(fluid.T_reducing, pc, family.omega(terms.m))
    if parameters_of(fluid):
        return pcsaft.constants(fluid)
    record = listed(fluid)
    return CriticalConstants(record["Tc"], record["pc"], record["omega"]) if record else constants_of(fluid)


def rough_constants(fluid: Fluid) -> CriticalConstants:
    """From the reducing point, for a fluid that lends only its ideal part and need not have a critical point."""
    return CriticalConstants(fluid.T_reducing, 0.28 * fluid.rho_reducing * GAS_CONSTANT * fluid.T_reducing, 0.2)


def pure_cubic(kind: str, reference: Fluid | None, translate: Any, **given: Any) -> Fluid:
    """`given` are constants that replace the reference's, or all that describes a fluid without one."""
    needed = (*CriticalConstants._fields, "molar_mass", "cp0_molar")
    allowed = (*needed, "name", "limits") if reference is None else CriticalConstants._fields
    if unknown := [name for name in given if name not in allowed]:
        raise ArgumentError(
            f"{'without' if reference is None else 'with'} a fluid, it takes {', '.join(allowed)}; got {unknown[0]}"
        )
    if reference is None and (missing := [name for name in needed if name not in given]):
        raise ArgumentError(
            f"a cubic without a bundled fluid needs {', '.join(missing)}: Tc in K, pc in Pa, omega, molar_mass in "
            "kg/mol, and cp0_molar in J/(mol K) or as a jaxeos.IdealGas. Only h, s, cp, cv and w depend on cp0_molar"
        )
    for name in given.keys() & set(needed):
        if not isinstance(given[name], IdealGas):
            check_number(name, given[name], above={"omega": -1.0, "cp0_molar": GAS_CONSTANT}.get(name, 0.0))
            given[name] = numbers(name, given[name])
    changes = {name: given[name] for name in CriticalConstants._fields if name in given}
    own = (
        CriticalConstants(**changes)
        if reference is None or len(changes) == 3
        else constants(reference)._replace(**changes)
    )

    if not isinstance(translate, bool | np.bool_):
        check_number("translate", translate)
        c: Any = numbers("translate", translate)
        covolume = FAMILIES[kind].omega_b * GAS_CONSTANT * own.Tc / own.pc
        if not is_traced((c, covolume)) and abs(c) >= covolume:
            raise ArgumentError(f"a translation is in m³/mol, and less than b = {covolume:.3g} in size; got {c}")
    elif not translate:
        c = 0.0
    elif reference is None or kind_of(reference):
        raise ArgumentError("translate=True matches a reference equation, and there is none here: give c in m³/mol")
    else:
        record = None if changes else listed(reference)
        c = record[kind] if record else matched_translation(kind, own, reference)

    if reference is not None:
        return like_reference(kind, own, c, reference)
    cp0 = given["cp0_molar"]
    labels = {"name": given.get("name", "custom"), "limits": given.get("limits") or default_limits(own.Tc)}
    ideal = cp0 if isinstance(cp0, IdealGas) else IdealGas(c0=cp0 / GAS_CONSTANT)
    return cubic_fluid(kind, own, c, molar_mass=given["molar_mass"], ideal=ideal, **labels)


def constants_of(fluid: Fluid) -> CriticalConstants:
    """From the equation itself. Where its curve ends above 0.7 Tc, ln p is continued as a line in 1/T."""
    critical = fluid.critical_point()
    T = jnp.maximum(0.7 * critical.T, fluid.limits.T_min)
    drop = jnp.log10(critical.p / fluid.saturation(T=T).p)
    return CriticalConstants(critical.T, critical.p, drop * (3 / 7) / (critical.T / T - 1) - 1)


def matched_translation(kind: str, own: CriticalConstants, reference: Fluid) -> Any:
    """c in m³/mol that gives the reference's saturated liquid volume at 0.7 Tc, or at 0.8 Tc if that is too cold."""
    T = own.Tc * jnp.where(0.7 * own.Tc >= reference.limits.T_min, 0.7, 0.8)
    plain = cubic_fluid(kind, own, 0.0, molar_mass=1.0, ideal=IdealGas(c0=2.5), limits=default_limits(own.Tc))
    return 1 / plain.saturation(T=T).liquid.rho_molar - 1 / reference.saturation(T=T).liquid.rho_molar


def default_limits(Tc: Any) -> Limits:
    try:
        return Limits(T_min=0.3 * float(Tc), T_max=10 * float(Tc))
    except TypeError:
        raise ArgumentError(
            "Tc is being traced, so the range cannot follow from it: give limits=jaxeos.Limits(...)"
        ) from None


def cubic_fluid(kind: str, own: CriticalConstants, c: Any, **labels: Any) -> Fluid:
    """The reducing point is the cubic's own critical point."""
    family = FAMILIES[kind]
    ideal_volume = GAS_CONSTANT * own.Tc / own.pc
    rho = 1 / (family.Z_critical * ideal_volume - c)
    a, b = (constant * ideal_volume * rho for constant in (family.omega_a, family.omega_b))
    terms = CubicTerms(kind, a, b, c * rho, family.m(own.omega))
    return Fluid(residual=[terms], T_reducing=own.Tc, rho_reducing=rho, citation=_CITATIONS[kind], **labels)


def like_reference(kind: str, own: CriticalConstants, c: Any, reference: Fluid) -> Fluid:
    """A cubic with the reference's ideal gas, zeros of h and s, molar mass and range."""
    limits = Limits(T_min=reference.limits.T_min, T_max=reference.limits.T_max, p_max=reference.limits.p_max)
    labels = {"name": reference.name, "cas": reference.cas, "aliases": reference.aliases, "limits": limits}
    fluid = cubic_fluid(kind, own, c, molar_mass=reference.molar_mass, ideal=reference.ideal, **labels)
    ideal = reference.ideal.moved((reference.T_reducing, reference.rho_reducing), (own.Tc, fluid.rho_reducing))
    fluid = fluid.replace(ideal=ideal, description=f"{kind}, with the ideal gas of {reference.citation}")
    # An estimate takes a solve, and waits until it is asked for.
    return fluid.with_transport() if bundled.name_of(identity(fluid).substance) else fluid
