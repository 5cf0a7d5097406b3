"""The flashes of the package thermo, for one of our cubic mixtures."""

import numpy as np
import thermo


def thermo_flasher(mixture):
    Tc, pc, omega = (np.asarray(own).tolist() for own in mixture.constants)
    masses = [1e3 * float(own.molar_mass) for own in mixture.components]
    kij = np.triu(np.asarray(mixture.rule.kij), 1)
    constants = thermo.ChemicalConstantsPackage(Tcs=Tc, Pcs=pc, omegas=omega, MWs=masses, CASs=[None] * len(Tc))
    ideal = [thermo.HeatCapacityGas(poly_fit=(1.0, 2000.0, [30.0]))] * len(Tc)
    correlations = thermo.PropertyCorrelationsPackage(constants, HeatCapacityGases=ideal, skip_missing=True)
    equation = {"PR": thermo.PRMIX, "SRK": thermo.SRKMIX}[mixture.model]
    settings = {"Tcs": Tc, "Pcs": pc, "omegas": omega, "kijs": (kij + kij.T).tolist()}
    gas, liquid = (kind(equation, settings, HeatCapacityGases=ideal) for kind in (thermo.CEOSGas, thermo.CEOSLiquid))
    flasher = thermo.FlashVLN(constants, correlations, liquids=[liquid, liquid], gas=gas)
    flasher.DOUBLE_CHECK_2P, flasher.PT_SS_TOL, flasher.SS_NP_TOL = True, 1e-24, 1e-24
    return flasher


def thermo_phases(flasher, T, p, z):
    """The compositions of the stable phases, in the order of their first fractions."""
    found = flasher.flash(T=float(T), P=float(p), zs=np.asarray(z, float).tolist())
    return np.array(sorted(phase.zs for phase in found.phases))
