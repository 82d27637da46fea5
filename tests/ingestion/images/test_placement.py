"""One set of rods in files that lie in many ways. The truth is each voxel's place, worked out directly."""

import gzip

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from scipy.spatial.transform import Rotation

import fibremap
from fibremap import FibremapWarning, InputError, pipeline
from fibremap.settings import Settings
from tests.ingestion import writers
from tests.ingestion.small_scan import same_points

pytestmark = pytest.mark.usefixtures("small_blocks")

RODS = np.zeros((16, 20, 36), "u2")
for number, (z, y, x) in enumerate(np.argwhere(np.random.default_rng(0).random((5, 6, 3)) < 0.7) * (3, 3, 12), 1):
    RODS[z + 1, y + 1, x + 1 : x + 10] = number
INDEX = np.array([np.argwhere(k == RODS)[:, ::-1].mean(axis=0) for k in range(1, RODS.max() + 1)])
SIDES, ORIGIN = np.array([0.5, 0.25, 0.375]), np.array([10.0, -20, 33])
TURNS = {
    "mirrored": np.diag([-1.0, 1, -1]),
    "permuted": np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]]),
    "oblique": Rotation.from_euler("xyz", (20, -35, 70), degrees=True).as_matrix(),
    "tilted gantry": np.array([[1, 0, 0], [0, 0.96, 0], [0, -0.28, 1]]),
}
ENDINGS = {"a.nrrd": writers.nrrd_file, "a.mha": writers.metaimage, "a.nii.gz": writers.nifti, "a": writers.dicom}
ENDINGS["a.am"] = writers.amira


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("name", ENDINGS)
def test_centres_directions_and_volumes_follow_the_affine(tmp_path, name, turn):
    matrix = TURNS[turn] * SIDES
    fibres = fibremap.read(ENDINGS[name](tmp_path / name, RODS, matrix, ORIGIN), unit="mm")
    truth = INDEX @ matrix.T + ORIGIN
    assert np.linalg.norm(fibres.centres[:, None] - truth, axis=2).min(axis=0).max() < 1e-4
    assert len(fibres) == len(truth)
    np.testing.assert_allclose(abs(fibres.direction @ TURNS[turn][:, 0]), 1, atol=1e-6)
    np.testing.assert_allclose(fibres.volume, 9 * abs(np.linalg.det(matrix)), rtol=1e-5)


def inside(source, window, **options):
    with pipeline.as_far_as_the_window(source, Settings.of(options | {"window": window})) as specimen:
        return specimen.n_inside, specimen.window.volume


LEFT = np.broadcast_to(np.arange(36) < 24, RODS.shape).astype("u1")
IN_LEFT = (INDEX[:, 0] < 24).sum(), pytest.approx(LEFT.sum() * SIDES.prod(), rel=0.01)


@pytest.mark.parametrize("turn", ["permuted", "oblique"])
def test_a_mask_lies_on_its_scan_however_it_is_given(tmp_path, turn):
    matrix = TURNS[turn] * SIDES
    scan = writers.nrrd_file(tmp_path / "scan.nrrd", RODS, matrix, ORIGIN)
    far_end, flip = ORIGIN + matrix @ (35, 0, 0), np.array([-1, -1, 1])
    cropped = writers.nifti(tmp_path / "cropped.nii", LEFT[..., :24], matrix, ORIGIN)
    masks = [
        LEFT,
        cropped,
        fibremap.Mask(cropped, voxel_size=SIDES[[2, 0, 1]] if turn == "permuted" else SIDES[[1, 0, 2]]),
        writers.metaimage(tmp_path / "reversed.mha", LEFT[..., ::-1], matrix * (-1, 1, 1), far_end),
        writers.nrrd_file(tmp_path / "ras.nrrd", LEFT, flip[:, None] * matrix, flip * ORIGIN, "RAS"),
    ]
    assert [inside(scan, mask) for mask in masks] == [IN_LEFT] * len(masks)
    assert inside(INDEX @ matrix.T + ORIGIN, cropped) == IN_LEFT


def test_a_corrected_voxel_size_holds_for_the_mask_too(tmp_path):
    matrix = TURNS["mirrored"] * SIDES
    scan = writers.nrrd_file(tmp_path / "scan.nrrd", RODS, 4 * matrix, ORIGIN)
    mask = writers.nrrd_file(tmp_path / "mask.nrrd", LEFT[..., :24], 4 * matrix, ORIGIN)
    assert inside(scan, mask, voxel_size=SIDES) == IN_LEFT


def test_a_calibrated_tiff_does_not_say_where_it_lies(tmp_path):
    scan = writers.nrrd_file(tmp_path / "scan.nrrd", RODS, np.diag(SIDES * (-1, 1, 1)), SIDES * (35, 0, 0))
    about = {"unit": "mm", "spacing": 0.375, "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "mask.tif", LEFT, imagej=True, resolution=(2, 4), metadata=about)
    assert inside(scan, tmp_path / "mask.tif") == IN_LEFT


def test_the_user_overrules_a_mask_s_header(tmp_path):
    mask = writers.nrrd_file(tmp_path / "mask.nrrd", LEFT, np.diag(1000 * SIDES), np.zeros(3))
    assert inside(INDEX * SIDES, mask, voxel_size=SIDES) == IN_LEFT
    writers.nrrd_file(mask, LEFT, TURNS["mirrored"] * SIDES, ORIGIN)
    with pytest.raises(InputError, match="By its header the mask spans"):
        fibremap.estimate(INDEX * SIDES, window=mask)
    assert inside(INDEX * SIDES, fibremap.Mask(mask, voxel_size=SIDES, origin=(0, 0, 0))) == IN_LEFT


def test_a_table_in_voxels_or_in_another_unit_meets_its_mask(tmp_path):
    matrix = TURNS["mirrored"] * SIDES
    mask = writers.nrrd_file(tmp_path / "mask.nrrd", LEFT, matrix, ORIGIN)
    assert inside(INDEX, mask, unit="voxel", voxel_size=SIDES) == IN_LEFT
    assert inside(1000 * (INDEX @ matrix.T + ORIGIN), mask, unit="um") == IN_LEFT


def test_an_anatomical_space_is_in_mm_unless_it_is_a_default_or_the_user_knows_better(tmp_path):
    path = writers.nrrd_file(tmp_path / "a.nrrd", RODS, np.diag(SIDES), ORIGIN)
    assert fibremap.read(path).unit == "mm"
    with pytest.warns(FibremapWarning, match="read in um, as asked"):
        same_points(fibremap.read(path, unit="um").centres, (INDEX * SIDES + ORIGIN) / 1000)
    nibabel.save(nibabel.Nifti2Image(RODS.T, np.eye(4)), tmp_path / "a.nii")
    for default in (writers.nrrd_file(path, RODS, np.eye(3), np.zeros(3)), tmp_path / "a.nii"):
        with pytest.warns(FibremapWarning, match="in voxels, not mm"):
            same_points(fibremap.read(default).centres, INDEX)


def test_nrrd_with_the_header_of_600_segments_and_a_unit_in_microns(tmp_path):
    header = {f"Segment{k}_Tags": "type: x" * 80 for k in range(600)} | {"spacings": SIDES, "axis mins": ORIGIN}
    nrrd.write(str(path := tmp_path / "a.nrrd"), RODS.T, header | {"units": ["um"] * 3})
    path.write_bytes(path.read_bytes().replace(b'"um"', '"µm"'.encode(), 3))
    assert path.stat().st_size > 2**18
    same_points(fibremap.read(path).centres, ((INDEX + 0.5) * SIDES + ORIGIN) / 1000)


def test_nifti_with_scaled_values_cut_short_or_with_no_direction(tmp_path):
    image = nibabel.Nifti1Image(np.where(RODS, 700, 100).astype(">i2").T, None)
    image.header.set_zooms(SIDES)
    image.header.set_slope_inter(2, -1000)
    nibabel.save(image, path := tmp_path / "a.nii.gz")
    same_points(fibremap.read(path, phase=400, separate=False).centres, INDEX * SIDES)
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes())[:-9]))
    with pytest.raises(InputError, match="cut short"):
        fibremap.read(path)


@pytest.mark.parametrize("kind", ["u1", "i2"])
def test_nifti_labels_that_nibabel_has_scaled(tmp_path, kind):
    nibabel.save(nibabel.Nifti1Image(RODS.T.astype(float), np.eye(4), dtype=kind), tmp_path / "a.nii")
    assert nibabel.load(tmp_path / "a.nii").dataobj.slope < 1
    same_points(fibremap.read(tmp_path / "a.nii", voxel_size=1).centres, INDEX)


def test_imagej_origins_and_units_for_each_axis(tmp_path):
    about = {"unit": "mm", "zunit": "um", "spacing": 375, "axes": "ZYX", "xorigin": -20, "zorigin": 4}
    tifffile.imwrite(tmp_path / "a.tif", RODS, imagej=True, resolution=(2, 4), metadata=about)
    same_points(fibremap.read(tmp_path / "a.tif").centres, (INDEX + np.array([20, 0, -4])) * SIDES)


def test_an_ome_zarr_scale_with_no_unit_keeps_its_proportions_and_its_origin(tmp_path):
    steps = [{"type": "scale", "scale": [*SIDES[::-1]]}, {"type": "translation", "translation": [*ORIGIN[::-1]]}]
    scales = {"axes": [{"name": name, "type": "space"} for name in "zyx"]}
    scales["datasets"] = [{"path": "0", "coordinateTransformations": steps}]
    group = zarr.create_group(tmp_path / "a.zarr", attributes={"ome": {"multiscales": [scales]}})
    group.create_array("0", data=RODS)
    with pytest.warns(FibremapWarning, match="in file units"):
        same_points(fibremap.read(tmp_path / "a.zarr").centres, INDEX * SIDES + ORIGIN)
    same_points(fibremap.read(tmp_path / "a.zarr", unit="cm", dataset=0).centres, 10 * (INDEX * SIDES + ORIGIN))
