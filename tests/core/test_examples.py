"""The examples in the README and the manual run as written, the notebooks run and draw, and no link is broken."""

import importlib
import re
import shlex
import shutil
import textwrap
import tomllib
from contextlib import chdir
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import jaxeos
from jaxeos import fitting, lab

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
PACKAGES = ["jaxeos", "jaxeos.fitting", "jaxeos.lab", "jaxeos.learning", "jaxeos.plots"]
RUN = {"python", "sh", "console"}


def text_of(path):
    return path.read_text(encoding="utf-8")


def examples(path):
    """The language and the text of each code block, unless `<!-- not run: why -->` stands before it."""
    blocks = re.findall(r"(<!-- not run: .*? -->\s*)?^ *```(.*)\n((?s:.*?))^ *```$", text_of(path), re.MULTILINE)
    assert 2 * len(blocks) == text_of(path).count("```"), path
    return [
        ("sh" if not language and source.startswith("jaxeos ") else language, textwrap.dedent(source))
        for excuse, language, source in blocks
        if not excuse
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Like a checkout after the README's first command, with the files that the manual takes a user to have."""
    shutil.copytree(ROOT / "fits", tmp_path / "fits")
    shutil.copy(ROOT / "fits/r227ea/speed_of_sound.csv", tmp_path / "more_data.csv")
    shutil.copy(ROOT / "tests/formats/hexadecane.fld", tmp_path / "R1234YF.FLD")
    (tmp_path / "out").mkdir()
    jaxeos.save_fluid(jaxeos.fluid("R227ea"), tmp_path / "out" / "fluid.json")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_commands(source, run):
    """Those of jaxeos; CI itself runs the installation. What a transcript shows must be printed."""
    lines, printed = source.splitlines(), ""
    with chdir(lines[0].removeprefix("cd ") if lines[0].startswith("cd ") else "."):
        for line in lines:
            if command := re.search(r"(?:^|^\$ |/bin/)jaxeos (.*)", line):
                printed = run(shlex.join(shlex.split(command[1], comments=True)))[0]
            elif source.startswith("$") and line != "...":
                assert line in printed


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxeos.StateWarning")
@pytest.mark.parametrize("page", [name for name, path in PAGES.items() if RUN & dict(examples(path)).keys()])
def test_page(page, folder, run):
    plt.switch_backend("Agg")
    names = {"__name__": page}
    with jax.numpy_rank_promotion("allow"):  # as a user has it
        for number, (language, source) in enumerate(examples(PAGES[page]), 1):
            if language == "python":
                exec(compile(source, f"{page}, example {number}", "exec"), names)
            elif language in RUN:
                run_commands(source, run)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_every_other_block_is_read_or_is_plain_text(page, tmp_path):
    path = tmp_path / "example"
    for language, source in examples(PAGES[page]):
        path.write_text(source, encoding="utf-8")
        if language == "toml":
            assert lab.read_apparatus(path) if "[cell]" in source else tomllib.loads(source)
        elif language == "csv":
            assert len((lab.read_readings if source.startswith("isochore") else fitting.read_measurements)(path))
        elif language not in RUN:
            assert language in ("", "text", "mermaid"), f"no test takes a block of {language}"
            assert not re.search(r"^(import|from) \w", source, re.MULTILINE), "mark this block as python"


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
