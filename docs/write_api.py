"""Write docs/api.md from the signatures and docstrings: `python docs/write_api.py`."""

import dataclasses
import enum
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PACKAGES = {
    "jaxeos": "[States](states.md), [fluids](fluids.md), [equations](models.md) and [mixtures](mixtures.md).",
    "jaxeos.fitting": "[Fitting](fitting.md), [recipes](recipes.md) and [measurements](measurements.md).",
    "jaxeos.lab": "From an apparatus's readings to properties.",
    "jaxeos.learning": "[Neural terms and training](learning.md).",
    "jaxeos.plots": "[Diagrams](diagrams.md).",
}
CONSTANTS = {"DEFAULT_CONSTRAINTS": "The [shape constraints](constraints.md) of a wide-range fit that states none."}
# The solvers' and the files' side of a model.
INTERNAL = ("by_name", "bare", "moved", "in_usual_shape", "within", "document", "functions", "places")
HEAD = """# API reference

Every public name, with the first paragraph of its docstring; `help(name)` has the rest, and the types. Other modules
are internal. `python docs/write_api.py` writes this page.
"""


class _Shown(str):
    __repr__ = str.__str__


def call_form(function: Any) -> str:
    def shown(default: Any) -> Any:
        plain = default is inspect.Parameter.empty or isinstance(default, str | float | int | tuple | None)
        return default if plain and len(repr(default)) < 40 else _Shown("...")

    parameters = [
        own.replace(annotation=own.empty, default=shown(own.default))
        for own in inspect.signature(function).parameters.values()
        if own.name not in ("self", "cls") and not own.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def row(name: str, thing: Any) -> str:
    summary = (thing.__doc__ or "").strip().partition("\n\n")[0]
    if not callable(thing):
        form, summary = "", CONSTANTS[name]
    elif inspect.isclass(thing) and issubclass(thing, enum.Enum):
        form, summary = "", f"{summary} Members: {', '.join(thing.__members__)}."
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        form = ""
    else:
        form = call_form(thing.__init__ if dataclasses.is_dataclass(thing) else thing)
    return cells(name + form, summary)


def cells(name: str, summary: str) -> str:
    return "| `{}` | {} |".format(name, " ".join(summary.split()).replace("|", "\\|"))


def members(name: str, kind: type, exported: list[Any]) -> Iterator[str]:
    """The documented methods and properties, but for those of an exported base class."""
    seen = set(INTERNAL)
    for base in kind.__mro__:
        if not base.__module__.startswith("jaxeos") or (base is not kind and any(base is own for own in exported)):
            break
        for member in vars(base):
            found = getattr(kind, member, None)
            if member.startswith("_") or member in seen or not getattr(found, "__doc__", None):
                continue
            seen.add(member)
            if isinstance(found, property):
                yield cells(f"{name}.{member}", str(found.__doc__))
            elif inspect.isfunction(found) or inspect.ismethod(found):
                yield row(f"{name}.{member}", found)


def page() -> str:
    lines = [HEAD]
    for package, introduction in PACKAGES.items():
        module = importlib.import_module(package)
        exported = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        lines += [f"## `{package}`\n\n{introduction}\n\n| name | meaning |\n|---|---|"]
        for name, thing in exported.items():
            own = members(name, thing, list(exported.values())) if inspect.isclass(thing) else ()
            lines += [row(name, thing), *own]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
