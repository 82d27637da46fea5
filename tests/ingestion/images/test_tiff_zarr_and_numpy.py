import numpy as np
import pytest
import tifffile
import zarr

import fibremap
from fibremap import FibremapWarning, InputError
from tests.ingestion.small_scan import CENTRES, LABELS, SIZE, same_points

pytestmark = pytest.mark.usefixtures("small_blocks")


def slice_by_slice(path):
    for plane in LABELS:
        tifffile.imwrite(path, plane, append=True)


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, LABELS),
    "lzw.tif": lambda path: tifffile.imwrite(path, LABELS, compression="lzw", metadata=None),
    "big-endian.tif": lambda path: tifffile.imwrite(path, LABELS, bigtiff=True, byteorder=">"),
    "float.tif": lambda path: tifffile.imwrite(path, LABELS.astype("f4"), imagej=True),
    "appended.tif": slice_by_slice,
    "appended slabs.tif": lambda path: [tifffile.imwrite(path, plane[None], append=True) for plane in LABELS],
    "sparse.zarr": lambda path: zarr.create_array(path, data=LABELS.astype("u8") * (2**40 + 7), chunks=(7, 9, 11)),
    "v2.zarr": lambda path: zarr.create_array(path, data=LABELS[None, None], chunks=(1, 1, 8, 8, 8), zarr_format=2),
    "plain.npy": lambda path: np.save(path, LABELS),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(LABELS)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_centres_match_scikit_image(tmp_path, name):
    WRITERS[name](tmp_path / name)
    same_points(fibremap.read(tmp_path / name, voxel_size=SIZE).centres, CENTRES * SIZE)


def test_an_imagej_calibration_is_used_and_a_printer_resolution_is_not(tmp_path):
    metadata = {"unit": "micron", "spacing": 50, "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "a.tif", LABELS, imagej=True, resolution=(1 / 10, 1 / 20), metadata=metadata)
    same_points(fibremap.read(tmp_path / "a.tif").centres, CENTRES * SIZE)
    tifffile.imwrite(tmp_path / "b.tif", LABELS, imagej=True, resolution=(72, 72), metadata=metadata | {"unit": "inch"})
    with pytest.warns(FibremapWarning, match="in voxels, not mm"):
        assert fibremap.read(tmp_path / "b.tif").unit == "voxel"


def test_ome_zarr_gives_voxel_size_and_origin(tmp_path):
    steps = [{"type": "scale", "scale": [50, 20, 10]}, {"type": "translation", "translation": [0, 0, 1000]}]
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    ome = {
        "version": "0.5",
        "multiscales": [{"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}],
    }
    zarr.create_group(tmp_path / "a.zarr", attributes={"ome": ome}).create_array("0", data=LABELS)
    same_points(fibremap.read(tmp_path / "a.zarr").centres, CENTRES * SIZE + (1, 0, 0))


@pytest.mark.parametrize("name", ["plain.tif", "lzw.tif", "float.tif", "appended.tif", "plain.npy"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match="cut short"):
        fibremap.read(path, voxel_size=1)
