import bz2
import gzip
import zlib

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import fibremap
from fibremap import InputError
from tests.ingestion.small_scan import CENTRES, LABELS, SIZE, blobs, same_points

pytestmark = pytest.mark.usefixtures("small_blocks")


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
        f'space directions: (10, 0, 0) (0,20,0) (0,0,50)\nspace units: "um" '
        f'"um" "um"\nendian: big\nencoding: {encoding}\n'
    )
    data = pack(LABELS.astype(">u2").tobytes())
    path.write_bytes(
        f"{header}data file: a.raw\n".encode() if path.suffix == ".nhdr" else f"{header}\n".encode() + data
    )
    (path.parent / "a.raw").write_bytes(data)


def vgi(path):
    path.with_suffix(".vgi").write_text(
        "{volume1}\n[representation]\nsize = 20 15 12\ndatatype = float\nbitsperelement = "
        "32\n[file1]\nSkipHeader = 4\nSize = 40 30 24\nDatatype = unsigned integer\nBitsPerElement = 16\n"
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
        ("a.mhd", "a.mhd", lambda data: data.replace(b"40 30 24", b"40 30 23"), "more bytes"),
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
