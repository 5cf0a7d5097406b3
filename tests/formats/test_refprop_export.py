"""The .FLD files that we write, read back by our reader and by teqp's."""

import json
from pathlib import Path

import numpy as np
import pytest
import teqp
from fit_generated import constants
from fit_sparse import sparse_liquid, with_noise
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxeos
from jaxeos import bundled, fitting
from jaxeos.formats.fluid_file import to_document
from jaxeos.models.open_properties import OpenProperty

TAU, DELTA = np.array([0.6, 0.98, 1.02, 1.5]), np.array([0.2, 0.9, 1.1, 2.6])
PURE = [name for name, document in sorted(bundled.documents().items()) if "blend" not in document]
GAS = jaxeos.Limits(T_min=200.0, T_max=400.0, p_max=1e5, rho_molar_max=100.0, phase="vapor")
FITS = Path(__file__).parents[2] / "fits"


def gas(**changes):
    """Writing an equation of one phase solves nothing."""
    return jaxeos.fluid("propane").replace(limits=GAS, **changes)


def exchanged(fluid, folder):
    """Write the fluid, and check that both readers find its α. Returns our reading and teqp's."""
    jaxeos.save_refprop(fluid, path := folder / "FLUID.FLD")
    back, theirs = jaxeos.fluid(path), teqp.convert_FLD(str(path), "X")
    alphar = fluid.alphar(TAU, DELTA)
    np.testing.assert_allclose(back.alphar(TAU, DELTA), alphar, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(back.alpha0(TAU, DELTA), fluid.alpha0(TAU, DELTA), rtol=0, atol=1e-10)
    for name in ("molar_mass", "gas_constant", "T_reducing", "rho_reducing"):
        assert float(getattr(back, name)) == pytest.approx(float(getattr(fluid, name)), rel=1e-14)

    (converted := folder / "teqp.json").write_text(json.dumps(theirs))
    residual, x = teqp.build_multifluid_model([str(converted)], teqp.get_datapath()), np.ones(1)
    T, rho = float(fluid.T_reducing) / TAU, float(fluid.rho_reducing) * DELTA
    found = [residual.get_Ar00(*own, x) for own in zip(T, rho, strict=True)]
    np.testing.assert_allclose(found, alphar, rtol=1e-10, atol=1e-12)
    # teqp ignores the reference state, and cannot integrate a term c/T.
    if not fluid.ideal.c_inverse:
        ideal = teqp.IdealHelmholtz([teqp.convert_CoolProp_idealgas(str(converted), 0)])
        cp0 = fluid.cp0(T) * fluid.molar_mass / fluid.gas_constant
        np.testing.assert_allclose([1 - ideal.get_Aig20(own, 1.0, x) for own in T], cp0, rtol=1e-10)
    return back, theirs, residual


def check_saturation(fluid, theirs, residual):
    """teqp finds our saturated states from the file's ancillary equations, and the file's constants are ours."""
    critical, T_min = fluid.critical_point(), fluid.limits.T_min
    for T in T_min + (float(critical.T) - T_min) * np.array([0.3, 0.9]):
        start = {}
        for key, own in theirs["ANCILLARIES"].items():
            series = np.dot(own["n"], (1 - T / own["T_r"]) ** np.array(own["t"]))
            ratio = 1 + series if key == "rhoL" else np.exp(series * (own["T_r"] / T if own["using_tau_r"] else 1))
            start[key] = own["reducing_value"] * ratio
        line = fluid.saturation(T=T)
        densities = [line.liquid.rho_molar, line.vapor.rho_molar]
        np.testing.assert_allclose([start["pS"], start["rhoL"], start["rhoV"]], [line.p, *densities], rtol=0.03)
        np.testing.assert_allclose(residual.pure_VLE_T(T, start["rhoL"], start["rhoV"], 20), densities, rtol=1e-7)
    assert theirs["STATES"]["critical"]["p"] == pytest.approx(float(critical.p), rel=1e-12)
    assert theirs["STATES"]["triple_liquid"]["p"] == pytest.approx(float(fluid.saturation(T=T_min).p), rel=1e-9)


@pytest.mark.sweep("Water", "CarbonDioxide", "Methanol", "R125", "Ammonia", "n-Heptane", "n-Undecane", "Fluorine")
@pytest.mark.parametrize("name", PURE)
def test_every_pure_fluid(tmp_path, name):
    fluid = jaxeos.fluid(name)
    back, theirs, residual = exchanged(fluid, tmp_path)
    check_saturation(fluid, theirs, residual)
    assert (back.name, back.cas) == (fluid.name, fluid.cas)
    assert to_document(back)["range"] == pytest.approx(to_document(fluid)["range"], rel=1e-14)


def test_a_fitted_equation_from_the_command_line(tmp_path, run):
    source = Path(__file__).with_name("fitted_r125.json")
    run(f"convert {source} --reference IIR --out R125.FLD")
    liquid = jaxeos.fluid(tmp_path / "R125.FLD").state(T=273.15, q=0.0)
    np.testing.assert_allclose([liquid.h, liquid.s], [200e3, 1e3], rtol=1e-10)
    check_saturation(fluid := jaxeos.fluid(source), *exchanged(fluid, tmp_path)[1:])


def test_the_constants_are_those_of_nists_file_for_r1234yf(tmp_path):
    jaxeos.save_refprop(jaxeos.fluid("R1234yf"), tmp_path / "R.FLD")
    lines = [line.partition("!") for line in (tmp_path / "R.FLD").read_text().split("#AUX")[0].split("\n")]
    stated = {comment.partition(" [")[0]: text.split() for text, _, comment in lines}
    nist = {
        "Normal boiling point temperature": [243.692],
        "Pressure at triple point": [0.00041268],
        "Density at triple point": [13.836],
        "Tc": [367.85, 3384.4, 4.18],
        "Acentric factor": [0.276],
    }
    for label, values in nist.items():
        assert list(map(float, stated[label])) == pytest.approx(values, rel=2e-3 if "Acentric" in label else 1e-4)
    densest = jaxeos.fluid("R1234yf").state(T=121.6, p=1e8).rho_molar / 1e3
    assert densest < float(stated["Maximum density"][0]) < 1.002 * densest


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*The data leave")
@pytest.mark.parametrize("phase", ["vapor", "liquid"])
def test_a_fit_of_one_phase_stays_one(tmp_path, phase):
    generated = with_noise(sparse_liquid("Toluene"), 0)
    liquid = fitting.Recipe(data=generated[generated.quantity != "p_sat"], phase="liquid", **constants("Toluene"))
    result = fitting.fit(liquid if phase == "liquid" else FITS / "r227ea" / "fit.toml")
    fluid, data = result.fluid, result.comparison.data
    back, theirs, _ = exchanged(fluid, tmp_path)
    assert back.limits.phase == phase and not theirs["ANCILLARIES"]["pS"]["reducing_value"]
    assert f"of the {phase} alone" in (tmp_path / "FLUID.FLD").read_text()
    for name in ("rho", "w", "h", "s"):
        ours, again = (getattr(own.state(T=data.T, p=data.p), name) for own in (fluid, back))
        np.testing.assert_allclose(again, ours, atol=1e-9 * np.abs(ours).max(), rtol=0)


def test_what_the_format_has_no_place_for_comes_back(tmp_path):
    limits = jaxeos.Limits(T_min=100.0, T_max=300.0, p_min=2e6, p_max=5e7, rho_molar_max=17e3, phase="liquid")
    lacking = OpenProperty(name="cp", phase="liquid", T_min=100.0, T_max=300.0, percent=1.5, measure=("cp",))
    with pytest.warns(UserWarning, match="The data leave cp"):
        back, *_ = exchanged(gas().replace(limits=limits, open_properties=[lacking]), tmp_path)
    assert (back.limits, back.open_properties) == (limits, (lacking,))
    assert "! The data leave cp" in (tmp_path / "FLUID.FLD").read_text()


def test_odd_terms_are_rewritten_exactly(tmp_path):
    residual = [
        jaxeos.ExponentialTerms(n=[0.3, 0.2, -0.1], t=[1, 2, 0.5], d=[1, 2, 3], g=[0.7, 0.0, -0.1], l=[0, 2, 1]),
        jaxeos.DoubleExponentialTerms(
            n=[0.3, 0.2, 0.1], t=[1, 0, 2], d=[1, 2, 1], g=[0.5, 2, 1], l=[1, 2, 2], h=[0.4, -1, 1], m=[0, 1, 2]
        ),
        jaxeos.PowerTerms(n=[1e-30, -2e22], t=[1, -100], d=[1, 31], l=[0, 9]),
    ]
    ideal = jaxeos.IdealGas(c0=4.0, v=[3.0, -2.0], theta=[900.0, 400.0], b=[1.0, -1.0], a1=3.0, a2=-7.0)
    exchanged(gas(residual=residual, ideal=ideal), tmp_path)


LABELS = st.lists(st.sampled_from(["#EOS", "@END", "!", "！", "\n", "\r", " ", "?", "ρ", "1 2", "a", ":DOI: ", "`"]))


@settings(max_examples=25)
@given(*[LABELS.map("".join)] * 4)
def test_no_label_changes_the_equation(tmp_path_factory, name, alias, citation, description):
    path, plain = tmp_path_factory.getbasetemp() / "labels.fld", gas()
    jaxeos.save_refprop(
        plain.replace(name="x" * (not name) + name, aliases=[alias or "y"], citation=citation, description=description),
        path,
    )
    assert to_document(jaxeos.fluid(path))["residual"] == to_document(plain)["residual"]
    assert teqp.convert_FLD(str(path), "X")["EOS"][0]["alphar"][0]["n"] == np.asarray(plain.residual[0].n).tolist()


DOUBLE = jaxeos.DoubleExponentialTerms(n=[1.0], t=[1.0], d=[1], g=[0.5], l=[1], h=[0.5], m=[2.0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jaxeos.fluid("R410A"), "R410A for REFPROP: it is a pseudo-pure blend"),
        (lambda: jaxeos.cubic("PR", "propane"), "no cubic terms"),
        (lambda: jaxeos.pcsaft("methanol"), "no PC-SAFT terms"),
        (lambda: gas(residual=[jaxeos.SquareWellVirial([0.6], [1.2], [1.3])]), "no square-well"),
        (lambda: gas(residual=lambda tau, delta: tau * delta), "not functions"),
        (lambda: gas(residual=[DOUBLE]), "double exponentials only as in R125"),
        (lambda: gas(ideal=jaxeos.IdealGas(c0=4.0, v=[1.0], theta=[500.0], b=[-0.5])), "b = -0.5"),
        (lambda: gas(ideal=jaxeos.IdealGas(c0=4.0, v=[1.0] * 20, theta=[500.0] * 20)), "21 terms, and the limit is 20"),
        (lambda: jaxeos.mixture(["methane", "ethane"]), "must be a fluid"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, make, message):
    with pytest.raises(jaxeos.ArgumentError, match=message):
        jaxeos.save_refprop(make(), tmp_path / "X.FLD")
    assert not list(tmp_path.iterdir())
