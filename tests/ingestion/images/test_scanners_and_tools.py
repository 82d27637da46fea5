"""Volumes as scanners and analysis programs leave them."""

import gzip

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from scipy.io import savemat

import fibremap
from fibremap import FibremapWarning, InputError
from tests.ingestion import writers
from tests.ingestion.small_scan import CENTRES, LABELS, SIZE, same_points

pytestmark = pytest.mark.usefixtures("small_blocks")
SKYSCAN = "[Acquisition]\r\nImage Pixel Size (um)=5\r\n[Reconstruction]\r\nPixel Size (um)=20,00000\r\n"
NIKON = "[XTekCT]\n" + "".join(
    f"Voxels{axis}={n}\nVoxelSize{axis}={side}\n" for axis, n, side in zip("XYZ", (40, 30, 24), SIZE, strict=True)
)
WAYGATE = "[VolumeData]\nVolume_SizeX=40\nVolume_SizeY=30\nVolume_SizeZ=24\nVoxelSizeRec=0.02\nFormat=5\n"


def reads(path, size=SIZE, **options):
    same_points(fibremap.read(path, **options).centres, CENTRES * size)


def slices(folder, log):
    folder.mkdir()
    for number, plane in enumerate(LABELS):
        Image.fromarray(plane).save(folder / f"core_rec{61 + number:08d}.tif")
    (folder / "core_rec.log").write_text(log)
    return folder


def test_skyscans_log_gives_the_size_after_binning(tmp_path):
    reads(slices(tmp_path / "a", SKYSCAN), 0.02)
    reads(slices(tmp_path / "b", SKYSCAN + "Section to Section Step=2\nUndersampling factor=2\n"), 0.02)
    with pytest.warns(FibremapWarning, match="slices 2 pixels apart|specks") as caught:
        reads(slices(tmp_path / "c", SKYSCAN + "Section to Section Step=2\n"), (0.02, 0.02, 0.04))
    assert "slices 2 pixels apart" in str(caught[0].message)
    with pytest.warns(FibremapWarning, match=r"core_rec\.log gives a voxel size of 0\.02"):
        reads(tmp_path / "a", 0.5, voxel_size=0.5)


def test_a_log_of_another_size_is_not_believed(tmp_path):
    folder = slices(tmp_path / "a", SKYSCAN + "Result Image Width (pixels)=80\nResult Image Height (pixels)=60\n")
    with pytest.warns(FibremapWarning) as caught:
        assert fibremap.read(folder).unit == "voxel"
    assert any("does not have its 80 x 60" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("ending", "text", "dtype", "size"), [("xtekct", NIKON, "f4", SIZE), ("pcr", WAYGATE, "u2", 0.02)]
)
def test_a_scanners_file_gives_the_shape_and_the_size_of_bare_voxels(tmp_path, ending, text, dtype, size):
    LABELS.astype(dtype).tofile(tmp_path / "part.vol")
    (tmp_path / f"part.{ending}").write_text(text, "utf-16" if ending == "pcr" else "ascii")
    (tmp_path / "part.pca").write_text("[Geometry]\nVoxelSizeX=0.001\n")
    reads(tmp_path / "part.vol", size)
    reads(tmp_path / f"part.{ending}", size)


def test_a_scanners_file_that_disagrees_with_its_scan_is_not_followed_in_silence(tmp_path):
    LABELS.tofile(tmp_path / "a.vol")
    (tmp_path / "a.pcr").write_text(WAYGATE.replace("Format=5", "Format=1"))
    with pytest.raises(InputError, match="bytes"):
        fibremap.read(tmp_path / "a.vol")
    with pytest.warns(FibremapWarning, match="is for 48 slices"):
        fibremap.read(slices(tmp_path / "b", SKYSCAN + "Sections Count=48\n"))
    with pytest.raises(InputError, match="scanner's parameter file"):
        fibremap.read(tmp_path / "b/core_rec.log")
    _imagej(tmp_path / "c.tif", LABELS, resolution=(25, 25))
    (tmp_path / "c.log").write_text(SKYSCAN)
    with pytest.warns(FibremapWarning, match="other pixels itself|not the distance"):
        assert fibremap.read(tmp_path / "c.tif").unit == "voxel"


def test_the_size_of_an_acquisition_is_used_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "part.tif", LABELS)
    (tmp_path / "part.pca").write_text("[Geometry]\nVoxelSizeX=0.03\n")
    with pytest.warns(FibremapWarning, match="that of the acquisition"):
        reads(tmp_path / "part.tif", 0.03)


@pytest.mark.parametrize(("number", "tie"), [("12", "[volume]\nvolume = volume2\n"), ("2", "")])
def test_each_volume_of_a_vgi_has_the_size_of_its_own_primitive(tmp_path, number, tie):
    (tmp_path / "a.vol").write_bytes(bytes(8) + LABELS.astype(">u2").tobytes())
    volumes = [
        f"{{volume{k}}}\n[file1]\nName = a.vol\nSize = {size}\nSkipHeader = {skip}\nEndian = big\n"
        "Datatype = unsigned integer\nBitsPerElement = 16\n"
        for k, size, skip in ((1, "2 2 1", 0), (2, "40 30 24", 8))
    ]
    other = "{volumeprimitive1}\n[geometry]\nresolution = 7 7 7\nunit = mm\n[volume]\nvolume = volume1\n"
    own = f"{{volumeprimitive{number}}}\n[geometry]\nresolution = {writers.words(SIZE)}\nunit = mm\n{tie}"
    (tmp_path / "a.vgi").write_text("".join([*volumes, other, own]))
    reads(tmp_path / "a.vgi", dataset="volume2")


def ome_06(path, version="0.6", order="zyx"):
    stored = ["zyx".index(name) for name in order]
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in order]
    steps = [{"type": "scale", "scale": (1e3 * SIZE[::-1][stored]).tolist()}]
    steps.append({"type": "translation", "translation": [500 * (name == "x") for name in order]})
    sequence = {"type": "sequence", "transformations": steps, "input": "s0", "output": "own"}
    systems = [{"name": "stage", "axes": axes[::-1]}, {"name": "own", "axes": axes}]
    image = {"coordinateSystems": systems, "datasets": [{"path": "s0", "coordinateTransformations": [sequence]}]}
    group = zarr.create_group(path, attributes={"ome": {"version": version, "multiscales": [image]}})
    group.create_array("s0", data=LABELS.transpose(stored))
    return path


@pytest.mark.parametrize("order", ["zyx", "xyz"])
def test_ome_zarr_06_has_its_axes_in_a_coordinate_system(tmp_path, order):
    same_points(fibremap.read(ome_06(tmp_path / "a.zarr", "0.6rc0", order)).centres, CENTRES * SIZE + (0.5, 0, 0))


@pytest.mark.parametrize("version", ["0.7", "1.0", "0.60"])
def test_a_later_ome_zarr_is_refused_by_its_version(tmp_path, version):
    with pytest.raises(InputError, match=f"version {version},"):
        fibremap.read(ome_06(tmp_path / "a.zarr", version))


def test_matlab_holds_a_volume_or_a_table(tmp_path):
    savemat(
        tmp_path / "a.mat", {"L": LABELS.transpose(1, 2, 0).astype(float), "n": 3, "P": CENTRES}, do_compression=True
    )
    reads(tmp_path / "a.mat", voxel_size=SIZE)
    reads(tmp_path / "a.mat", 1, dataset="P", unit="mm")
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("P", data=CENTRES.T).attrs["MATLAB_class"] = "double"
    reads(tmp_path / "b.mat", 1, unit="mm")
    savemat(tmp_path / "c.mat", {"s": {"x": CENTRES}})
    with pytest.raises(InputError, match="no plain array"):
        fibremap.read(tmp_path / "c.mat")


@pytest.mark.parametrize(("name", "pack"), [("a.leS", bytes), ("a.leS.gz", gzip.compress)])
def test_geodict_has_z_along_each_line(tmp_path, name, pack):
    lines = ["40 30 24 2e-05", *(" ".join(map(str, row)) for row in LABELS.T.reshape(-1, 24))]
    (tmp_path / name).write_bytes(pack("\r\n".join(lines).encode()))
    reads(tmp_path / name, 0.02)


def test_a_stack_that_lacks_only_the_distance_between_slices_says_that(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", LABELS, imagej=True, resolution=(50, 50), metadata={"axes": "ZYX", "unit": "mm"}
    )
    with pytest.warns(
        FibremapWarning, match=r"pixels of 0\.02 x 0\.02 mm, but not the distance.*0\.02mm,0\.02mm,0\.02mm"
    ):
        fibremap.read(tmp_path / "a.tif")
    reads(tmp_path / "a.tif", 0.02, voxel_size="0.02mm,0.02mm,0.02mm")


def test_phases_that_each_hang_together_are_no_two_fibres(tmp_path):
    values = np.zeros((20, 20, 30), np.uint8)
    values[:, :, 5:25], values[9:11, :, 8:22] = 1, 2
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match=r"map of phases.* 1 \(43%\), 2"):
        fibremap.read(tmp_path / "a.npy", voxel_size=1)


def _replaced(old, new):
    return lambda data: data.replace(old, new, 1)


def _nifti_half(data):
    return data[:46] + np.int16(12).tobytes() + data[48:]


def _imagej(path, values, *_, **more):
    tifffile.imwrite(path, values, imagej=True, metadata={"axes": "ZYX", "unit": "mm"}, **more)


@pytest.mark.parametrize(
    ("name", "write", "edit"),
    [
        ("a.mha", writers.metaimage, _replaced(b"USHORT", b"UCHAR")),
        ("a.mha", writers.metaimage, _replaced(b"40 30 24", b"39 30 24")),
        ("a.nrrd", writers.nrrd_file, _replaced(b"40 30 24", b"40 30 12")),
        ("a.nii", writers.nifti, _nifti_half),
        ("a.am", writers.amira, _replaced(b"40 30 24", b"40 30 12")),
        ("a.am", lambda *given: writers.amira(*given, "HxByteRLE"), _replaced(b"40 30 24", b"40 30 12")),
        ("a.npy", lambda path, values, *_: np.save(path, values), _replaced(b"<u2", b"|u1")),
        ("a.tif", _imagej, _replaced(b"images=24\nslices=24", b"images=12\nslices=12")),
        ("a.tif", _imagej, _replaced(b"\x02\x01\x03\0\x01\0\0\0\x10", b"\x02\x01\x03\0\x01\0\0\0\x08")),
    ],
)
def test_a_header_that_accounts_for_part_of_its_data_is_refused(tmp_path, name, write, edit):
    write(path := tmp_path / name, LABELS, np.diag(SIZE), np.zeros(3))
    path.write_bytes(edit(path.read_bytes()))
    with pytest.raises(InputError, match="bytes"):
        fibremap.read(path, voxel_size=SIZE)


def test_a_dicom_header_that_accounts_for_half_of_its_pixels_is_refused(tmp_path):
    writers.dicom(tmp_path / "a", LABELS, np.diag(SIZE), np.zeros(3), edit=lambda file: setattr(file, "Rows", 15))
    with pytest.raises(InputError, match="bytes"):
        fibremap.read(tmp_path / "a")


def test_a_few_bytes_after_the_voxels_get_a_warning(tmp_path):
    path = writers.metaimage(tmp_path / "a.mha", LABELS, np.diag(SIZE), np.zeros(3))
    path.write_bytes(path.read_bytes() + bytes(100))
    with pytest.warns(FibremapWarning, match="last 100 bytes"):
        reads(path, voxel_size=SIZE)
