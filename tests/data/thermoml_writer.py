"""Small ThermoML files, laid out as NIST's are. The citations and numbers are the tests' own."""

from typing import NamedTuple

FORMULAS = {
    "methane": "CH4",
    "propane": "C3H8",
    "butane": "C4H10",
    "2-methylpropane": "C4H10",
    "hexane": "C6H14",
    "toluene": "C7H8",
    "methylbenzene": "C7H8",
    "methanol": "CH4O",
    "chloroform": "CHCl3",
    "1,4-dioxane": "C4H8O2",
    "dioxane": "C4H8O2",
    "water": "H2O",
}


class Column(NamedTuple):
    """`values` is a list, or one number for a constraint. `u` is a standard uncertainty."""

    label: str
    values: object
    phase: str = "Liquid"
    of: str | None = None
    solvent: tuple[str, ...] = ()
    u: float | None = None


def at(T, p=None):
    """In K and kPa."""
    return [Column("Temperature, K", T), *[Column("Pressure, kPa", p)] * (p is not None)]


def data_set(components, measured, *conditions, phases=("Liquid",)):
    variables = [own for own in conditions if isinstance(own.values, list)]
    lines = [f"<Component>{_reference(name)}</Component>" for name in components]
    name = f"<PropertyGroup><Group><ePropName>{measured.label}</ePropName></Group></PropertyGroup>"
    lines.append(
        f"<Property><nPropNumber>1</nPropNumber><Property-MethodID>{name}{_reference(measured.of)}</Property-MethodID>"
        f"<PropPhaseID><ePropPhase>{measured.phase}</ePropPhase></PropPhaseID>{_solvent(measured)}</Property>"
    )
    lines += [f"<PhaseID><ePhase>{phase}</ePhase></PhaseID>" for phase in phases]
    for own in (own for own in conditions if own not in variables):
        value = f"<nConstraintValue>{own.values}</nConstraintValue>"
        lines.append(f"<Constraint>{_declared(own, 'Constraint', 'Constraint')}{value}</Constraint>")
    for k, own in enumerate(variables):
        lines.append(f"<Variable><nVarNumber>{k}</nVarNumber>{_declared(own, 'Variable', 'Var')}</Variable>")
    u = f"<PropUncertainty><nStdUncertValue>{measured.u}</nStdUncertValue></PropUncertainty>" if measured.u else ""
    for row, value in enumerate(measured.values):
        given = "".join(
            f"<VariableValue><nVarNumber>{k}</nVarNumber><nVarValue>{own.values[row]}</nVarValue></VariableValue>"
            for k, own in enumerate(variables)
        )
        found = f"<PropertyValue><nPropNumber>1</nPropNumber><nPropValue>{value}</nPropValue>{u}</PropertyValue>"
        lines.append(f"<NumValues>{given}{found}</NumValues>")
    return components, "\n".join(["<PureOrMixtureData>", *lines, "</PureOrMixtureData>"])


def write(path, *data_sets, doi=None):
    compounds = [
        f"<Compound>{_reference(name)}<sCommonName>{name}</sCommonName>"
        f"<sFormulaMolec>{FORMULAS[name]}</sFormulaMolec></Compound>"
        for name in dict.fromkeys(name for components, _ in data_sets for name in components)
    ]
    citation = f"<Citation><sAuthor>Example, A.</sAuthor><sDOI>10.0000/{doi or path.stem}</sDOI></Citation>"
    root = '<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">'
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([root, citation, *compounds, *(text for _, text in data_sets), "</DataReport>"]))
    return path


def _reference(name):
    return f"<RegNum><nOrgNum>{list(FORMULAS).index(name) + 1}</nOrgNum></RegNum>" if name else ""


def _solvent(column):
    return f"<Solvent>{''.join(map(_reference, column.solvent))}</Solvent>" if column.solvent else ""


def _declared(column, tag, short):
    head = f"<{tag}ID><{tag}Type><eKind>{column.label}</eKind></{tag}Type>{_reference(column.of)}</{tag}ID>"
    return f"{head}<{short}PhaseID><e{short}Phase>{column.phase}</e{short}Phase></{short}PhaseID>{_solvent(column)}"
