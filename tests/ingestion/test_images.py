import bz2
import gzip
import zlib

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from skimage import filters, measure

import fibremap
from fibremap import FibremapWarning, InputError
from ingestion.images import volume
from ingestion.voxels import objects
from kdecore.connected.in_block import SUM_X, VOXELS, pieces
from tests.ingestion.test_volumes import CENTRES, LABELS, SIZE, blobs, same_points

quietly = pytest.mark.filterwarnings("ignore::fibremap.FibremapWarning")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(volume, "BLOCK_VOXELS", 4000)
    monkeypatch.setattr(objects, "SIDE", {2: 9, 3: 13})


def metaimage(path, data="a.zraw"):
    header = (
        f"ObjectType = Image\nNDims = 3\nCompressedData = True\nElementSpacing "
        f"= 10 20 50\nDimSize = 40 30 24\nElementType = MET_USHORT\nElementDataFile "
        f"= {data}\n"
    )
    path.write_bytes(header.encode() + zlib.compress(LABELS.tobytes()) * (data == "LOCAL"))
    (path.parent / "a.zraw").write_bytes(zlib.compress(LABELS.tobytes()))


def nrrd(path, encoding="gzip", pack=gzip.compress):
    header = (
        f"NRRD0004\ntype: unsigned short\ndimension: 3\nsizes: 40 30 24\n"
        f'space directions: (-10,0,0) (0,20,0) (0,0,50)\nspace units: "um" '
        f'"um" "um"\nendian: big\nencoding: {encoding}\n'
    )
    data = pack(LABELS.astype(">u2").tobytes())
    path.write_bytes(
        f"{header}data file: a.raw\n".encode() if path.suffix == ".nhdr" else f"{header}\n".encode() + data
    )
    (path.parent / "a.raw").write_bytes(data)


def vgi(path):
    path.with_suffix(".vgi").write_text(
        "{volume1}\n[representation]\nsize = 40 30 24\ndatatype = unsigned integer\nbitsperelement = "
        "16\n[file1]\nSkipHeader = 4\n"
        "Name = D:\\scans\\a.vol\n{volumeprimitive1}\n[geometry]\nresolution = 0.01 0.02 0.05\nunit = mm\n"
    )
    path.with_suffix(".vol").write_bytes(b"skip" + LABELS.tobytes())


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["notes/angles"] = np.arange(9)
        file.create_dataset("scan/labels", data=LABELS[..., None], chunks=(5, 7, 9, 1), compression="gzip").attrs[
            "element_size_um"
        ] = 50, 20, 10


def slices(path, ending="tif"):
    path.mkdir()
    for number, plane in enumerate(LABELS):
        Image.fromarray(plane).save(path / f"scan2_{number}.{ending}")
    (path / "scan2.log").write_text("70 kV")


def ome_04(path):
    axes = [
        {"name": "t", "type": "time"},
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"),
    ]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 5, 2, 1]}]}
    scales = [
        {
            "version": "0.4",
            "axes": axes,
            "datasets": [level],
            "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 10, 10, 10]}],
        }
    ]
    zarr.create_group(path, zarr_format=2, attributes={"multiscales": scales}).create_array(
        "0", data=LABELS[None, None]
    )


FILES = {
    "a.mhd": (metaimage, {"unit": "um"}),
    "a.mha": (lambda path: metaimage(path, "LOCAL"), {"voxel_size": SIZE}),
    "a.nrrd": (nrrd, {}),
    "b.nrrd": (lambda path: nrrd(path, "bz2", bz2.compress), {}),
    "a.nhdr": (lambda path: nrrd(path, "raw", bytes), {}),
    "a.vgi": (vgi, {}),
    "a.vol": (vgi, {}),
    "a.h5": (hdf5, {}),
    "scan_16bit_40x30x24.raw": (LABELS.tofile, {"voxel_size": SIZE}),
    "scan.dat": (LABELS.astype(">i4").tofile, {"voxel_size": SIZE, "shape": (40, 30, 24), "dtype": ">i4"}),
    "tiffs": (slices, {"voxel_size": SIZE}),
    "pngs": (lambda path: slices(path, "png"), {"voxel_size": SIZE}),
    "a.ome.tif": (
        lambda path: tifffile.imwrite(
            path, LABELS, metadata={"axes": "ZYX", "PhysicalSizeX": 10, "PhysicalSizeY": 20, "PhysicalSizeZ": 50}
        ),
        {},
    ),
    "a.zarr": (ome_04, {}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_centres(tmp_path, name):
    write, options = FILES[name]
    write(tmp_path / name)
    same_points(fibremap.read(tmp_path / name, **options).centres, CENTRES * SIZE)


@pytest.mark.parametrize("name", ["a.mhd", "a.nrrd", "a.vgi", "a.h5", "a.zarr"])
def test_a_mask_may_come_in_any_format(tmp_path, name, monkeypatch):
    monkeypatch.setitem(globals(), "LABELS", (blobs() > -0.1).astype("u2"))
    FILES[name][0](tmp_path / name)
    points = np.argwhere(LABELS)[::7, ::-1] * SIZE * 1e3
    summary = fibremap.estimate(points, window=tmp_path / name, unit="um", bandwidth=1, grid=4).summary
    assert (summary["n_outside"], summary["window_volume"]) == (0, pytest.approx(LABELS.sum() * SIZE.prod()))


@pytest.mark.parametrize(
    ("name", "damaged", "edit", "message"),
    [
        ("a.mhd", "a.zraw", lambda data: data[:-200], "cut short"),
        ("a.mhd", "a.mhd", lambda data: data.replace(b"40 30 24", b"4000 3000 2400"), "too small"),
        ("a.mhd", "a.mhd", lambda data: data.replace(b"40 30 24", b"40 30 23"), "more voxels"),
        ("a.mhd", "a.mhd", lambda data: data.replace(b"a.zraw", b"b.zraw"), "not beside it"),
        ("a.nrrd", "a.nrrd", lambda data: data[:-200], "cut short"),
        ("a.nhdr", "a.raw", lambda data: data[:-2], "cut short by 2 bytes"),
        ("a.vgi", "a.vol", lambda data: data[:-2], "cut short"),
        ("a.h5", "a.h5", lambda data: data[:-200], "cut short"),
        ("scan_16bit_40x30x24.raw", "scan_16bit_40x30x24.raw", lambda data: data[: len(data) // 2], "cut short"),
        ("tiffs", "tiffs/scan2_7.tif", lambda data: data[:-200], "scan2_7.tif"),
    ],
)
def test_damaged_files(tmp_path, name, damaged, edit, message):
    FILES[name][0](tmp_path / name)
    (tmp_path / damaged).write_bytes(edit((tmp_path / damaged).read_bytes()))
    with pytest.raises(InputError, match=message):
        fibremap.read(tmp_path / name, **FILES[name][1])


def test_a_missing_slice_is_refused(tmp_path):
    slices(tmp_path / "scan")
    (tmp_path / "scan/scan2_10.tif").unlink()
    with pytest.raises(InputError, match="lacks a slice after scan2_9"):
        fibremap.read(tmp_path / "scan")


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
    with pytest.raises(InputError, match="--threshold"):
        fibremap.read(tmp_path / "a.npy")
    same_points(fibremap.read(tmp_path / "a.npy", threshold=110, separate=False).centres, CENTRES)
    assert fibremap.read(tmp_path / "a.npy", threshold="otsu")._source["threshold"] == filters.threshold_otsu(grey)


@pytest.mark.parametrize("separate", [False, True])
def test_voxels_that_meet_only_at_a_tiles_corner_and_a_sheet_one_voxel_thick(tmp_path, separate):
    mask = np.zeros((26, 26, 26), bool)
    mask[12, 12, 12] = mask[13, 13, 13] = mask[12, 2, 13] = mask[13, 2, 12] = mask[20, 11:15, 11:15] = True
    np.save(tmp_path / "a.npy", mask)
    fibres = fibremap.read(tmp_path / "a.npy", voxel_size=1, separate=separate)
    same_points(fibres.centres, np.array([(12.5, 12.5, 12.5), (12.5, 2, 12.5), (12.5, 12.5, 20)]))


def test_more_than_65535_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(objects, "SIDE", {3: 64})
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


def test_sums_far_from_the_origin_are_exact():
    (row,) = pieces(np.ones((40, 40, 41), "u1"), (0, 0, 2**24 + 1))
    assert row[SUM_X] / row[VOXELS] == 2**24 + 21
