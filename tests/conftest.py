"""Settings for every test: strict broadcasting, one compilation cache for all workers, and CI's sample of sweeps."""

import os
import shlex
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings

from jaxeos.cli import main

# Each of these tests takes minutes. They go first, so that no worker is left alone with them at the end.
LONGEST = ("test_sharding.py", "test_examples.py", "test_studies.py")

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--sample", action="store_true", help="of each sweep, run only the cases that its marker names")


def pytest_configure(config):
    jax.config.update("jax_numpy_rank_promotion", "raise")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        jax.config.update("jax_compilation_cache_dir", str(Path(config.rootpath, ".pytest_cache", "jax")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
    if config.getoption("--sample"):
        left_out = list(_beyond_the_sample(items))
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def _beyond_the_sample(items):
    """`sweep("Water", "R410A")` names the ids of a test's sample. Without names, the sample is its first case."""
    sweeps = {}
    for item in items:
        if item.get_closest_marker("sweep"):
            test, _, case = item.nodeid.partition("[")
            sweeps.setdefault(test, {})[case.removesuffix("]")] = item
    for test, cases in sweeps.items():
        named = {name for item in cases.values() for name in item.get_closest_marker("sweep").args}
        if unknown := named - cases.keys():
            raise pytest.UsageError(f"the sample of {test} names cases that it lacks: {sorted(unknown)}")
        sample = named or {next(iter(cases))}
        yield from (item for case, item in cases.items() if case not in sample)


@pytest.fixture(autouse=True)
def _free_compiled_code():
    """Each compiled loop takes memory maps, of which Linux allows a process 65 530."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The standard output and error of a command, which must end with `status`."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return out, err

    return run
