import datetime
import zipfile

import pytest
from openpyxl import Workbook

from jaxeos.data.measurements import read_measurements
from jaxeos.data.tables import sheets
from jaxeos.errors import FileError

HEADER = ["T [K]", "p [kPa]", "w [m/s]", "u_w [%]"]


def workbook(**tables):
    book = Workbook()
    book.remove(book.active)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def rewrite_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def test_rows_are_numbered_as_in_the_spreadsheet_and_text_cells_are_read(path):
    workbook(data=[["Title"], [], [None, *HEADER], [None, 270.022, "118,8", 114], [], [None, 280, 100, 115]]).save(path)
    m = read_measurements(path)
    assert (m.row.tolist(), m.T.tolist(), m.p.tolist()) == ([4, 6], [270.022, 280], [118800, 100000])


def test_a_cell_formatted_as_percent_means_what_it_shows(path):
    book = workbook(data=[HEADER, [300, 100, 200, 0.01], [300, 100, 200, 1]])
    book["data"]["D2"].number_format = "0.00%"
    book["data"]["D3"].number_format = '0.00"%"'
    book.save(path)
    assert read_measurements(path).u == pytest.approx([2, 2])


def test_every_visible_sheet_with_a_table_is_read(path):
    table = [HEADER, [300, 100, 200]]
    book = workbook(about=[["Notes"]], first=table, second=table, old=table)
    book["old"].sheet_state = "hidden"
    book.save(path)
    m = read_measurements(path)
    assert m.source.tolist() == ["book.xlsx [first]", "book.xlsx [second]"]
    assert "'about'" in m.notes[0]
    assert "'old', which is hidden" in m.notes[1]
    assert len(read_measurements(path, sheet="Old")) == 1
    with pytest.raises(FileError, match="no sheet is called 'third'"):
        read_measurements(path, sheet="third")


def test_a_formula_is_read_from_its_saved_result(path):
    workbook(data=[HEADER, [300, 100, "=B2*2"]]).save(path)
    with pytest.raises(FileError, match=r"row 2, column 3.*no saved result"):
        read_measurements(path)
    rewrite_sheet(path, b"</f>", b"</f><v>200</v>")
    assert read_measurements(path).value.tolist() == [200]


def test_a_wrong_recorded_size_loses_no_rows(path):
    workbook(data=[HEADER, [300, 100, 200], [310, 100, 210]]).save(path)
    rewrite_sheet(path, b"A1:D3", b"A1:D2")
    assert len(read_measurements(path)) == 2


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True, "#REF!"])
def test_cells_that_are_no_numbers_are_refused(path, cell):
    workbook(data=[HEADER, [300, cell, 200]]).save(path)
    with pytest.raises(FileError, match=r"row 2, column 2.*not a number"):
        read_measurements(path)


@pytest.mark.parametrize(("limit", "message"), [("MAX_UNPACKED_BYTES", "unpacks to more"), ("MAX_ROWS", "rows")])
def test_size_limits(path, monkeypatch, limit, message):
    workbook(data=[HEADER, *[[300, 100, 200]] * 1100]).save(path)
    monkeypatch.setattr(sheets, limit, 10)
    with pytest.raises(FileError, match=message):
        read_measurements(path)


def test_a_truncated_workbook_is_refused(path):
    workbook(data=[HEADER]).save(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(FileError, match="not a readable xlsx"):
        read_measurements(path)
