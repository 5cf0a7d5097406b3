"""The compiled code that the command keeps from one run to the next."""

import json
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest
from CoolProp.CoolProp import PropsSI

import jaxeos
from jaxeos._jax import executables
from jaxeos.cli import programs


def in_new_process(line, cache_home, **settings):
    """The standard output and error, with none of this process's JAX settings."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment |= {"XDG_CACHE_HOME": str(cache_home), **settings}
    done = subprocess.run([sys.executable, *line], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def test_a_repeated_query_solves_anew_but_traces_nothing_and_loads_nothing_heavy(tmp_path):
    in_new_process(["-m", "jaxeos", "state", "propane", "T=300", "rho=5"], tmp_path)
    script = """
import atexit, sys, jaxeos, jaxeos.cli
del jaxeos.Fluid.state
heavy = {"matplotlib", "pint", "jsonschema", "jaxeos.fitting"}
atexit.register(lambda: print(*heavy & set(sys.modules), file=sys.stderr))
jaxeos.cli.main(["state", "propane", "rho=7", "T=350", "--json"])
"""
    out, err = in_new_process(["-c", script], tmp_path)
    assert json.loads(out)["p"] == pytest.approx(PropsSI("P", "T", 350, "D", 7, "Propane"), rel=1e-9)
    assert not err.strip()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fluids propane", "table propane T=300 rho=5"])
def test_a_damaged_cache_does_no_harm_and_is_mended(tmp_path, command):
    line = ["-m", "jaxeos", *command.split()]
    first = in_new_process(line, tmp_path)
    entries = {path: path.read_bytes() for path in (tmp_path / "jaxeos").rglob("*") if path.is_file()}
    for path, content in entries.items():
        path.write_bytes(content[: len(content) // 2])
    assert in_new_process(line, tmp_path) == first and not first[1]
    assert entries and all(path.stat().st_size > 0.7 * len(content) for path, content in entries.items())


@pytest.mark.slow
def test_an_unwritable_cache_does_no_harm_and_the_users_own_is_used(tmp_path):
    line, blocked = ["-m", "jaxeos", "fluids", "propane"], tmp_path / "a file"
    blocked.touch()
    out, err = in_new_process(line, blocked, PYTHONIOENCODING="ascii")
    assert "369.89" in out and not err
    assert in_new_process(line, tmp_path, JAX_COMPILATION_CACHE_DIR=str(tmp_path / "own")) == (out, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a file", "own"]


@pytest.mark.parametrize("step", ["lower_without_constants", "compile_afresh", "serialize", "deserialize"])
def test_a_change_in_jaxs_internals_costs_only_time(step, monkeypatch, tmp_path):
    monkeypatch.setattr(executables, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(executables, step, broken := Mock(side_effect=AttributeError))
    fluid = jaxeos.fluid("propane")
    for T in (300.0, 310.0):
        assert programs.run(fluid, None, "cp0", lambda model, T: model.cp0(T), T) == pytest.approx(fluid.cp0(T))
    assert broken.called
