"""The examples in the README and the manual run as written, the notebooks run and draw, and no link is broken."""

import importlib
import re
import shutil
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import jaxeos

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PACKAGES = ["jaxeos", "jaxeos.fitting", "jaxeos.lab", "jaxeos.learning", "jaxeos.plots"]


def text_of(path):
    return path.read_text(encoding="utf-8")


def examples(path):
    blocks = re.findall(r"(<!-- not run: .*? -->\s*)?```python\n((?s:.*?))```", text_of(path))
    return [source for excuse, source in blocks if not excuse]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Like a checkout after the README's first command."""
    shutil.copytree(ROOT / "fits", tmp_path / "fits")
    (tmp_path / "out").mkdir()
    jaxeos.save_fluid(jaxeos.fluid("R227ea"), tmp_path / "out" / "fluid.json")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxeos.StateWarning")
@pytest.mark.parametrize("page", [name for name, path in PAGES.items() if examples(path)])
def test_page(page, folder):
    plt.switch_backend("Agg")
    names = {"__name__": page}
    with jax.numpy_rank_promotion("allow"):  # as a user has it
        for number, source in enumerate(examples(PAGES[page]), 1):
            exec(compile(source, f"{page}, example {number}", "exec"), names)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, folder, monkeypatch):
    (folder / "notebooks").mkdir()
    monkeypatch.chdir(folder / "notebooks")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    notebook = nbclient.NotebookClient(nbformat.read(path, as_version=4), timeout=900).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not [output.text for output in outputs if "StateWarning" in output.get("text", "")]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_has_every_export(package):
    section = text_of(PAGES["api.md"]).partition(f"## `{package}`\n")[2].partition("\n## ")[0]
    listed = set(re.findall(r"`(\w+)", section))
    assert set(importlib.import_module(package).__all__) - listed == set()


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(PAGES[page])):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
