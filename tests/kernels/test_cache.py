"""The kernels that are kept on disk from one process to the next."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from CoolProp.CoolProp import PropsSI

import jaxeos
from jaxeos._jax.kernels import cache

QUERY = "import jaxeos; print(float(jaxeos.fluid('propane').cp0(300.0)))"
CP0 = PropsSI("Cp0mass", "T", 300.0, "D", 1.0, "Propane")


def in_new_process(program, home, **settings):
    """What it prints, with none of this process's settings. It must not even warn."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    environment |= {"XDG_CACHE_HOME": str(home), **settings}
    done = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def entries(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_second_process_solves_anew_but_traces_nothing_and_changes_no_setting(tmp_path):
    in_new_process("import jaxeos; print(float(jaxeos.fluid('propane').state(T=300.0, p=1e5).w))", tmp_path)
    program = """
import sys, jax, jaxeos.cli
from jaxeos.solvers.pure import tasks
del tasks.flash
settings = dict(jax.config.values)
try:
    jaxeos.cli.main(["state", "R134a", "p=2e5", "T=350", "--json"])
finally:
    assert jax.config.values == settings
    assert not {"matplotlib", "pint", "jsonschema", "jaxeos.fitting"} & set(sys.modules)
"""
    assert in_new_process(program, tmp_path)["w"] == pytest.approx(PropsSI("A", "T", 350, "P", 2e5, "R134a"), rel=1e-9)


@pytest.mark.slow
def test_processes_at_once_and_then_a_damaged_cache(tmp_path):
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(in_new_process, [QUERY] * 3, [tmp_path] * 3)) == pytest.approx([CP0] * 3)
    sound = entries(tmp_path)
    for path, content in sound.items():
        path.write_bytes(content[:-20] + bytes(20))
    assert in_new_process(QUERY, tmp_path) == pytest.approx(CP0)
    assert len(sound) == 2 and entries(tmp_path) == sound


@pytest.mark.slow
def test_changed_code_is_never_given_an_old_kernel(tmp_path):
    copy = shutil.copytree(Path(jaxeos.__file__).parent, tmp_path / "jaxeos", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copytree(jaxeos.bundled.DATA_FOLDER, copy / "fluids", dirs_exist_ok=True)
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert in_new_process(QUERY, tmp_path / "home", **settings) == pytest.approx(CP0)
    source = copy / "properties" / "point.py"
    source.write_text(
        source.read_text().replace("self.R * (1 - self.alpha.ideal_tt)", "self.R * (2 - self.alpha.ideal_tt)")
    )
    assert in_new_process(QUERY, tmp_path / "home", **settings) == pytest.approx(CP0 + 8.314472 / 0.04409562)


@pytest.mark.slow
def test_nor_is_a_users_changed_function(tmp_path):
    program = """
import jaxeos
def alphar(tau, delta):
    return {} * delta
print(float(jaxeos.fluid("propane").replace(residual=alphar).derivative(0, 1, T=300.0, rho_molar=5000.0)))
"""
    assert [in_new_process(program.format(factor), tmp_path) for factor in (0.25, 0.5)] == pytest.approx([0.25, 0.5])


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXEOS_CACHE", str(tmp_path))
    return tmp_path


def test_the_entries_used_longest_ago_make_room(home, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.store(key, bytes(1000))
        os.utime(home / "jaxeos-kernels" / key, (age, age))
    assert cache.load("a") == bytes(1000)
    cache.store("d", bytes(1000))
    assert sorted(path.name for path in entries(home)) == ["a", "c", "d"]


def test_an_entry_under_another_name_is_not_taken(home):
    cache.store("a", 1)
    shutil.copy(home / "jaxeos-kernels" / "a", home / "jaxeos-kernels" / "b")
    assert (cache.load("a"), cache.load("b")) == (1, None)


def test_a_folder_that_others_can_write_to_is_not_trusted(home):
    cache.store("a", 1)
    (home / "jaxeos-kernels").chmod(0o777)
    assert cache.load("a") is None


def test_a_folder_that_cannot_be_made_is_no_error(home):
    (home / "jaxeos-kernels").touch()
    cache.store("a", 1)
    assert cache.load("a") is None


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"JAXEOS_CACHE": "off"}, {"JAX_ENABLE_COMPILATION_CACHE": "false"}], ids=str)
def test_it_can_be_turned_off(tmp_path, setting):
    assert in_new_process(QUERY, tmp_path, **setting) == pytest.approx(CP0)
    assert not entries(tmp_path)
