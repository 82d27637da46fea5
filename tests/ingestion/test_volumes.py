import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import measure

import fibremap
from fibremap import FibremapWarning, InputError
from ingestion.images import volume
from ingestion.voxels import objects, sums
from kdecore.connected.in_block import pieces

SIZE = np.array([0.01, 0.02, 0.05])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(volume, "BLOCK_VOXELS", 4000)
    monkeypatch.setattr(sums, "_ROWS_PER_TASK", 40)
    monkeypatch.setitem(objects.SIDE, 3, 13)


def blobs(seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(24, 30, 40)), 1.2)


LABELS = measure.label(blobs() > 0.17).astype(np.uint16)
CENTRES = np.array([region.centroid[::-1] for region in measure.regionprops(LABELS)])


def same_points(found, expected):
    order = [np.lexsort(points.round(7).T) for points in (found, expected)]
    np.testing.assert_allclose(found[order[0]], expected[order[1]], atol=1e-9)


def slice_by_slice(path):
    for plane in LABELS:
        tifffile.imwrite(path, plane, append=True)


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, LABELS),
    "lzw.tif": lambda path: tifffile.imwrite(path, LABELS, compression="lzw", metadata=None),
    "big-endian.tif": lambda path: tifffile.imwrite(path, LABELS, bigtiff=True, byteorder=">"),
    "float.tif": lambda path: tifffile.imwrite(path, LABELS.astype("f4"), imagej=True),
    "appended.tif": slice_by_slice,
    "sparse.zarr": lambda path: zarr.create_array(path, data=LABELS.astype("u8") * (2**40 + 7), chunks=(7, 9, 11)),
    "v2.zarr": lambda path: zarr.create_array(path, data=LABELS[None, None], chunks=(1, 1, 8, 8, 8), zarr_format=2),
    "plain.npy": lambda path: np.save(path, LABELS),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(LABELS)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_centres_match_scikit_image(tmp_path, name):
    WRITERS[name](tmp_path / name)
    same_points(fibremap.read(tmp_path / name, voxel_size=SIZE).centres, CENTRES * SIZE)


@given(st.integers(0, 1000), st.tuples(*[st.integers(1, 9)] * 3))
def test_pieces_match_scikit_image(seed, shape):
    block = np.random.default_rng(seed).choice(4, shape, p=[0.6, 0.2, 0.1, 0.1])
    expected = [
        (block[tuple(r.coords[0])], r.area, *r.coords.sum(axis=0)[::-1])
        for r in measure.regionprops(measure.label(block))
    ]
    assert sorted(map(tuple, pieces(block, (0, 0, 0))[:, :5])) == sorted(expected)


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


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (LABELS == 0, "invert"),
        (blobs().astype("f4"), "grey image"),
        ((blobs() * 200 + 128).astype("u1"), "grey image"),
        ((blobs().clip(0) * 200).astype("u1"), "grey image"),
        ((blobs().clip(0) * 1e5).astype("u2"), "grey image"),
        (np.digitize(blobs(), [0, 0.1, 0.17]).astype("u1"), "phases|grey"),
        (LABELS * 0, "0 everywhere"),
        (np.ones((5, 20, 20, 3), "u1"), "colour"),
    ],
)
def test_only_labels_are_read_as_fibres(tmp_path, image, message):
    tifffile.imwrite(tmp_path / "a.tif", image)
    with pytest.raises(InputError, match=message):
        fibremap.read(tmp_path / "a.tif", voxel_size=1)


@pytest.mark.parametrize("name", ["plain.tif", "lzw.tif", "float.tif", "appended.tif", "plain.npy"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match="cut short"):
        fibremap.read(path, voxel_size=1)
