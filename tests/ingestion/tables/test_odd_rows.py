"""Rows that are no fibres, and tables that reach far beyond their data."""

import zipfile

import numpy as np
import openpyxl
import pytest

import fibremap
from fibremap import FibremapWarning, InputError
from tests.ingestion.small_table import POINTS, read, rows

RANDOM = np.random.default_rng(0).random((300, 3)) * 10


@pytest.mark.parametrize(
    ("header", "pattern", "points", "extra", "count"),
    [
        ("x,y,z", "{},{},{}", RANDOM + 3, "0,0,0\n", "One row"),
        ("x,y,z", "{},{},{}", RANDOM - 5, "0,0,0\n" * 40, "40 rows"),
        ("x,y,z,volume", "{},{},{},2", RANDOM - 5, "0,0,0,0\n", "One row"),
        ("x,y,z,volume", "{},{},{},2", RANDOM, "0,0,0,900\n", "One row"),
        ("x,y,z,volume", "{},{},{},2", RANDOM, "4,4,4,0\n" * 9, "9 rows"),
        ("x,y,z,length", "{},{},{},2", RANDOM, "1,2,3,-inf\n" * 2, "2 rows"),
        ("x1,y1,z1,x2,y2,z2", "{0},{1},{2},{0},{1},11", RANDOM, "0,0,0,0,0,0\n", "One row"),
    ],
)
def test_rows_for_the_background_and_for_unused_labels_are_left_out(tmp_path, header, pattern, points, extra, count):
    with pytest.warns(FibremapWarning, match=f"^{count} of .* did not count"):
        assert len(read(tmp_path, f"{header}\n{extra}{rows(pattern, points)}", unit="mm")) == 300


def test_a_fibre_may_lie_at_the_origin(tmp_path):
    assert len(fibremap.read(np.indices((5, 5, 5)).reshape(3, -1).T * 1.0)) == 125
    assert len(read(tmp_path, "x,y,z,volume\n0,0,0,2\n" + rows("{},{},{},2", RANDOM - 5), unit="mm")) == 301


def test_bonej_has_ends_but_not_for_every_particle(tmp_path):
    names = [f"{axis} Cent (mm)" for axis in "xyz"] + [f"Feret{end}{axis} (mm)" for end in "AB" for axis in "xyz"]
    with pytest.warns(FibremapWarning, match="1 of the rows have no ends"):
        found = read(tmp_path, ",".join(names) + "\n5,5,5,2,5,5,8,5,5\n1,2,3" + ",NaN" * 6 + "\n")
    assert found.ends.reshape(2, 6).tolist() == [[2, 5, 5, 8, 5, 5], [1, 2, 3, 1, 2, 3]]


def test_an_axis_in_brackets_is_no_unit(tmp_path):
    text = "#,Object volume,Centroid (x),Centroid (y),Centroid (z)\n,Obj.V,Crd.X,Crd.Y,Crd.Z\n,um^3,um,um,um\n"
    np.testing.assert_allclose(read(tmp_path, text + rows("{i},9,{},{},{}")).centres, POINTS / 1000)


@pytest.mark.parametrize("line", ["", "A remark", "1 Voltage, 70, 0.5, 1", "1,2,3"])
def test_a_header_beyond_the_limit_names_the_limit(tmp_path, line):
    with pytest.raises(InputError, match="first 1,000 lines"):
        read(tmp_path, f"{line}\n" * 1200 + "x,y,z\n" + rows("{},{},{}"))


def workbook(path, far):
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    cells = rows('<row r="{i}"><c r="A{i}"><v>{}</v></c><c r="B{i}"><v>{}</v></c><c r="C{i}"><v>{}</v></c></row>')
    with zipfile.ZipFile(path, "w") as file:
        book = f'<Relationship Id="a" Type="{links}/officeDocument" Target="xl/workbook.xml"/>'
        file.writestr("_rels/.rels", f"<Relationships>{book}</Relationships>")
        sheets = '<sheets><sheet name="a" sheetId="1" r:id="a"/></sheets>'
        file.writestr("xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{links}">{sheets}</workbook>')
        link = f'<Relationship Id="a" Type="{links}/worksheet" Target="worksheets/a.xml"/>'
        file.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{link}</Relationships>")
        data = f'<sheetData>{cells}<row r="1048576">{far}</row></sheetData>'
        file.writestr("xl/worksheets/a.xml", f'<worksheet xmlns="{main}">{data}</worksheet>')
    return path


def test_a_workbook_with_a_far_cell_is_refused_unless_that_is_only_formatted(tmp_path):
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        fibremap.read(workbook(tmp_path / "a.xlsx", '<c s="1" r="XFD1048576"><v>1</v></c>'))
    assert len(fibremap.read(workbook(tmp_path / "a.xlsx", '<c r="XFD1048576" s="1"/>'), unit="mm")) == 3


def test_a_far_cell_on_another_sheet_does_not_stop_the_table(tmp_path):
    book = openpyxl.Workbook()
    for row in ("xyz", *POINTS.tolist()):
        book.active.append(list(row))
    book.create_sheet("Notes")["AZ12000"] = "seen"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(FibremapWarning, match="sheet 'Notes'"):
        assert len(fibremap.read(tmp_path / "a.xlsx", unit="mm")) == 3
    assert len(fibremap.read(tmp_path / "a.xlsx", unit="mm", dataset="Sheet")) == 3


def test_an_open_document_with_a_far_cell_is_refused(tmp_path):
    cells = '<table:table-cell table:number-columns-repeated="24"/><table:table-cell office:value-type="float"/>'
    empty = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as file:
        file.writestr("content.xml", f"<table:table>{empty}<table:table-row>{cells}</table:table-row></table:table>")
    with pytest.raises(InputError, match="row 1,000,001 and column 25"):
        fibremap.read(tmp_path / "a.ods")
