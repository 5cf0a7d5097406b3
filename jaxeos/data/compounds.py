"""The compounds that files name: which are one substance, and which are not the fluid."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from jaxeos.api.fluid import Fluid
from jaxeos.data import registry
from jaxeos.data.names import spelling
from jaxeos.data.substances import (
    Substance,
    are_different,
    formula_mass,
    formula_of,
    hill_formula,
    identify,
    same_mass,
    structure_of,
)
from jaxeos.errors import DataError
from jaxeos.models.pcsaft.terms import parameters_of

_OF_ISOTOPES = 0.02


@dataclass(frozen=True)
class Compound:
    """`names` are all that the file calls it, the CAS number included."""

    names: tuple[str, ...]
    formula: str = ""

    def __str__(self) -> str:
        return repr(self.names[0] if self.names else self.formula)

    @property
    def spellings(self) -> frozenset[str]:
        return frozenset(map(spelling, self.names))

    @cached_property
    def substance(self) -> Substance | None:
        """With its CAS number; None if no list of substances knows it."""
        return identify(self.names, None, self.formula)

    @property
    def molar_mass(self) -> float | None:
        """In kg/mol, from the formula; None if there is none."""
        return formula_mass(self.formula)

    def contradiction(self, other: "Compound", molar_mass: float | None) -> str | None:
        """What shows that this is another substance than `other`, which has this molar mass.

        It is "" if they are known to be the same, and None if that is open: names that differ prove nothing.
        """
        if molar_mass and self.molar_mass and not same_mass(self.molar_mass, molar_mass):
            return f"{self.formula}, {1e3 * self.molar_mass:.5g} g/mol, against {1e3 * molar_mass:.5g} g/mol"
        if self.spellings <= other.spellings:
            return ""
        expected = molar_mass or self.molar_mass or other.molar_mass
        own = identify(self.names, expected, self.formula)
        if own and molar_mass and own.molar_mass and not same_mass(own.molar_mass, molar_mass):
            return f"{1e3 * own.molar_mass:.5g} g/mol against {1e3 * molar_mass:.5g} g/mol"
        theirs = identify(other.names, expected or (own.molar_mass if own else None), other.formula)
        if own and theirs:
            return f"CAS {own.cas} against {theirs.cas}" if are_different(own, theirs) else ""
        formulas = self._formula(own, expected), other._formula(theirs, expected)
        first, second = map(hill_formula, formulas)
        if first and second and first != second:
            return " against ".join(formulas)
        return "" if {key for key in self.spellings & other.spellings if key != spelling(formulas[0])} else None

    def _formula(self, substance: Substance | None, molar_mass: float | None) -> str:
        """A formula may stand in place of a name."""
        as_name = next((name for name in self.names if same_mass(formula_mass(name), molar_mass)), "")
        return self.formula or as_name or (formula_of(substance) if substance else "")


def compound_of(fluid: Fluid) -> Compound:
    return Compound(tuple(filter(None, (fluid.name, fluid.cas, *fluid.aliases))))


def natural_mass(fluid: Fluid) -> float:
    """Published PC-SAFT parameters may have the mass of the commonest isotopes, which with chlorine is 1 % off."""
    record = registry.by_cas(fluid.cas) if fluid.cas and parameters_of(fluid) else None
    own = float(fluid.molar_mass)
    return record.molar_mass if record and abs(own / record.molar_mass - 1) < _OF_ISOTOPES else own


def check_compounds(read: Sequence[tuple[str, Compound]], fluid: Compound, molar_mass: float | None) -> list[str]:
    """Refuse the first of these files and compounds that is not `fluid`; a note for each that may not be."""
    notes = []
    for file, compound in read:
        if evidence := compound.contradiction(fluid, molar_mass):
            other = "the fluid" if str(fluid) == str(compound) else fluid
            raise DataError(f"{file}: its data are for {compound}, which is not {other} ({evidence})")
        if evidence is None:
            notes.append(f"{file}: {compound} is taken to be {fluid}, though no identifier confirms it")
    return notes


def grouped(compounds: Iterable[Compound]) -> list[list[Compound]]:
    """Those together that are surely one substance: by what their names are known to mean, or else by a name."""
    groups: dict[Hashable, list[Compound]] = defaultdict(list)
    by_name: dict[tuple[str, str], Hashable] = {}
    known = {compound: compound.substance for compound in compounds}
    for compound in sorted(known, key=lambda own: (known[own] is None, not own.formula)):
        substance, formula = known[compound], hill_formula(compound.formula)
        names = [(formula, key) for key in sorted(compound.spellings)]
        key = structure_of(substance) if substance else next(filter(None, map(by_name.get, names)), compound)
        groups[key].append(compound)
        for _, name in names:
            by_name.setdefault((formula, name), key)
            by_name.setdefault(("", name), key)  # a table gives no formula
    return list(groups.values())
