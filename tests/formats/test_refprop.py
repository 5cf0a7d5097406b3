"""REFPROP fluid files, against teqp's reader of them and against the same equations from other sources."""

import json
import os
from pathlib import Path

import jax
import numpy as np
import pytest
import teqp
from CoolProp.CoolProp import PropsSI, get_fluid_param_string
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxeos
from jaxeos.formats.fluid_file import to_document

SAMPLE = Path(__file__).with_name("hexadecane.fld")
# A reference state of the ideal gas needs no solver, which keeps most of these tests quick.
TEXT = SAMPLE.read_text().replace("NBP ", "OT0\n298.15 101.325 1000. 200.", 1)
TAU, DELTA = np.array([0.6, 0.98, 1.02, 1.5]), np.array([0.2, 0.9, 1.1, 2.6])
TEMPERATURES = np.array([300.0, 700.0])


@pytest.fixture
def read(tmp_path):
    def read(text, name="fluid.FLD", **options):
        (tmp_path / name).write_text(text, **options)
        return jaxeos.fluid(tmp_path / name)

    return read


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def between(start, end, new):
    return TEXT[: TEXT.index(start)] + new + "\n\n\n" + TEXT[TEXT.index(end) :]


def teqp_alphar(path, tmp_path):
    (tmp_path / "teqp.json").write_text(json.dumps(teqp.convert_FLD(str(path), "X")))
    model, x = teqp.build_multifluid_model([str(tmp_path / "teqp.json")], teqp.get_datapath()), np.ones(1)
    return [
        model.get_Ar00(model.get_Tr(x) / tau, model.get_rhor(x) * delta, x)
        for tau, delta in zip(TAU, DELTA, strict=True)
    ]


def test_the_sample_is_the_published_equation_at_its_reference_state(tmp_path):
    fluid, bundled = jaxeos.fluid(SAMPLE), jaxeos.fluid("hexadecane")
    assert to_document(fluid)["residual"] == to_document(bundled)["residual"]
    assert (fluid.name, fluid.cas, fluid.aliases, fluid.limits) == (
        "Hexadecane",
        "544-76-3",
        ("n-Hexadecane", "Cetane"),
        bundled.limits,
    )
    assert fluid.citation.startswith("Romeo, R.,") and fluid.citation.endswith("Torino, 2016.")
    np.testing.assert_allclose(fluid.alphar(TAU, DELTA), teqp_alphar(SAMPLE, tmp_path), rtol=1e-12)
    np.testing.assert_allclose(fluid.cp0(TEMPERATURES), bundled.cp0(TEMPERATURES), rtol=1e-13)
    boiling = fluid.state(p=101325.0, q=0.0)
    np.testing.assert_allclose([boiling.T, boiling.h, boiling.s], [559.90335, 0, 0], atol=1e-5)


def nist_file(name):
    path = Path(os.environ.get("JAXEOS_MEASUREMENTS", "absent"), "fld", name)
    if not path.exists():
        pytest.skip("needs JAXEOS_MEASUREMENTS")
    return path


def test_a_file_of_nist_gives_coolprops_r1234yf():
    path = nist_file("NEWR1234YF.FLD")
    T, p = np.array([200.0, 300.0, 400.0]), np.array([5e7, 1e5, 5e6])
    state = jaxeos.fluid(path).state(T=T, p=p)
    for ours, theirs in {"rho": "D", "h": "H", "s": "S", "cp": "C", "w": "A"}.items():
        np.testing.assert_allclose(getattr(state, ours), PropsSI(theirs, "T", T, "P", p, "R1234yf"), rtol=1e-9)


def term_table(name):
    """A fluid of CoolProp's, with its terms laid out as REFPROP's files have them."""
    normal, critical, gao = [], [], []
    for group in json.loads(get_fluid_param_string(name, "JSON"))[0]["EOS"][0]["alphar"]:
        for k in range(len(group["n"])):
            x = {key: values[k] for key, values in group.items() if isinstance(values, list)}
            start = [x["n"], x.get("t", 0), x.get("d", 1)]
            match group["type"].removeprefix("ResidualHelmholtz"):
                case "Power" | "Exponential":
                    normal.append([*start, x["l"], x.get("g", 1)])
                case "Gaussian":
                    critical.append([*start, 2, 2, -x["eta"], -x["beta"], x["gamma"], x["epsilon"], 0, 0, 0])
                case "NonAnalytic":
                    critical.append([*start, 2, 2, *(x[key] for key in ("b", "beta", "A", "C", "D", "B", "a"))])
                case "Lemmon2005":
                    critical.append([*start, x["l"], x["m"], -1, -1, 0, 0, 0, 0, 0])
                case "DoubleExponential":
                    start[0] *= np.exp(-x["gt"] * 0.5)
                    critical.append([*start, x["ld"], x["lt"], -x["gd"], -x["gt"], 0.5, 0, 0, 0, 0])
                case "GaoB":
                    gao.append([*start, 2, 2, x["eta"], x["beta"], x["gamma"], x["epsilon"], x["b"], 0, 0])
    rows = [" ".join(f"{value:.17e}".replace("e", "d") for value in row) for row in normal + critical + gao]
    return "\n".join([f"{len(normal)} 5 {len(critical)} 12 {len(gao)} 12 0 0 0 0 0 0", *rows])


@pytest.mark.parametrize("name", ["CO2", "R125", "Methanol", "Ammonia"])
def test_every_kind_of_term(read, tmp_path, name):
    fluid = read(between("10 4 ", "#AUX", term_table(name)))
    found, bundled = jax.jit(lambda: (fluid.alphar(TAU, DELTA), jaxeos.fluid(name).alphar(TAU, DELTA)))()
    np.testing.assert_allclose(found, bundled, rtol=1e-10)
    np.testing.assert_allclose(found, teqp_alphar(tmp_path / "fluid.FLD", tmp_path), rtol=1e-10)


LIMITS = "0.\n1000.\n0.\n0.\n"
IDEAL_MODELS = {
    "CP1 polynomial\n" + LIMITS + "100. 4.184\n3 0 0 0 0 0 0\n9. 0.\n2. 1.5\n-3. -1.": lambda T: (
        4.184 / 8.3144621 * (9 + 2 * (T / 100) ** 1.5 - 3 * 100 / T)
    ),
    "CPP hyperbolic\n" + LIMITS + "1. 8.3144621\n1 0 1 1 0 0 0\n4. 0.\n2e6 -2 500 -1 -2\n9e6 -2 1500 -1 -2": lambda T: (
        4 + 2e6 / (T * np.cosh(500 / T)) ** 2 + 9e6 / (T * np.sinh(1500 / T)) ** 2
    ),
    "PX0 in kelvin\n1 2 1 0 0 0 0 0\n3. 1.\n-12. 0.\n8. 1.\n5. 900.": lambda T: (
        4 + 5 * (450 / T / np.sinh(450 / T)) ** 2
    ),
    "PH0 reduced\n" + LIMITS + "1 1 1 1 1 0 0 0\n3. 1.\n-2. -1.\n5. -2.\n-6. 0.5\n7. 3.": lambda T: (
        (4 + 4 * T / 722.1 + 5 * (722.1 / T / np.sinh(722.1 / T)) ** 2)
        + (6 * (361.05 / T / np.cosh(361.05 / T)) ** 2 + 7 * (2166.3 / T / np.sinh(2166.3 / T)) ** 2)
    ),
}


@pytest.mark.parametrize("model", IDEAL_MODELS, ids=lambda model: model.splitlines()[0])
def test_every_kind_of_ideal_gas(read, model):
    fluid = read(between("#AUX", "#PS", f"#AUX\n{model}").replace("CPP  ", model[:3], 1))
    expected = IDEAL_MODELS[model](TEMPERATURES) * 8.3144621 / 0.226441
    np.testing.assert_allclose(fluid.cp0(TEMPERATURES), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("lines", "inputs", "h", "s"),
    [
        ("IIR ", {"T": 273.15, "q": 0.0}, 200e3 * 0.226441, 226.441),
        ("OTH\n400. -1. 1000. 20.", {"T": 400.0, "q": 0.0}, 1000, 20),
        ("OTH\n400. -2. 1000. 20.", {"T": 400.0, "q": 1.0}, 1000, 20),
        ("OTH\n400. 500. 1000. 20.", {"T": 400.0, "p": 5e5}, 1000, 20),
        ("OT0\n600. 1e-9 1000. 20.", {"T": 600.0, "p": 1e-6}, 1000, 20),
    ],
)
def test_reference_states(read, lines, inputs, h, s):
    state = read(SAMPLE.read_text().replace("NBP ", lines, 1)).state(**inputs)
    np.testing.assert_allclose([state.h_molar, state.s_molar], [h, s], rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TEXT, {"encoding": "utf-16", "newline": "\r\n"}),
        (edited("Tables 5.1", "At 25 °C, tables 5.1"), {"encoding": "cp1252"}),
        ("\n\n" + TEXT.replace("  ", "\t").replace("\n", " \n\n"), {}),
        (TEXT, {"name": "fluid.txt"}),
        (edited("722.1             1.0", "0.7221D+03, 1d0"), {}),
        (edited("10 4   5 12   0 0   0 0  0 0  0 0", "10 4 5 12 0 0").replace("FEQ    !", "FEQ  "), {}),
        (edited("#AUX", "@EOS\nBWR older\n1. 2.\n\n@AUX") + "#EOS after the end", {}),
    ],
    ids=["utf-16", "code page", "white space", "other suffix", "fortran", "version 9", "other sections"],
)
def test_other_spellings_give_the_same_fluid(read, text, options):
    assert to_document(read(text, **options)) == to_document(read(TEXT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FEQ ", "BWR ", "line 43: expected 1 number for the gas constant"),
        ("FEQ ", "ECS ", "line 22: .*corresponding states.*only Helmholtz and BWR"),
        ("#EOS", "#EOS\nPRT\n@EOS", "Peng-Robinson.*Choose one of FEQ with equation="),
        ("#EOS", "@EOS", "one line #EOS, and this has 0. Choose one of FEQ"),
        ("! It is not", '!jaxeos: {"T_max": 9}\n!', "line 19: a comment !jaxeos: holds p_min"),
        ("! It is not", '!jaxeos: {"phase": "solid"}\n!', "at range.phase"),
        ("! It is not", '!jaxeos: {"phase"\n!', "line 19.*not valid JSON"),
        ("#PS", "#EOS", "one line #EOS, and this has 2"),
        ("OT0", "XYZ", "line 14: expected the reference state"),
        ("298.15 101.325", "-5. 101.325", "line 15: T must be .* above 0"),
        ("CPP  ", "CP7  ", "no #AUX section for the ideal-gas model 'CP7'"),
        ("8.3144621 ", "0.083144621 ", r"gas constant in J/\(mol K\)"),
        ("1.945813", "1,945813", "line 45: .*decimal point"),
        ("1.945813", "1.9458l3", "line 45: expected 4 numbers"),
        ("1.945813", "1d999", "line 45: expected 4 numbers"),
        ("0.224  1.", "0.224  1.5", "line 45: .*whole powers"),
        ("5 12 ", "4 12 ", "line 58: there are more terms"),
        ("5 12 ", "6 12 ", "ends before a term"),
        ("5 12 ", "500 12 ", "from 1 to 200 terms"),
        ("0 0   0 0  0 0  0 0", "0 0   1 9  0 0  0 0", "terms that jaxeos does not have"),
        ("2. 2.  -0.641", "2. 3.  -0.641", "line 54: this term is of a form"),
        ("0. 0. 0.", "0. 1. 0.", "line 54: this term is of a form"),
        ("1 2   0 0", "1 1   0 0", "more terms"),
        ("1.0   8.3144621", "722.1   8.3144621", "reducing temperature of 1"),
        ("18.9    420.0", "18.9 0.", "temperature is zero"),
        ("#AUX", "a remark\n0.1 1. 1. 0.\n#AUX", "there are more terms"),
        ("#PS", "#AUX\nCPP another\n#PS", "'CPP' is defined at lines"),
        ("544-76-3", "R404A.PPF", "pseudo-pure blend"),
        ("FEQ    !", "FEQ    !Pseudo-pure ", "pseudo-pure blend"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(jaxeos.FileError, match=rf"fluid\.FLD.*{message}"):
        read(edited(old, new))


def test_a_gao_term_with_other_exponents_is_refused(read):
    table = "0 4 0 12 1 12\n-1.69 4.33 1. 2. {} -2.85 0.37 1.11 0.45 1.24 0. 0."
    assert to_document(read(between("10 4 ", "#AUX", table.format("2."))))["residual"][0]["type"] == "associating"
    with pytest.raises(jaxeos.FileError, match="this term is of a form"):
        read(between("10 4 ", "#AUX", table.format("3.")))


def test_the_recommended_ideal_gas_goes_before_a_secondary_one_of_its_name(read):
    secondary = "@AUX\nCPP older\n" + LIMITS + "1. 8.3144621\n1 0 0 0 0 0 0\n4. 0.\n\n#AUX"
    assert to_document(read(edited("#AUX", secondary))) == to_document(read(TEXT))


def test_a_pseudo_pure_blend_is_not_taken_for_a_pure_fluid(read):
    with pytest.raises(jaxeos.FileError, match="blends and mixtures are not read"):
        read(TEXT, "R404A.PPF")


@settings(max_examples=60)
@given(st.integers(0, TEXT[: TEXT.index("#PS")].count("\n")), st.sampled_from([0, 2]))
def test_a_lost_or_doubled_line_never_changes_the_equation_unseen(tmp_path_factory, line, copies):
    lines, path = TEXT.split("\n"), tmp_path_factory.getbasetemp() / "damaged.fld"
    path.write_text(TEXT)
    whole = to_document(jaxeos.fluid(path))
    path.write_text("\n".join(lines[:line] + [lines[line]] * copies + lines[line + 1 :]))
    try:
        damaged = to_document(jaxeos.fluid(path))
    except jaxeos.Error as error:
        assert "damaged.fld" in str(error)
    else:
        assert damaged | {"citation": ""} == whole | {"citation": ""}


def test_another_equation_is_chosen_by_its_code(tmp_path, run):
    second = TEXT[TEXT.index("#EOS") : TEXT.index("#AUX")].replace("#EOS", "@EOS").replace("FEQ ", "FE1 ")
    (path := tmp_path / "two.FLD").write_text(edited("#PS", second.replace("1.945813", "1.9") + "#PS"))
    assert [jaxeos.fluid(path, equation=code).residual[0].n[1] for code in (None, "FEQ", "fe1")] == [1.945813] * 2 + [
        1.9
    ]
    run("convert two.FLD --equation FE1 --out second.json")
    assert jaxeos.fluid(tmp_path / "second.json").residual[0].n[1] == 1.9
    with pytest.raises(jaxeos.FileError, match=r"no equation 'FE2'\. Choose one of FEQ, FE1"):
        jaxeos.fluid(path, equation="FE2")
    with pytest.raises(jaxeos.ArgumentError, match="only a REFPROP"):
        jaxeos.fluid(tmp_path / "second.json", equation="FE1")


def without_reference(ideal):
    text = between("#AUX", "#PS", f"#AUX\n{ideal}").replace("CPP  ", ideal[:3], 1)
    return text.replace("OT0\n298.15 101.325 1000. 200.", "NA")


@pytest.mark.parametrize(("code", "ratio"), [("PHK", 1.0), ("PHG", 8.31451 / 8.314472)])
def test_gergs_ideal_gas_keeps_its_constants_without_a_reference_state(read, code, ratio):
    """Carbon monoxide's coefficients in GERG-2008. teqp has that model, with the ratio of the gas constants."""
    rows = "1 2 0 1 1 0 0 0\n2.50055 1.\n10.813340744 0.\n-19.834733959 1.\n-0.00493 5.302762306\n1.02865 11.6698028"
    fluid = read(without_reference(f"{code} GERG\n{LIMITS}{rows}"))
    model, x = teqp.make_model({"kind": "GERG2008idealgas", "model": {"names": ["carbonmonoxide"]}}), np.ones(1)
    gerg = np.array([model.get_Ar00(132.86 / tau, 10850.0, x) for tau in TAU])
    # teqp works the two constants out anew from the reference state, which changes their seventh digit.
    np.testing.assert_allclose(fluid.alpha0(TAU, 1.0), gerg * ratio / (8.31451 / 8.314472), atol=2e-6, rtol=0)


def test_without_a_reference_state_a_heat_capacity_is_integrated_from_300_K(read):
    fluid = read(without_reference("CPP constant\n" + LIMITS + "1. 8.3144621\n1 0 0 0 0 0 0\n4. 0."))
    gas = fluid.replace(residual=(), limits=jaxeos.Limits(T_min=1.0, T_max=1e3, phase="vapor"))
    state = gas.state(T=450.0, rho_molar=10.0)
    np.testing.assert_allclose(
        [state.h_molar, state.s_molar], 8.3144621 * np.array([600, 3 * np.log(1.5) + np.log(100)])
    )


def bwr_pressure(b, gamma, R, T, rho):
    """In bar, from K and mol/L, as Younglove and Ely print it."""
    b = [None, *b]
    plain = [
        R * T,
        b[1] * T + b[2] * T**0.5 + b[3] + b[4] / T + b[5] / T**2,
        b[6] * T + b[7] + b[8] / T + b[9] / T**2,
        b[10] * T + b[11] + b[12] / T,
        b[13],
        b[14] / T + b[15] / T**2,
        b[16] / T,
        b[17] / T + b[18] / T**2,
        b[19] / T**2,
    ]
    damped = [
        b[20] / T**2 + b[21] / T**3,
        b[22] / T**2 + b[23] / T**4,
        b[24] / T**2 + b[25] / T**3,
        b[26] / T**2 + b[27] / T**4,
        b[28] / T**2 + b[29] / T**3,
        b[30] / T**2 + b[31] / T**3 + b[32] / T**4,
    ]
    tail = sum(a * rho ** (2 * k + 3) for k, a in enumerate(damped))
    return sum(a * rho ** (k + 1) for k, a in enumerate(plain)) + np.exp(-((rho / gamma) ** 2)) * tail


def as_bwr(b, gamma=1.2, per_line=3):
    lines = [" ".join(map(repr, b[k : k + per_line])) for k in range(0, len(b), per_line)]
    return between("8.3144621 ", "#AUX", "\n".join([f"{gamma!r}\n0.0831434\n32 1", *lines])).replace("FEQ ", "BWR ")


def read_pressure(fluid, T, rho):
    Z = 1 + fluid.derivative(0, 1, T=T, rho_molar=1e3 * rho)
    return Z * rho * float(fluid.gas_constant) * T / 100


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.floats(0.7, 1.5), st.integers(1, 5))
def test_any_bwr_equation_gives_the_pressure_of_its_own_form(tmp_path_factory, seed, gamma, per_line):
    T, rho, path = 722.1 / TAU, DELTA, tmp_path_factory.getbasetemp() / "bwr.fld"
    # Each term is made as large as the ideal gas's pressure, so that none hides behind the others.
    sizes = [abs(bwr_pressure(one, gamma, 0, 722.1, 1.0)) for one in np.eye(32)]
    b = (60 * np.random.default_rng(seed).normal(size=32) / sizes).tolist()
    path.write_text(as_bwr(b, gamma, per_line))
    fluid = jaxeos.fluid(path)
    np.testing.assert_allclose(read_pressure(fluid, T, rho), bwr_pressure(b, gamma, 0.0831434, T, rho), rtol=1e-8)
    assert np.abs(fluid.derivative(0, 0, T=T, rho_molar=0 * T)).max() < 1e-8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_bwr([1.0] * 31), "ends before coefficient 32 of 32"),
        (as_bwr([1.0] * 33), "more terms"),
        (as_bwr([1.0] * 33, per_line=4), "more terms"),
        (as_bwr([1.0] * 31 + [2.5, 1.0]).replace(" 2.5 ", " 2.S "), "coefficient 31 of 32, but found"),
        (as_bwr([1.0] * 32, gamma=-0.06), "gamma is the density"),
        (as_bwr([1.0] * 32, gamma=1e-200), "too large"),
        (as_bwr([1.0] * 32).replace("0.0831434", "8.31434"), "gas constant in L bar"),
        (as_bwr([1.0] * 32).replace("32 1", "33 1"), "has 32 terms"),
    ],
    ids=range(8),
)
def test_a_damaged_bwr_equation_is_refused(read, text, message):
    with pytest.raises(jaxeos.FileError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["BUTANE_BWR.FLD", "HELIUM_BWR.FLD"])
def test_nists_bwr_equations_give_the_pressure_of_their_own_form(name):
    fluid, lines = jaxeos.fluid(nist_file(name)), nist_file(name).read_text("latin-1").split("\n")
    start = next(k for k, line in enumerate(lines) if "!gamma" in line)
    words = " ".join(line.partition("!")[0] for line in lines[start : start + 14]).replace("d", "e").split()
    gamma, R, _, _, *b = map(float, words)
    T, rho = float(fluid.T_reducing) / TAU, float(fluid.rho_reducing) / 1e3 * DELTA
    np.testing.assert_allclose(read_pressure(fluid, T, rho), bwr_pressure(b, gamma, R, T, rho), rtol=1e-10)


def test_butanes_bwr_equation_gives_the_published_table():
    """Younglove and Ely (1987), Appendix I, as pychemqt's tests quote it: K, MPa, mol/L, cv, cp in J/(mol K), m/s."""
    table = [
        (220, 0.01, 11.26, 87.11, 121.7, 1306),
        (260, 0.05, 0.02369, 81.74, 91.07, 198.7),
        (340, 1, 8.951, 110.6, 158.6, 669.6),
        (415, 3, 1.538, 132.2, 231.4, 151.2),
        (468, 5, 2.237, 143.3, 222.4, 173.5),
        (300, 50, 10.79, 103.3, 133.7, 1271),
    ]
    T, p, *printed = np.array(table).T
    state = jaxeos.fluid(nist_file("BUTANE_BWR.FLD")).state(T=T, p=1e6 * p)
    found = np.array([state.rho_molar / 1e3, state.cv_molar, state.cp_molar, state.w])
    assert np.abs((found - printed) / 10 ** (np.floor(np.log10(printed)) - 3)).max() < 0.55  # of the last digit


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_the_other_equations_of_nists_files():
    """Helium's FEK is GERG-2008's equation, and the file's NA leaves it GERG's zero of h."""
    helium = jaxeos.fluid(nist_file("HELIUM_BWR.FLD"), equation="FEK")
    model, x = teqp.make_model({"kind": "GERG2008resid", "model": {"names": ["helium"]}}), np.ones(1)
    gerg = [model.get_Ar00(5.1953 / tau, 17399 * delta, x) for tau, delta in zip(TAU, DELTA, strict=True)]
    np.testing.assert_allclose(helium.alphar(TAU, DELTA), gerg, rtol=1e-12)
    assert abs(helium.state(T=298.15, p=1e-3).h_molar) < 0.05
    # Each equation's line of Tc, pc and rhoc has its pressure at the reducing point.
    for code, pc in {"FEQ": 3384.4e3, "FE1": 3382.2e3, "FE2": 3382.0e3}.items():
        fluid = jaxeos.fluid(nist_file("NEWR1234YF.FLD"), equation=code)
        assert abs(1e5 * read_pressure(fluid, 367.85, float(fluid.rho_reducing) / 1e3) - pc) < 500
