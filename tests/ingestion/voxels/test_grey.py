from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage
from scipy.spatial import KDTree

import fibremap
from fibremap import FibremapWarning, InputError
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix
from ingestion.voxels import joining
from ingestion.voxels.grey import ridge_image
from tests.grey_scans import CONCRETE, STEEL, scan
from tests.specimens import quietly


def read(path, **options):
    return fibremap.read(path, voxel_size=1, **options)


def test_the_ridge_of_a_gaussian_line_has_its_closed_form_and_a_step_has_next_to_none():
    y, x = np.ogrid[-40:41, -40:41]
    own, width, radius = 3.0, 2.8, 5.0
    line, step = (
        np.broadcast_to(plane, (9, 81, 81)) for plane in (np.exp(-(x * x + y * y) / 2 / own**2), (x > 0) + 0 * y)
    )
    ridge, edge = (
        ridge_image.heights(ridge_image.smoothed(image.astype("f4"), radius), radius) for image in (line, step)
    )
    assert ridge[4, 40, 40] == pytest.approx(2 * width**2 * own**2 / (own**2 + width**2) ** 2, rel=0.03)
    assert edge.max() < 0.3 * ridge.max()


@pytest.mark.parametrize(
    ("mix", "matrix"),
    [
        (Mix(50, 2, 0.01, "hooked"), CONCRETE),
        (Mix(50, 4, 0.04, "curved"), Matrix(1, noise=0.15)),
        (Mix(60, 9, 0.04), replace(CONCRETE, contrast=2)),
        (Mix(50, 4, 0.02), replace(CONCRETE, contrast=-0.7, noise=0.04, pores=14)),
    ],
    ids=["thin and hooked", "curved in noise", "thick", "dark"],
)
def test_each_fibre_is_found_from_end_to_end(tmp_path, mix, matrix):
    made = scan(mix, matrix, cast=True)
    fibres = read(made.saved(tmp_path), dark_fibres=matrix.contrast < 0)
    ends = np.concatenate([fibres.ends, fibres.ends[:, ::-1]]).reshape(-1, 6)
    gaps = KDTree(np.nan_to_num(ends)).query(made.lines[:, [0, -1]].reshape(-1, 6), p=np.inf)[0]
    assert np.mean(gaps < max(mix.diameter, 3)) > 0.9
    assert len(fibres) == pytest.approx(len(made.lines), rel=0.05)
    assert fibres.length.sum() == pytest.approx(made.length, rel=0.04)
    assert np.median(fibres.diameter) == pytest.approx(mix.diameter, abs=0.6)


def test_the_fibres_do_not_depend_on_the_file_and_hardly_on_the_blocks(tmp_path, monkeypatch):
    made = scan()
    whole = read(made.saved(tmp_path))
    tifffile.imwrite(tmp_path / "a.tif", made.grey, compression="zlib")
    zarr.create_array(tmp_path / "a.zarr", data=made.grey, chunks=(20, 50, 30))
    monkeypatch.setattr("ingestion.images.volume._SMALL_SIDE", 48)
    for name in ("a.tif", "a.zarr"):
        np.testing.assert_array_equal(read(tmp_path / name).ends, whole.ends)
    monkeypatch.setitem(joining.SIDE, 3, 45)
    parts = read(tmp_path / "scan.npy")
    assert len(parts) == pytest.approx(len(whole), rel=0.01)
    assert parts.length.sum() == pytest.approx(whole.length.sum(), rel=0.003)
    assert np.mean(KDTree(parts.centres).query(whole.centres)[0] < 0.5) > 0.96


@quietly
def test_voxels_that_are_not_cubes(tmp_path):
    made = scan()
    path = made.saved(tmp_path, lambda grey: grey.reshape(64, 2, 128, 128).mean(axis=1))
    assert fibremap.read(path, voxel_size=(1, 1, 2)).length.sum() == pytest.approx(made.length, rel=0.03)


def test_both_kinds_of_a_hybrid_mix_count_and_no_one_diameter_fits(tmp_path):
    thin, thick = scan(Mix(40, 2.5, 0.01), Matrix()), scan(Mix(70, 9, 0.03), Matrix(noise=0), seed=2)
    path = thin.saved(tmp_path, lambda grey: np.maximum(grey, np.maximum(thick.grey, 2000) - 2000))
    with pytest.warns(FibremapWarning, match="two kinds"):
        fibres = read(path)
    assert fibres.length.sum() == pytest.approx(thin.length + thick.length, rel=0.04)
    assert fibres.length[fibres.diameter > 6].sum() == pytest.approx(thick.length, rel=0.1)
    with pytest.raises(InputError, match="fits both"):
        read(path, fibre_diameter=2.5)


def test_fibres_of_half_the_contrast_count_too(tmp_path):
    bright, dim = (
        scan(Mix(40, 3, 0.01), Matrix(contrast, noise), seed=contrast) for contrast, noise in ((4, 0.06), (2, 0))
    )
    path = bright.saved(tmp_path, lambda grey: np.maximum(grey, np.maximum(dim.grey, 2000) - 2000))
    assert read(path).length.sum() == pytest.approx(bright.length + dim.length, rel=0.04)


def test_a_slice_and_a_thin_stack_across_packed_fibres(tmp_path):
    rng = np.random.default_rng(0)
    rows, columns = np.mgrid[1:28, 1:26]
    centres = np.column_stack([8.0 * (columns + rows % 2 / 2).ravel(), 7.0 * rows.ravel()])
    centres = centres[abs(centres[:, 0] - 100) > 14]  # a channel of resin
    centres += rng.uniform(-0.6, 0.6, centres.shape)
    distance = KDTree(centres).query(np.moveaxis(np.indices((196, 212))[::-1], 0, -1))[0]
    section = ndimage.gaussian_filter(np.clip(3.5 - distance, 0, 1), 0.8)
    np.save(tmp_path / "a.npy", section + rng.normal(0, 0.12, section.shape))
    found = read(tmp_path / "a.npy").centres
    assert len(found) == len(centres)
    assert np.median(KDTree(found).query(centres)[0]) < 0.4
    np.save(tmp_path / "b.npy", section + rng.normal(0, 0.12, (20, *section.shape)))
    assert read(tmp_path / "b.npy").length.sum() == pytest.approx(20 * len(centres), rel=0.03)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (replace(CONCRETE, contrast=0), {}, "(No|no) fibres"),
        (Matrix(1, noise=1.5), {}, "too noisy or too coarse"),
        (replace(CONCRETE, contrast=-0.7), {}, "--dark-fibres"),
        (CONCRETE, {"dark_fibres": True, "threshold": 9000}, "Give only one"),
        (CONCRETE, {"separate": False}, "give threshold"),
    ],
)
def test_what_cannot_be_traced_is_refused_with_its_cause(tmp_path, matrix, options, message):
    with pytest.raises(InputError, match=message):
        read(scan(STEEL, matrix).saved(tmp_path), **options)


def test_noise_is_warned_of_and_widens_the_interval(tmp_path):
    made = scan(Mix(40, 4, 0.05), Matrix(1.5, noise=0.65))
    with pytest.warns(FibremapWarning, match="noisy"):
        summary = fibremap.estimate(made.saved(tmp_path), voxel_size=1, measure="length", grid=8).summary
    low, high = summary["margins"]["length"]["segmentation"]
    assert low < made.length / 120**3 / summary["mean_intensity"] < high
    assert high > 1.045


@pytest.mark.filterwarnings("ignore:.*fibres are broken")
def test_what_the_traces_do_not_explain_is_measured_and_widens_the_interval(tmp_path):
    made, rng = scan(), np.random.default_rng(0)
    grains = np.zeros(made.grey.shape, bool)
    grains[*rng.integers(10, 118, (3, 400))] = True
    grains = ndimage.binary_dilation(grains, np.ones((3, 3, 3)))
    with pytest.warns(FibremapWarning, match="explain only"):
        summary = fibremap.estimate(
            made.saved(tmp_path, lambda grey: np.where(grains, 44000, grey)), voxel_size=1, measure="length", grid=8
        ).summary
    fibres = made.length * STEEL.section
    # Blur leaves less of a grain than of a fibre.
    assert 1 < summary["tracing"]["explained_share"] / (fibres / (fibres + grains.sum())) < 1.2
    assert summary["margins"]["length"]["segmentation"][1] > 1 / summary["tracing"]["explained_share"]


@quietly
def test_a_scan_so_clean_that_it_is_tried_as_labels_gives_the_same_fibres_in_a_store(tmp_path):
    made = scan(matrix=Matrix(noise=0.02))
    path = made.saved(tmp_path, lambda grey: (grey // 512).astype("u1"))
    stored = fibremap.run(path, tmp_path / "a.zarr", voxel_size=1, measure="length", grid=8).summary
    assert stored["mean_intensity"] == pytest.approx(made.length / 120**3, rel=0.05)
    assert stored["n_fibres"] == len(read(path))
