"""Which of the compounds in one file or many a name means."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from jaxeos.api.fluid import Fluid, lacking
from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats
from jaxeos.checks import nearest
from jaxeos.data.compounds import Compound, check_compounds, compound_of, grouped, natural_mass
from jaxeos.data.names import spelling
from jaxeos.data.substances import Substance, formula_of, hill_formula, identify, same_mass, structure_of
from jaxeos.errors import ArgumentError, DataError, within


@dataclass(frozen=True)
class Choice:
    """The `names` are synonyms. `members` are the compounds that they were found to mean in a whole collection."""

    names: tuple[str, ...] = ()
    molar_mass: float | None = None
    members: frozenset[Compound] = frozenset()

    def __str__(self) -> str:
        return repr(self.names[0][:200])

    @property
    def substance(self) -> Substance | None:
        return identify(self.names, self.molar_mass)

    def settled(self, present: Collection[Compound]) -> "Choice":
        """For all of a collection, so that a name which one file has finds the synonyms in the others."""
        return replace(self, members=frozenset(self.among(present)))

    def among(self, present: Collection[Compound]) -> list[Compound]:
        """Those that are surely meant, which are one substance under one name or several."""
        if self.members or not self.names:
            return [own for own in present if own in self.members]
        groups = self._called(present) or self._identified(present) or self._of_formula(present)
        fitting = [group for group in groups if any(same_mass(own.molar_mass, self.molar_mass) for own in group)]
        groups = fitting or groups
        if len(groups) > 1 and len(self.names) > 1:  # a loose synonym, such as "dioxane", yields to a sure one
            groups = self._identified(present) or groups
        if len(groups) > 1:
            choices = ", ".join(
                repr(f"{own[0].names[0]} ({own[0].formula})".removesuffix(" ()")) for own in groups[:20]
            )
            raise DataError(f"several compounds are called {self}; set compound to one of {choices}")
        return [own for own in present if groups and own in groups[0]]

    def choose(self, present: list[Compound], file: str) -> tuple[list[Compound], list[str]]:
        """Those that are meant, or else the only substance unless it is another; and a note that names it."""
        with within(file):
            matches = self.among(present)
        if not matches and len(present) > 1 and len(groups := grouped(present)) > 1:
            choices = ", ".join(str(own[0]) for own in groups[:20])
            if not self.names:
                raise ArgumentError(f"{file}: has data on several compounds; set compound to one of {choices}")
            raise DataError(
                f"{file}: no compound with data of its own is called {self}; set compound to one of {choices}"
            )
        chosen = (matches or present)[0]
        fluid = Compound(self.names) if self.names and not matches else chosen
        note = f"{file}: read the data on {chosen}" + (f" ({chosen.formula})" if chosen.formula else "")
        return matches or present, [note, *check_compounds([(file, chosen)], fluid, self.molar_mass)]

    def nearest(self, present: Iterable[Compound]) -> list[str]:
        """Its isomers, and then the names that are spelt most like it."""
        present, substance = list(present), self.substance
        formula = hill_formula(formula_of(substance)) if substance else ""
        isomers = [own.names[0] for own in present if formula and hill_formula(own.formula) == formula]
        alike = nearest(self.names[0][:200], (own.names[0] for own in present), 5)
        return list(dict.fromkeys(isomers + alike))[:5]

    def _called(self, present: Collection[Compound]) -> list[list[Compound]]:
        # Among synonyms a formula says nothing of the isomer.
        wanted = {spelling(name) for name in self.names if len(self.names) == 1 or not hill_formula(name)}
        called = {own for own in present if own.spellings & wanted}
        if not called and (both := re.fullmatch(r"(.+) \((\w+)\)", self.names[0])):
            called = {own for own in present if own.formula == both[2] and spelling(both[1]) in own.spellings}
        formulas = {_formula(own) for own in called}
        return [group for group in _groups(present, formulas) if called.intersection(group)] if called else []

    def _identified(self, present: Collection[Compound]) -> list[list[Compound]]:
        names = [name for name in self.names if not hill_formula(name)]
        if not (substance := identify(names, self.molar_mass)):
            return []
        # The lists of substances lack some of the bundled fluids.
        alike = {own.formula for own in present if same_mass(own.molar_mass, substance.molar_mass)}
        groups = _groups(present, {hill_formula(own) for own in (formula_of(substance), *alike)})
        return [own for own in groups if (it := own[0].substance) and structure_of(it) == structure_of(substance)]

    def _of_formula(self, present: Collection[Compound]) -> list[list[Compound]]:
        formulas = set(map(hill_formula, self.names)) - {""}
        if not formulas or identify([name for name in self.names if not hill_formula(name)], self.molar_mass):
            return []
        return grouped(own for own in present if _formula(own) in formulas)


ANY = Choice()


def choice_of(component: Fluid) -> Choice:
    return Choice(compound_of(component).names, natural_mass(component))


@dataclass(frozen=True)
class Components:
    """A mixture's components, and which of the files' compounds each is."""

    names: tuple[str, ...]
    molar_masses: Floats
    members: tuple[frozenset[Compound], ...]
    has_cp0: bool = True

    @classmethod
    def of(cls, mixture: Mixture, present: Collection[Compound]) -> "Components":
        choices = list(map(choice_of, mixture.components))
        members = tuple(
            frozenset(
                own for own in choice.among(present) if not own.contradiction(Compound(choice.names), choice.molar_mass)
            )
            for choice in choices
        )
        masses = np.array([float(own.molar_mass) for own in mixture.components])
        return cls(mixture.names, masses, members, not lacking(mixture.components))

    def position(self, compound: Compound) -> int | None:
        return next((k for k, own in enumerate(self.members) if compound in own), None)


def _formula(compound: Compound) -> str:
    if compound.formula:
        return hill_formula(compound.formula)
    return hill_formula(formula_of(substance)) if (substance := compound.substance) else ""


def _groups(present: Collection[Compound], formulas: set[str]) -> list[list[Compound]]:
    """Only those that may have one of these formulas, since to identify every compound of an archive takes seconds."""
    return grouped(own for own in present if not own.formula or hill_formula(own.formula) in formulas)
