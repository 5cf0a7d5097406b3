"""Viscosity, conductivity and surface tension as measured quantities. The data are generated, but for the archive's."""

import json
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import transport_measured
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting import Measurements
from jaxeos.text.units import parse_quantity
from jaxeos.transport.correlation import Correlations

KEYS = {"viscosity": "V", "conductivity": "L", "rho": "D", "w": "A"}


def generated(quantity, count, seed=0, *, noise=0.01, T=(260, 380)):
    """Of toluene."""
    rng = np.random.default_rng(seed)
    T, p = rng.uniform(*T, count), rng.uniform(2e5, 2e7, count)
    if quantity == "surface_tension":
        values = PropsSI("I", "T", T, "Q", 0 * T, "Toluene")
    else:
        values = PropsSI(KEYS[quantity], "T", T, "P", p, "Toluene")
    return Measurements.of(quantity, T=T, p=p, value=values * (1 + noise * rng.normal(size=count)), u=noise * values)


def unknown_toluene():
    return jaxeos.fluid("toluene").replace(name="unknown", cas="", aliases=(), correlations=Correlations())


@pytest.mark.parametrize(
    ("kind", "expected", "spellings"),
    [
        ("viscosity", 1e-3, "mPa s|mPa·s|mPa.s|mPas|mPa*s|MPA.S|mPa_s|mPa-s|cP|cp|centipoise|10^-3 Pa s|mN s/m2"),
        ("viscosity", 1e-6, "µPa s|uPa.s|μPa·s|uPas"),
        ("viscosity", 1.0, "Pa s|Pa*s|Pa_s|kg/(m s)|N s m-2"),
        ("conductivity", 1.0, "W/(m K)|W/m/K|W/mK|W/(mK)|W m-1 K-1|W·m⁻¹·K⁻¹|W_m_K|W_mK|W/m °C"),
        ("conductivity", 1e-3, "mW/(m K)|mW/mK|mW m-1 K-1"),
        ("surface_tension", 1e-3, "mN/m|mN m-1|dyn/cm|mJ/m2"),
    ],
)
def test_units(kind, expected, spellings):
    assert_allclose([parse_quantity(f"1 {unit}", kind) for unit in spellings.split("|")], expected, rtol=1e-12)


def read(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return fitting.read_measurements(path)


@pytest.mark.parametrize(
    "text",
    [
        "T [K],p [MPa],viscosity [mPa s],u_viscosity [%],thermal conductivity [W/(m K)],surface tension [mN/m]\n",
        "T/K;p/MPa;η/mPa·s;u(η)/%;λ/W·m⁻¹·K⁻¹;σ/mN·m⁻¹\n".replace(";", ","),
        "T,p,viscosity,u_viscosity,conductivity,surface tension\nK,MPa,cP,%,W/m/K,dyn/cm\n",
    ],
)
def test_a_table(tmp_path, text):
    data = read(tmp_path, text + "300,0.1,0.54,2,0.13,27.7\n")
    assert data.quantity.tolist() == ["viscosity", "conductivity", "surface_tension"]
    assert_allclose(
        [data.value, data.u, data.p], [[5.4e-4, 0.13, 0.0277], [1.08e-5, np.nan, np.nan], [1e5, 1e5, np.nan]]
    )


@pytest.mark.parametrize(
    "text",
    [
        "T [K],p_sat [kPa],viscosity [cP]\n300,4.2,0.54\n",
        "T [K],p [MPa],p_sat [kPa],viscosity [cSt]\n300,0.1,4.2,0.63\n",
        "T [K],p [MPa],p_sat [kPa],conductivity [S/m]\n300,0.1,4.2,0.63\n",
        "T [K],p [MPa],p_sat [kPa],viscosity [cP]\n300,0.1,4.2,thick\n",
        "T [K],p_sat [kPa],u [%],sigma [mN/m]\n300,4.2,1,27\n",
    ],
)
def test_a_fault_in_such_a_column_costs_no_other(tmp_path, text):
    data = read(tmp_path, text)
    assert data.counts == {"p_sat": 1} and "so none of viscosity" in data.notes[-1]


def test_a_fault_in_the_only_column_is_an_error(tmp_path):
    with pytest.raises(jaxeos.FileError, match="needs a pressure column"):
        read(tmp_path, "T [K],viscosity [cP]\n300,0.54\n")


def test_compare_takes_the_phase_that_was_measured():
    """A saturated vapour, at a pressure that is a little too high."""
    p = 1.001 * PropsSI("P", "T", 400, "Q", 1, "Toluene")
    vapor = Measurements.of("viscosity", T=400, p=p, value=PropsSI("V", "T", 400, "Q", 1, "Toluene"))
    data = Measurements.concatenate(
        [vapor, *(generated(name, 5, noise=1e-9) for name in ("conductivity", "rho", "surface_tension"))]
    )
    comparison = fitting.compare(jaxeos.fluid("toluene"), data)
    assert np.abs(comparison.deviation_percent).max() < 0.01 and comparison.other_branch[0]


def test_a_mixtures_table(tmp_path):
    mixture = jaxeos.mixture(["hexane", "heptane"])
    (path := tmp_path / "table.csv").write_text("T [K],p [MPa],x1,rho [kg/m3],eta [cP]\n300,0.1,0.5,666,0.33\n")
    data = fitting.read_mixture_measurements(path, mixture)
    expected = mixture.transport(mixture.state(T=300.0, p=1e5, x=[0.5, 0.5])).viscosity
    assert fitting.compare(mixture, data).calculated[1] == pytest.approx(expected)
    assert "left out" in fitting.MixtureRecipe(data=data, mixture=mixture).data.notes[-1]


def test_a_mixture_in_thermoml(tmp_path):
    def component(number):
        return f"<RegNum><nOrgNum>{number}</nOrgNum></RegNum>"

    def data_set(share, second=2):
        return f"""<PureOrMixtureData><Component>{component(1)}</Component><Component>{component(second)}</Component>
        <Property><nPropNumber>1</nPropNumber><ePropName>Viscosity, Pa*s</ePropName></Property>
        <PhaseID><ePhase>Liquid</ePhase></PhaseID><PhaseID><ePhase>Air at 1 atmosphere</ePhase></PhaseID>
        <Constraint><ConstraintID><ConstraintType><eTemperature>Temperature, K</eTemperature></ConstraintType>
        </ConstraintID><nConstraintValue>300</nConstraintValue></Constraint>
        <Variable><nVarNumber>1</nVarNumber><VariableID><VariableType><eComponentComposition>{share}
        </eComponentComposition></VariableType>{component(1)}</VariableID></Variable>
        <NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>.25</nVarValue></VariableValue>
        <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>.0004</nPropValue></PropertyValue></NumValues>
        </PureOrMixtureData>"""

    names = enumerate(("heptane", "hexane", "2-methylpentane"), 1)
    compounds = "".join(f"<Compound>{component(k)}<sCommonName>{name}</sCommonName></Compound>" for k, name in names)
    sets = "".join(map(data_set, ("Mole fraction", "Mass fraction", "Molality, mol/kg"))) + data_set("Mole fraction", 3)
    (path := tmp_path / "generated.xml").write_text(f"<DataReport>{compounds}{sets}</DataReport>")
    mixture = jaxeos.mixture(["hexane", "heptane"])
    data = fitting.read_mixture_measurements(path, mixture)
    hexane = 1 / float(mixture.components[0].molar_mass)  # mol in the kilogram of solvent
    by_molality = np.array([hexane, 0.25]) / (hexane + 0.25)
    assert_allclose(data.x, [[0.75, 0.25], mixture.mole_fractions([0.75, 0.25]), by_molality])
    assert data.counts == {"viscosity": 3} and data.points.p.tolist() == [101325.0] * 3
    assert any("of other compounds" in note for note in data.notes)


@pytest.fixture(scope="module")
def fitted():
    data = Measurements.concatenate(generated(name, 30) for name in ("viscosity", "conductivity", "surface_tension"))
    truth = Measurements.concatenate(generated(name, 40, 1, noise=1e-9) for name in data.counts)
    return fitting.fit(fitting.Recipe(data=data, start=unknown_toluene(), validation=truth))


def test_a_fit_brings_an_estimate_to_the_data(fitted):
    before = fitting.compare(unknown_toluene(), fitted.validation.data).statistics()
    for name, own in fitted.validation.statistics().items():
        assert own.aad_percent < min(1.0, before[name].aad_percent / 2), name
    misses = np.abs(fitted.validation.data.value - fitted.validation.calculated)
    assert np.mean(misses < 2 * fitted.validation_uncertainty) > 0.9
    assert fitted.fluid.state(T=300.0, p=1e5).rho == jaxeos.fluid("toluene").state(T=300.0, p=1e5).rho


def test_a_fitted_scaling_is_stored_with_its_range_and_its_uncertainty(fitted, tmp_path):
    fitting.save_fit(fitted, tmp_path)
    fluid = jaxeos.fluid(tmp_path / "fluid.json")
    assert (
        fluid.correlation("viscosity").method == "fitted" and 0.005 < fluid.correlation("viscosity").uncertainty < 0.02
    )
    state = fluid.state(T=[320.0, 520.0], p=1e7)
    found = fluid.transport(state)
    assert found.status.tolist() == [jaxeos.Status.OK, jaxeos.Status.OUT_OF_RANGE]
    u = fitting.standard_uncertainty(fluid, lambda own: own.transport(state).viscosity)
    assert 5e-4 < u[0] / found.viscosity[0] < 1e-2 and u[1] / found.viscosity[1] > 3 * u[0] / found.viscosity[0]
    many = jaxeos.stack(fitting.draws(fluid, 300))
    assert np.std(many.transport(many.state(T=320.0, p=1e7)).viscosity) == pytest.approx(float(u[0]), rel=0.15)
    assert fluid.with_transport("estimate", surface_tension="estimate").covariance is None
    assert "Thermal conductivity" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_data_at_one_temperature_move_the_curve_and_keep_its_shape():
    result = fitting.fit(fitting.Recipe(data=generated("viscosity", 5, T=(300, 301)), start=unknown_toluene()))
    assert abs(result.comparison.deviation_percent).max() < 3
    assert fitting.compare(result.fluid, generated("viscosity", 20, 1)).statistics()["viscosity"].max_percent < 25


def test_viscosities_alone_make_no_equation_of_state():
    recipe = fitting.Recipe(data=generated("viscosity", 9), molar_mass=0.092, T_critical=592.0, rho_critical=292.0)
    with pytest.raises(jaxeos.DataError, match="viscosity cannot determine an equation of state"):
        fitting.fit(recipe)


@pytest.mark.slow
def test_an_equation_and_its_scaling_in_one_fit(run):
    rho, w, viscosity = (
        generated(name, 25, noise=noise) for name, noise in (("rho", 2e-4), ("w", 5e-4), ("viscosity", 1e-2))
    )
    rows = "".join(
        f"{T},{p},{a},{b},{c}\n"
        for T, p, a, b, c in zip(rho.T, rho.p, rho.value, w.value, viscosity.value, strict=True)
    )
    Path("all.csv").write_text("T [K],p [Pa],rho [kg/m3],w [m/s],viscosity [Pa s]\n" + rows)
    constants = 'molar_mass = "92.138 g/mol"\nT_critical = "591.75 K"\nrho_critical = "292 kg/m3"'
    Path("fit.toml").write_text(f'data = ["all.csv"]\n[fluid]\nname = "new"\n{constants}\n')
    run("fit fit.toml --out out")
    with pytest.warns(UserWarning):  # of the heat capacities, which these data leave open
        found = json.loads(run("compare out/fluid.json all.csv --json")[0])
        parameters = jaxeos.fluid("out/fluid.json").covariance.parameters
    assert found["viscosity"]["aad_percent"] < 1.5 and found["rho"]["aad_percent"] < 0.03
    assert {name.split(".")[0].split("[")[0] for name in parameters} >= {"residual", "correlations"}


@pytest.mark.slow
def test_a_correlation_that_fails_costs_no_other():
    rho, conductivity, viscosity = (generated(name, 25, noise=2e-4) for name in ("rho", "conductivity", "viscosity"))
    viscosity.value[:] *= 10.0 ** np.random.default_rng(0).uniform(-2, 2, 25)
    result = fitting.fit(fitting.Recipe(data=rho + conductivity + viscosity, name="toluene"))
    assert any(text.startswith("The viscosity could not be fitted") for text in result.warnings)
    assert result.comparison.statistics()["conductivity"].aad_percent < 2


def test_training_passes_over_them():
    data = generated("rho", 4) + generated("viscosity", 2) + generated("surface_tension", 2)
    points = learning.locate(toluene := jaxeos.fluid("toluene"), data)
    assert points.weight.tolist() == [1.0] * 4 + [0.0] * 4
    assert learning.loss(toluene, points) == pytest.approx(learning.loss(toluene, learning.locate(toluene, data[:4])))


@pytest.mark.slow
@pytest.mark.skipif("JAXEOS_MEASUREMENTS" not in os.environ, reason="JAXEOS_MEASUREMENTS names no folder")
def test_the_measured_binaries_of_the_archive(tmp_path):
    with tarfile.open(Path(os.environ["JAXEOS_MEASUREMENTS"], "thermoml_archive.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    found = transport_measured.deviations(tmp_path)
    for label, count, percent in (("viscosity, binaries", 500, 8), ("viscosity, reference", 400, 6)):
        every = np.concatenate(list(found[label].values()))
        assert len(every) > count and transport_measured.within(every) < percent
