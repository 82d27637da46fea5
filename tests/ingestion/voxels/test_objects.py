import numpy as np
import pytest
import tifffile
import zarr
from skimage import filters, measure

import fibremap
from fibremap import FibremapWarning, InputError
from ingestion.images import volume
from ingestion.voxels import joining
from tests.ingestion.small_scan import CENTRES, LABELS, blobs, same_points
from tests.specimens import quietly

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (LABELS == 0, "invert"),
        (blobs().astype("f4"), "grey image"),
        ((blobs() * 200 + 128).astype("u1"), "grey image"),
        ((blobs().clip(0) * 200).astype("u1"), "grey image"),
        ((blobs().clip(0) * 1e5).astype("u2"), "grey image"),
        (np.digitize(blobs(), [0, 0.1, 0.17]).astype("u1"), "phases|grey"),
        ((LABELS % 2 + 1) * (LABELS > 0) + (LABELS == 0), "used many times"),
        (LABELS * 0, "one value throughout"),
        (np.ones((5, 20, 20, 3), "u1"), "3 channels"),
    ],
)
def test_only_labels_are_read_as_fibres(tmp_path, image, message):
    tifffile.imwrite(tmp_path / "a.tif", image)
    with pytest.raises(InputError, match=message):
        fibremap.read(tmp_path / "a.tif", voxel_size=1)


@quietly
@pytest.mark.parametrize(
    "mask", [blobs(1) > 0.15, blobs(2)[0] > 0.1, np.random.default_rng(0).random((24, 30, 40)) < 0.06]
)
def test_a_binary_mask_gives_the_objects_of_scikit_image(tmp_path, mask):
    tifffile.imwrite(tmp_path / "a.tif", mask, compression="packbits")
    regions = measure.regionprops(measure.label(mask))
    fibres = fibremap.read(tmp_path / "a.tif", voxel_size=1, separate=False)
    same_points(fibres.centres, np.array([region.centroid[::-1] for region in regions]))
    assert sorted(fibres.volume) == sorted(region.area for region in regions)


@quietly
def test_a_grey_image_is_read_at_a_threshold(tmp_path):
    grey = (60 + 100 * (LABELS > 0) + np.random.default_rng(0).normal(0, 8, LABELS.shape)).astype("u1")
    np.save(tmp_path / "a.npy", grey)
    with pytest.raises(InputError, match="threshold"):
        fibremap.read(tmp_path / "a.npy")
    same_points(fibremap.read(tmp_path / "a.npy", threshold=110, separate=False).centres, CENTRES)
    assert fibremap.read(tmp_path / "a.npy", threshold="otsu")._source.threshold == filters.threshold_otsu(grey)


@pytest.mark.parametrize("separate", [False, True])
def test_voxels_that_meet_only_at_a_tiles_corner_and_a_sheet_one_voxel_thick(tmp_path, separate):
    mask = np.zeros((26, 26, 26), bool)
    mask[12, 12, 12] = mask[13, 13, 13] = mask[12, 2, 13] = mask[13, 2, 12] = mask[20, 11:15, 11:15] = True
    np.save(tmp_path / "a.npy", mask)
    fibres = fibremap.read(tmp_path / "a.npy", voxel_size=1, separate=separate)
    same_points(fibres.centres, np.array([(12.5, 12.5, 12.5), (12.5, 2, 12.5), (12.5, 12.5, 20)]))


def test_more_than_65535_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(joining, "SIDE", {3: 64})
    mask = np.zeros((84, 84, 84), bool)
    mask[::2, ::2, ::2] = True
    np.save(tmp_path / "a.npy", mask)
    assert len(fibremap.read(tmp_path / "a.npy", voxel_size=1)) == 42**3


def test_more_than_2_to_the_31_voxels(tmp_path, monkeypatch):
    monkeypatch.setattr(volume, "BLOCK_VOXELS", 2**25)
    labels = zarr.create_array(tmp_path / "a.zarr", shape=(130, 4096, 4096), chunks=(130, 512, 512), dtype="u1")
    for number, place in enumerate([(0, 0, 0), (64, 2048, 2048), (129, 4095, 4094)], 1):
        labels[place] = number
    with pytest.warns(FibremapWarning, match="absent"):
        assert fibremap.read(tmp_path / "a.zarr", voxel_size=1).centres.tolist() == [
            [0, 0, 0],
            [2048, 2048, 64],
            [4094, 4095, 129],
        ]
