"""An interrupted fit carries on where it stopped."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from fit_cases import FITS, r227ea, r227ea_recipe

from jaxeos import FileError, fitting

SAMPLE = Path(__file__).parent / "samples" / "checkpoint_v1.json"


def interrupt(recipe, path, step):
    def progress(now):
        if now.step == step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.fit(recipe, checkpoint=path, progress=progress)


def aad(result):
    return result.comparison.statistics()["w"].aad_percent


@pytest.mark.parametrize("changes", [{}, {"terms": (), "ideal": None}])
def test_a_resumed_fit_ends_where_an_uninterrupted_one_does(tmp_path, changes):
    recipe, path, steps = replace(r227ea_recipe(), **changes), tmp_path / "checkpoint.json", []
    interrupt(recipe, path, 3)
    result = fitting.fit(recipe, checkpoint=path, progress=steps.append)
    assert steps[0].step == 4
    assert "Resumed from a checkpoint at step 3." in result.notes
    assert aad(result) == pytest.approx(aad(fitting.fit(recipe)), rel=0.02)
    assert not path.exists()


def test_a_checkpoint_is_there_without_a_clean_interrupt(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxeos.fitting.checkpoint._SECONDS_BETWEEN_WRITES", -1)
    path, on_disk = tmp_path / "checkpoint.json", []
    fitting.fit(
        r227ea_recipe(), checkpoint=path, progress=lambda _: on_disk.append(json.loads(path.read_bytes())["steps"])
    )
    assert on_disk[:3] == [1, 2, 3]


def test_a_fit_that_ran_out_of_steps_resumes_with_more(tmp_path):
    with pytest.raises(fitting.FitFailed):
        fitting.fit(replace(r227ea_recipe(), max_iterations=2), checkpoint=tmp_path / "c")
    assert "Resumed from a checkpoint at step 2." in fitting.fit(r227ea_recipe(), checkpoint=tmp_path / "c").notes


def test_the_checkpoint_of_other_data_is_not_used(tmp_path):
    recipe = r227ea_recipe()
    interrupt(replace(recipe, data=replace(recipe.data, value=1.0001 * recipe.data.value)), tmp_path / "c", 3)
    result = fitting.fit(recipe, checkpoint=tmp_path / "c")
    assert "afresh" in result.notes[-1]
    assert aad(result) == aad(r227ea())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_of_each_version_resumes(tmp_path, version):
    path = shutil.copy(SAMPLE.with_name(f"checkpoint_v{version}.json"), tmp_path)
    result = fitting.fit(r227ea_recipe(), checkpoint=path)
    assert "Resumed from a checkpoint at step 3." in result.notes
    assert aad(result) == pytest.approx(aad(r227ea()), rel=1e-3)


def wide_range_recipe():
    files = [FITS / "hexadecane" / name for name in ("density.csv", "speed_of_sound.csv", "vapor_pressure.csv")]
    data = fitting.read_measurements(files, molar_mass=0.22644)[::12]
    return fitting.Recipe(data=data, molar_mass=0.22644, T_critical=722.1, rho_critical=226.4)


def test_a_checkpoint_with_the_default_constraints_of_version_1_resumes(tmp_path):
    path = shutil.copy(SAMPLE.with_name("checkpoint_v1_wide_range.json"), tmp_path)
    result = fitting.fit(wide_range_recipe(), checkpoint=path)
    assert "Resumed from a checkpoint at step 12." in result.notes
    assert aad(result) < 0.05


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "notes"}, "not the checkpoint of a fit"),
        ({"version": 4}, "upgrade jaxeos"),
        ({"version": 2, "widening": 0}, "damaged"),
        ({"scatter": [1.0]}, "damaged"),
        ({"priors": {"no such": [0, 1, False]}}, "damaged"),
        ({"stage": -1}, "damaged"),
        (None, "delete it"),
    ],
)
def test_a_bad_checkpoint_is_named_and_kept(tmp_path, change, message):
    text = SAMPLE.read_text(encoding="utf-8")
    (tmp_path / "c").write_text(json.dumps(json.loads(text) | change) if change else text[:300])
    with pytest.raises(FileError, match=message):
        fitting.fit(r227ea_recipe(), checkpoint=tmp_path / "c")
    assert (tmp_path / "c").exists()
