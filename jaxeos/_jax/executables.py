"""Compiled code that outlives the process: JAX's persistent cache, and programs as data.

None of this is a stable part of JAX. The functions for the cache do nothing if they fail. Those for programs may raise
anything, and their caller then computes in the ordinary way.
"""

import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

_THRESHOLD = "jax_persistent_cache_min_compile_time_secs"
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([\w.-]*)")


def enable_cache() -> None:
    """Turn on JAX's persistent cache in the user's cache folder, unless they have set it up themselves."""
    with suppress(Exception):
        if jax.config.values["jax_enable_compilation_cache"] and jax.config.values["jax_compilation_cache_dir"] is None:
            _default_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(_default_folder()))
            if _THRESHOLD.upper() not in os.environ:
                jax.config.update(_THRESHOLD, 0)  # loading even the smallest program is quicker than compiling it


def cache_folder() -> Path | None:
    """The cache in use, if it is on this machine."""
    setting = None
    with suppress(Exception):
        setting = jax.config.values["jax_enable_compilation_cache"] and jax.config.values["jax_compilation_cache_dir"]
    return Path(setting) if setting and "://" not in setting else None


def handle_cache_warning(warning: str) -> bool:
    """Whether a warning is JAX's about its cache. An unreadable entry is removed: JAX never replaces one."""
    if (trouble := _TROUBLE.match(warning)) is None:
        return False
    with suppress(OSError, RuntimeError):  # RuntimeError: there is no home folder
        if trouble[1] == "reading" and cache_folder() == _default_folder():
            for entry in _default_folder().glob(f"{trouble[2]}-*"):
                entry.unlink()
    return True


def _default_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (home if home.is_absolute() else Path.home() / ".cache") / "jaxeos"


def lower_without_constants(
    function: Callable[..., Array], *arguments: np.ndarray
) -> tuple[jax.stages.Lowered, list[np.ndarray]]:
    """A program that takes the arrays which `function` closes over as its first argument, and those arrays."""
    closed = jax.make_jaxpr(function)(*arguments)
    constants = [np.asarray(constant) for constant in closed.consts]
    opened = jax.jit(lambda constants, *arguments: jax.core.eval_jaxpr(closed.jaxpr, constants, *arguments)[0])
    return opened.lower(constants, *arguments), constants


def compile_afresh(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    """A program that came out of JAX's cache loses its machine code when it is serialised, so these never go in."""
    threshold = jax.config.values[_THRESHOLD]
    jax.config.update(_THRESHOLD, math.inf)
    try:
        return lowered.compile()
    finally:
        jax.config.update(_THRESHOLD, threshold)


def serialize(program: jax.stages.Compiled) -> tuple[object, ...]:
    """What can be pickled. Not every backend has it."""
    from jax.experimental import serialize_executable

    return serialize_executable.serialize(program)


def deserialize(parts: tuple[Any, ...]) -> jax.stages.Compiled:
    from jax.experimental import serialize_executable

    code, inputs, outputs = parts
    return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1])
