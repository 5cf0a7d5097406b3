import csv
import io
import os
import stat

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxeos.errors import FileError
from jaxeos.text.output import check_writable, csv_text, write_file, write_files


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def parsed(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_files_are_replaced_and_others_left_alone(tmp_path):
    folder = tmp_path / "new" / "out"
    write_files(folder, {"a": "old", "other": "mine"})
    write_files(folder, {"a": "ρ", "b": b"bytes"})
    assert contents(folder) == {"a": "ρ", "b": "bytes", "other": "mine"}


def test_permissions_are_the_usual_ones_or_the_earlier_file_s(tmp_path):
    (tmp_path / "ordinary").write_text("")
    write_file(tmp_path / "result", "one")
    assert (tmp_path / "result").stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    (tmp_path / "result").chmod(0o640)
    write_file(tmp_path / "result", "two")
    assert stat.S_IMODE((tmp_path / "result").stat().st_mode) == 0o640


def test_a_symbolic_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_file(tmp_path / "link", "text")
    assert (tmp_path / "real").read_text() == "text"


@pytest.mark.parametrize("function", ["fsync", "replace"])
@pytest.mark.parametrize("failing_call", [0, 1, 2])
@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError(28, "No space"), FileError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failure_leaves_the_earlier_result_whole(tmp_path, monkeypatch, function, failing_call, failure, raised):
    write_files(tmp_path, {"a": "old a", "c": "old c"})
    original, calls = getattr(os, function), iter(range(100))

    def fail_once(*arguments):
        if next(calls) == failing_call:
            raise failure
        return original(*arguments)

    monkeypatch.setattr(os, function, fail_once)
    with pytest.raises(raised):
        write_files(tmp_path, dict.fromkeys("abc", "new"))
    assert contents(tmp_path) == {"a": "old a", "c": "old c"}


def test_unwritable_targets_are_found_before_writing(tmp_path):
    check_writable(tmp_path / "not" / "yet", ["a"])
    assert contents(tmp_path) == {}
    (tmp_path / "file").write_text("")
    (tmp_path / "folder").mkdir()
    with pytest.raises(FileError, match="file is not a directory"):
        check_writable(tmp_path / "file" / "out")
    with pytest.raises(FileError, match="it is a directory"):
        write_files(tmp_path, {"file": "new", "folder": "new"})
    assert (tmp_path / "file").read_text() == ""


def test_text_stays_text_and_numbers_stay_numbers():
    row = ["=1+1", " @x", "-5", "a;+b", "Lab A, 2000", -1.5, np.int64(-3), np.float64("nan"), None, np.array(-2.0)]
    assert parsed(csv_text(["+h"], [row])) == [
        ["'+h"],
        ["'=1+1", "' @x", "'-5", "a;'+b", "Lab A, 2000", "-1.5", "-3", "", "", "-2.0"],
    ]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text(alphabet='=+-@ \t\r\n",;a1'), st.floats(allow_nan=False))
def test_no_text_starts_a_formula_and_no_number_loses_digits(text, number):
    _, (text_cell, number_cell) = parsed(csv_text(["text", "number"], [[text, number]]))
    assert not text_cell.lstrip().startswith(("=", "+", "-", "@"))
    assert float(number_cell) == number
