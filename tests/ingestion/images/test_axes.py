"""Files with axes in another order, or with more than one image."""

import json

import h5py
import nrrd
import numpy as np
import pytest
import tifffile
import zarr

import fibremap
from fibremap import FibremapWarning, InputError
from tests.ingestion.small_scan import CENTRES, LABELS, SIZE, same_points

pytestmark = pytest.mark.usefixtures("small_blocks")

OTHER = LABELS[::-1]
BOTH = np.stack([OTHER, LABELS])


def hdf5(path, values, **attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=values, chunks=True).attrs.update(attributes)


def ilastik(path, values, order):
    hdf5(path, values, axistags=json.dumps({"axes": [{"key": key, "resolution": 0} for key in order]}))


def labelled_dimensions(path):
    with h5py.File(path, "w") as file:
        for axis, name in zip(file.create_dataset("a", data=LABELS.transpose(1, 2, 0)).dims, "yxz", strict=True):
            axis.label = name


def ome_zarr(path, values, order):
    axes = [{"name": name, "type": {"c": "channel", "t": "time"}.get(name, "space")} for name in order]
    scales = [{"axes": axes, "datasets": [{"path": "0"}]}]
    (group := zarr.create_group(path, attributes={"ome": {"multiscales": scales}})).create_array("0", data=values)
    return group


def two_images(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for name, values in (("grey", OTHER), ("fibres", LABELS)):
            file.write(values, compression="zlib", metadata={"axes": "ZYX", "Name": name})


def layers(path):
    header = {"kinds": ["list", *["domain"] * 3], "space directions": np.vstack([[np.nan] * 3, np.eye(3)])}
    nrrd.write(str(path), np.stack([OTHER.T, LABELS.T]), header | {"space dimension": 3})


FILES = {
    "ilastik.h5": (lambda path: ilastik(path, LABELS.T[None, ..., None], "txyzc"), None),
    "matlab.mat": (lambda path: hdf5(path, LABELS.transpose(0, 2, 1), MATLAB_class="uint16"), None),
    "labelled.h5": (labelled_dimensions, None),
    "xyz.zarr": (lambda path: zarr.create_array(path, data=LABELS.T, dimension_names=[*"xyz"]), None),
    "one channel.npy": (lambda path: np.save(path, LABELS[..., None]), None),
    "xyz.tif": (lambda path: tifffile.imwrite(path, LABELS.T, metadata={"axes": "XYZ"}), None),
    "classes.h5": (lambda path: ilastik(path, np.moveaxis(BOTH, 0, -1), "zyxc"), "data:c=1"),
    "times.zarr": (lambda path: ome_zarr(path, np.stack([BOTH, BOTH[::-1]]), "tczyx"), "t=1,c=0"),
    "two.ome.tif": (two_images, "fibres"),
    "second.ome.tif": (two_images, 1),
    "channels.ome.tif": (lambda path: tifffile.imwrite(path, BOTH, metadata={"axes": "CZYX"}), "c=1"),
    "misnamed.ome.tif": (lambda path: tifffile.imwrite(path, LABELS, metadata={"axes": "TYX"}), "t=z"),
    "hyperstack.tif": (lambda path: tifffile.imwrite(path, BOTH.swapaxes(0, 1), imagej=True, compression="zlib"), "1"),
    "layers.seg.nrrd": (layers, "c=1"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_axes_are_read_and_dataset_makes_any_choice(tmp_path, name):
    write, dataset = FILES[name]
    write(tmp_path / name)
    same_points(fibremap.read(tmp_path / name, voxel_size=SIZE, dataset=dataset).centres, CENTRES * SIZE)
    if dataset:
        for wrong in (None, "c=2"):
            with pytest.raises(InputError, match="dataset"):
                fibremap.read(tmp_path / name, voxel_size=SIZE, dataset=wrong)


def test_a_plane_with_a_channel_is_a_plane(tmp_path):
    plane = np.kron(np.arange(1, 13).reshape(3, 4), np.pad([[1]], 3)).astype("u2")
    ilastik(tmp_path / "a.h5", plane[..., None], "yxc")
    ome_zarr(tmp_path / "a.zarr", plane[None], "cyx")
    tifffile.imwrite(tmp_path / "a.tif", np.stack([0 * plane, plane]), imagej=True, metadata={"axes": "CYX"})
    for name, dataset in (("a.h5", None), ("a.zarr", None), ("a.tif", "c=1")):
        same_points(fibremap.read(tmp_path / name, voxel_size=1, dataset=dataset).centres, np.argwhere(plane)[:, ::-1])
    with pytest.raises(InputError, match="2 channels"):
        fibremap.read(tmp_path / "a.tif")


def test_frames_that_stand_where_slices_would_are_read_so_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", LABELS, imagej=True, metadata={"axes": "TYX"})
    with pytest.warns(FibremapWarning, match="read as slices"):
        same_points(fibremap.read(tmp_path / "a.tif", voxel_size=1).centres, CENTRES)


def test_an_ome_zarr_image_points_to_its_labels(tmp_path):
    path = tmp_path / "a.zarr"
    ome_zarr(path, 0 * LABELS, "zyx").create_group("labels", attributes={"ome": {"labels": ["fibres"]}})
    ome_zarr(path / "labels/fibres", LABELS, "zyx")
    with pytest.raises(InputError, match="--dataset labels/fibres"):
        fibremap.read(path, voxel_size=1)
    for dataset in ("labels/fibres", "labels", "fibres"):
        same_points(fibremap.read(path, voxel_size=1, dataset=dataset).centres, CENTRES)


def test_a_mask_has_a_dataset_of_its_own(tmp_path):
    ilastik(path := tmp_path / "a.h5", np.stack([0 * LABELS, 0 * LABELS + 1]), "czyx")
    with pytest.raises(InputError, match=r"Mask\(path, dataset"):
        fibremap.estimate(CENTRES, window=path)
    window = fibremap.Mask(path, voxel_size=1, dataset="c=1")
    assert fibremap.estimate(CENTRES, window=window, bandwidth=30, grid=4).summary["window_volume"] == LABELS.size


@pytest.mark.filterwarnings("ignore:One connected piece")
@pytest.mark.parametrize(("matrix", "phase"), [(2, 1), (0, "1, 3"), (7, [3, 1.0])])
def test_phase_picks_the_fibres(tmp_path, matrix, phase):
    phases = np.where(LABELS, 1 + 2 * (LABELS % 2) * (phase != 1), matrix).astype("u1")
    phases[(LABELS == 0) & (OTHER > 0)] = 5
    np.save(path := tmp_path / "a.npy", phases)
    same_points(fibremap.read(path, voxel_size=1, phase=phase, separate=False).centres, CENTRES)
    for wrong in (None, 9):
        with pytest.raises(InputError, match=r"holds .*5 \(\d.*--phase"):
            fibremap.read(path, voxel_size=1, phase=wrong)
    with pytest.raises(InputError, match="Give only one"):
        fibremap.read(path, voxel_size=1, phase=phase, threshold=1)
