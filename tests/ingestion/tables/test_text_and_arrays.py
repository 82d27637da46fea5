import gzip

import numpy as np
import polars as pl
import pytest

import fibremap
from fibremap import FibremapWarning, InputError
from ingestion.tables import arrays, delimited
from tests.ingestion.small_table import POINTS, read, rows

CLEAN = "Label,X [µm],Y [µm],Z [µm]\n" + rows("{i},{},{},{}")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "x (um),y (um),z (um)\n" + rows('"{}","{}","{}"').replace(".", ","),
    "thousands": "x (um);y (um);z (um)\n" + rows("{:,.3f};{};{}").translate(str.maketrans(".,", ",.")),
    "spaces": "x [um]   y [um] z [um]\n" + rows("  {}  {}   {} "),
    "spaces in names": "Centre X [um]   Centre Y [um]   Centre Z [um]\n" + rows("{} {} {}"),
    "comment sign": "# x_um y_um z_um\n" + rows("{} {} {}"),
    "preamble": "Specimen: 5\n\nlimits: x, y, z\nVariance: 4, Error: 0.1, ROI: 2\n" + CLEAN,
    "unit row": "x,y,z\nμm,μm,μm\n" + rows("{},{},{}"),
    "trailing commas and gaps": CLEAN.replace("\n", ",\n,,,,\n\n"),
    "quoted text": "name,x/um,y/um,z/um\n" + rows('"a, ""b""\nc", {}, {}, {}'),
    "stray quote": "name,x/um,y/um,z/um\n" + rows('2" nail,{},{},{}'),
    "other order": "Center Of Mass Z (micron),CENTER OF MASS X (micron),center of mass y (micron)\n"
    + rows("{2},{0},{1}"),
    "mixed units": "x [mm],y [um],z [nm]\n" + rows("{},{},{}", POINTS * (1e-3, 1, 1e3)),
    "end points": "RealX1 [µm],RealY1 [µm],RealZ1 [µm],RealX2 [µm],RealY2 [µm],RealZ2 [µm]\n"
    + rows("{},{},{},{},{},{}", np.hstack([POINTS - 1, POINTS + 1])),
    "start and end": "end_x_um,end_y_um,end_z_um,start_x_um,start_y_um,start_z_um\n"
    + rows("{},{},{},{},{},{}", np.hstack([POINTS - 2, POINTS + 2])),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_fibres_however_it_is_saved(tmp_path, form):
    fibres = read(tmp_path, SAVED[form])
    np.testing.assert_allclose(fibres.centres, POINTS / 1000)
    assert fibres.unit == "mm"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("{} {} {}"), {}),
        (rows("{}, {}, {}"), {}),
        ("scan 7\n" + rows("{};{};{}").replace(".", ","), {}),
        (rows("{i},{},{},{}"), {"columns": "2,3,4"}),
        ("n,a,b,c\n" + rows("{i},{},{},{}"), {"columns": ["A", "b", "c"]}),
        ("n,a,b,c\n" + rows("{i},{},{},{}"), {"columns": [2, 3, 4]}),
        ("centroid-0,centroid-1,centroid-2\n" + rows("{2},{1},{0}"), {}),
    ],
)
def test_tables_with_no_unit_or_no_header(tmp_path, content, options):
    np.testing.assert_allclose(read(tmp_path, content, unit="cm", **options).centres, POINTS * 10)
    with pytest.warns(FibremapWarning, match="not mm"):
        fibres = read(tmp_path, content, **options)
    assert fibres.unit == "file unit"
    np.testing.assert_allclose(fibres.centres, POINTS)


def test_voxel_coordinates_are_scaled_in_x_y_z_order(tmp_path):
    fibres = read(tmp_path, "x [px],y [px],z [px]\n" + rows("{},{},{}"), voxel_size="10,20,50um")
    np.testing.assert_allclose(fibres.centres, POINTS * (0.01, 0.02, 0.05))


def test_a_row_of_means_is_not_a_fibre_and_is_reported(tmp_path):
    with pytest.warns(FibremapWarning, match="lines 5, 6"):
        assert len(read(tmp_path, CLEAN + "Mean,414,3.2,6.3\nExported on Monday\n")) == 3


def test_a_missing_z_column_is_reported(tmp_path):
    with pytest.warns(FibremapWarning, match="map is 2D"):
        assert read(tmp_path, "x [mm],y [mm],depth\n" + rows("{},{},{}")).centres.shape == (3, 2)


def test_line_numbers_hold_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 50)
    many = rows("{i},{},{},{}", np.tile(POINTS, (20, 1)))
    assert len(read(tmp_path, CLEAN + many)) == 63
    with pytest.raises(InputError, match="lines 65, 126:"):
        read(tmp_path, CLEAN + many + "9,1,,2\n" + many + "9,nan,1,2\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n\n", {}, "is empty"),
        ("x,y,z\n", {}, "no rows"),
        ("Dear colleague,\nhere is the scan.\n", {}, "no rows of coordinates"),
        (b"\x7fELF\2\1\1\0\0\0\0\0", {}, "not in a format"),
        (CLEAN + "4,1,NaN,2\n", {}, r"line 5 has 'NaN' for Y"),
        (CLEAN + "#N/A,#N/A,#N/A,#N/A\n", {}, "line 5"),
        (CLEAN + "4,1,2", {}, "line 5 has nothing for Z"),
        (CLEAN + "4,1,5,2,5,3,5\n", {}, "more than the table's 4 columns"),
        ("id,length,angle\n" + rows("{},{},{}"), {}, "'id', 'length', 'angle'.*--columns"),
        (rows("{i},{},{},{}"), {}, "4 columns and no header"),
        ("1,2\n" + rows("{},{},{}"), {}, "line 1"),
        ("x,y,z,xm,ym,zm\n1,2,3,4,5,6\n", {}, "2 sets of centre columns"),
        ("x,y,z,x\n1,2,3,4\n", {}, "More than one column"),
        ("x\ty\tz\n1,234\t5,678\t9,123\n", {}, "--decimal"),
        ("x [mm],y [mm],z\n1,2,3\n", {}, "do not all have a unit"),
        (CLEAN, {"columns": "a,b,c"}, "lacks one of the columns"),
        (CLEAN, {"voxel_size": "2um"}, "nothing to scale"),
        (CLEAN, {"unit": "furlong"}, "not known"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)


def test_parquet_in_parts_gives_what_it_does_in_order_and_names_every_bad_row(tmp_path, monkeypatch):
    rng, path = np.random.default_rng(0), tmp_path / "fibres.parquet"
    values = rng.random((500, 4))
    pl.DataFrame(values, schema=["x_mm", "y_mm", "z_mm", "volume_mm3"]).write_parquet(path, row_group_size=70)
    monkeypatch.setattr(arrays, "BATCH", 64)
    large = values[values[:, 3] >= 0.5]
    with pytest.warns(fibremap.FibremapWarning, match=f"{500 - len(large)} objects smaller"):
        fibres = fibremap.read(path, min_volume=0.5)
    np.testing.assert_array_equal(np.column_stack([fibres.centres, fibres.volume]), large)
    values[[3, 499], 1] = np.nan
    pl.DataFrame(values, schema=["x_mm", "y_mm", "z_mm", "volume_mm3"]).write_parquet(path)
    with pytest.raises(InputError, match="rows 3, 499"):
        fibremap.read(path)


def test_parquet(tmp_path):
    path = tmp_path / "fibres.parquet"
    pl.DataFrame(POINTS, schema=["x_um", "y_um", "z_um"]).with_columns(name=pl.lit("a")).write_parquet(path)
    np.testing.assert_allclose(fibremap.read(path).centres, POINTS / 1000)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        fibremap.read(path)
    pl.DataFrame({"x": [1, None], "y": [1, 2], "z": [1, 2]}).write_parquet(path)
    with pytest.raises(InputError, match="row 1 "):
        fibremap.read(path)


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, lambda a: a.astype(">f4"), lambda a: np.rec.fromarrays(a.T, names="x,y,z")]
)
def test_numpy(tmp_path, form):
    np.save(tmp_path / "fibres.npy", form(POINTS))
    np.testing.assert_allclose(fibremap.read(tmp_path / "fibres.npy", unit="mm").centres, POINTS)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((3, 50)), "Transpose"),
        (np.array([{}], object), "never loaded"),
        (np.ones((0, 3)), "empty"),
        (np.ones(9), "shape"),
    ],
)
def test_bad_numpy_files(tmp_path, array, message):
    np.save(tmp_path / "fibres.npy", array)
    with pytest.raises(InputError, match=message):
        fibremap.read(tmp_path / "fibres.npy", unit="mm")


def test_a_unit_row_of_dashes_is_no_fibre(tmp_path):
    (tmp_path / "a.csv").write_text(
        "x [mm],y [mm],z [mm]\n-,-,-\n" + "".join(f"{i},{i % 3},{i % 5}\n" for i in range(12))
    )
    assert fibremap.read(tmp_path / "a.csv").centres[:, 0].tolist() == list(range(12))
