"""A new measured quantity is one entry. It is added in another process, before anything else reads the table."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_one_entry_is_read_compared_fitted_trained_on_and_reported(tmp_path):
    command = [sys.executable, Path(__file__).with_name("with_a_new_quantity.py")]
    environment = os.environ | {"JAXEOS_CACHE": "off"}  # which would notice an entry in the source, but not this one
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900)
    assert "used everywhere" in ended.stdout, ended.stderr
