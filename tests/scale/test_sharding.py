"""Two devices and two processes give what one device gives. The comparisons are in `on_two_devices.py`."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import jax
import pytest

PROGRAM = Path(__file__).with_name("on_two_devices.py")
pytestmark = pytest.mark.slow


def run_together(*argument_lists):
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    environment |= {"JAX_PLATFORMS": "cpu", "JAX_COMPILATION_CACHE_DIR": jax.config.jax_compilation_cache_dir}
    with ExitStack() as stack:
        processes = []
        for arguments in argument_lists:
            command = [sys.executable, PROGRAM, *map(str, arguments)]
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            processes.append(stack.enter_context(subprocess.Popen(command, env=environment, **output)))
            stack.callback(processes[-1].kill)
        for process in processes:
            text, _ = process.communicate(timeout=900)
            assert process.returncode == 0, text
            assert "all equal" in text


def test_two_devices():
    run_together([])


def test_two_processes_on_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    run_together([port, 0], [port, 1])
