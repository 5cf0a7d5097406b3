"""From LLVM's text to machine code for this processor, and from machine code to addresses that can be called."""

import threading
from functools import cache
from typing import Any

import llvmlite.binding as llvm

SETTINGS = {"opt": 1, "reloc": "pic", "codemodel": "small"}

_turn = threading.Lock()
_libraries: dict[str, Any] = {}  # never unloaded: XLA's programs refer to them


@cache
def processor() -> tuple[object, ...]:
    """With the version of LLVM."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvm.llvm_version_info


@cache
def _machine() -> Any:
    triple, name, features, _ = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, **SETTINGS)


@cache
def _linker() -> Any:
    processor()
    return llvm.create_lljit_compiler(suppress_errors=True)


def machine_code(text: str) -> bytes:
    with _turn:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = _machine().triple, str(_machine().target_data)
        module.verify()
        return _machine().emit_object(module)


def entry_points(name: str, code: bytes) -> tuple[int, int]:
    """The addresses of @run and @handler. One name stands for one code."""
    with _turn:
        if name not in _libraries:
            library = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
            _libraries[name] = library.export_symbol("run").export_symbol("handler").link(_linker(), name)
        return _libraries[name]["run"], _libraries[name]["handler"]
