"""Rules for the whole package. Its layers are checked by `lint-imports`, as set in pyproject.toml."""

import ast
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "jaxeos"


def nodes(kind):
    """Each node of this kind in the package, and its place."""
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, kind):
                yield node, f"{path.relative_to(PACKAGE)}:{node.lineno}"


def test_no_class_name_occurs_twice():
    places = defaultdict(list)
    for node, place in nodes(ast.ClassDef):
        places[node.name].append(place)
    assert len(places["Fluid"]) == 1
    assert {name: own for name, own in places.items() if len(own) > 1} == {}


def test_every_error_has_the_class_of_its_cause():
    calls = [(ast.unparse(node.func).rpartition(".")[2], place) for node, place in nodes(ast.Call)]
    assert any(name == "ArgumentError" for name, _ in calls)
    assert [place for name, place in calls if name == "Error"] == []


def test_importing_loads_no_heavy_library():
    loaded = subprocess.check_output([sys.executable, "-c", "import sys, jaxeos; print(*sys.modules)"], text=True)
    assert {"matplotlib", "optax", "pint", "openpyxl", "typer", "CoolProp"} & set(loaded.split()) == set()
