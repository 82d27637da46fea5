import numpy as np
import polars as pl
import pytest
import tifffile

from fibremap import InputError
from fibremap.cli import exporting
from ingestion import formats
from ingestion.files.location import Location
from ingestion.options import ReadOptions


def test_export_to_imagej(result, tmp_path):
    exporting.export(result.path, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        np.testing.assert_array_equal(tiff.asarray(), result.intensity)
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("mm", 0.625)
        assert tiff.pages[0].resolution == pytest.approx((1.6, 1.6))
        # ImageJ puts a pixel's centre at (i + 0.5 - xorigin) * width, and a slice at (k - zorigin) * depth.
        origin = [tiff.imagej_metadata[f"{axis}origin"] for axis in "xyz"]
    first = [float(result.intensity[axis][0]) for axis in "xyz"]
    np.testing.assert_allclose(np.subtract((0.5, 0.5, 0), origin) * 0.625, first)
    np.testing.assert_allclose(formats.open_input(Location.of(tmp_path / "a.tif"), ReadOptions()).affine.origin, first)
    with pytest.raises(InputError, match="exists already"):
        exporting.export(result.path, tmp_path / "a.tif", what="zone")


@pytest.mark.parametrize(
    ("name", "before", "order"), [("a.vti", b'"raw">_12345678', "<"), ("a.vtk", b"default\n", ">")]
)
def test_export_to_vtk(result, tmp_path, name, before, order):
    exporting.export(result.path, tmp_path / name)
    content = (tmp_path / name).read_bytes()
    values = np.frombuffer(content, f"{order}f4", result.intensity.size, content.index(before[:7]) + len(before))
    np.testing.assert_array_equal(values, result.intensity.values.ravel())
    assert b"-9.6875 -9.6875 0.3125" in content[:500]


def test_export_to_csv(result, tmp_path):
    exporting.export(result.path, tmp_path / "voxels.csv")
    voxels = pl.read_csv(tmp_path / "voxels.csv")
    assert len(voxels) == int(result.intensity.count())
    np.testing.assert_allclose(voxels["intensity [fibres/mm^3]"], result.at(voxels[:, :3].to_numpy()), atol=1e-4)
    exporting.export(result.path, tmp_path / "zones.csv", what="zones")
    assert pl.read_csv(tmp_path / "zones.csv")["ratio"].to_list() == pytest.approx(
        [z["ratio"] for z in result.summary["zones"]], rel=1e-5
    )
