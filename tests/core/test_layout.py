"""The modules import each other in one direction only."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "jaxeos"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


GRAPH = {module: set(imports(module)) for module in MODULES}


def test_no_import_cycle():
    order = list(TopologicalSorter(GRAPH).static_order())
    assert order.index("jaxeos.models.terms") < order.index("jaxeos.api.fluid") < order.index("jaxeos")


@pytest.mark.parametrize("count", range(1, 5))
def test_the_core_imports_nothing_above_itself(count):
    layers = tuple(f"jaxeos.{name}" for name in ("models", "properties", "solvers", "runtime")[:count])
    allowed = (*layers, "jaxeos.errors", "jaxeos._jax", "jaxeos.arrays", "jaxeos.checks", "jaxeos.bundled")
    used = {name for module, names in GRAPH.items() if module.startswith(layers[-1]) for name in names}
    assert used
    assert [name for name in used if not name.startswith(allowed)] == []


def test_importing_loads_no_heavy_library():
    loaded = subprocess.check_output([sys.executable, "-c", "import sys, jaxeos; print(*sys.modules)"], text=True)
    assert {"matplotlib", "optax", "pint", "openpyxl", "typer", "CoolProp"} & set(loaded.split()) == set()
