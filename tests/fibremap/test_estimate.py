from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import linregress

import fibremap
import kdecore
from benchmarks.packing import hard_discs
from fibremap import Box, Cylinder, FibremapWarning
from tests import direct
from tests.specimens import CORE, CUBE, integral, peak, quietly, scatter, voxel_centres

METHODS = ["local", "global", "lo-local", "lo-global"]
maps = partial(fibremap.estimate, inspect=False)


def some_voxels(result, count=300):
    places, values = voxel_centres(result.intensity), result.intensity.values.ravel()
    chosen = np.append(np.random.default_rng(0).choice(len(places), count), np.nanargmax(values))
    return places[chosen], values[chosen], result.bandwidth.values.reshape(places.shape[1], -1).T[chosen]


@pytest.mark.parametrize(("n", "h"), [(40, (2, 3, 1.5)), (20_000, (0.8, 1.1, 2.9)), (2000, (0.7, 0.9))])
@pytest.mark.parametrize("method", ["global", "lo-global"])
def test_a_fixed_bandwidth_agrees_with_a_direct_sum(n, h, method):
    window = Box([0] * len(h), [10] * len(h))
    points = scatter(window, n, shape=peak)
    result = maps(points, window=window, bandwidth=h, method=method, grid=32)
    places, values, _ = some_voxels(result)
    expected = direct.kernel_sum(points, places, h)
    if method == "global":
        expected /= direct.share_in_box(places, np.array(h), 0, 10) * result.summary["mass"]
    np.testing.assert_allclose(values, expected, atol=0.01 * expected.max())
    np.testing.assert_allclose(result.at(places), values, rtol=1e-4, atol=1e-6 * expected.max())
    assert result.global_bandwidth == pytest.approx(h)


@pytest.mark.filterwarnings("ignore:The specimen lies askew")
@pytest.mark.parametrize("method", ["local", "global"])
@pytest.mark.parametrize("window", [CUBE, Cylinder((2, 3, 1), (7, 6, 9), 3), Box((0, 0), (10, 7))])
def test_the_map_integrates_to_the_number_of_fibres(window, method):
    result = maps(scatter(window, 5000, shape=peak), window=window, method=method, grid=64)
    assert integral(result) == pytest.approx(5000, rel=0.01)


@quietly
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [10, 1500])
@pytest.mark.parametrize("project", [None, "xz"])
def test_values_are_finite_and_not_negative_inside_and_nan_outside(method, n, project):
    points = np.random.default_rng(n).normal((3, 0, 8), 1.5, (n, 3))
    result = fibremap.estimate(points, window=CORE, method=method, project=project, grid=24)
    inside = CORE.contains(voxel_centres(result.intensity)) if project is None else np.ones(result.intensity.size, bool)
    for values in (result.intensity.values, *result.bandwidth.values):
        assert (np.isfinite(values.ravel()) == inside).all()
    assert result.intensity.min() >= 0
    assert result.bandwidth.min() > 0
    assert result.history[0]["stage"] == "start"


def test_an_even_core_comes_out_flat_up_to_its_surface():
    result = maps(scatter(CORE, 50_000), window=CORE, grid=32)
    assert abs(result.intensity * CORE.volume / 50_000 - 1).max() < 0.02


def test_settling_keeps_its_slope_up_to_the_faces():
    result = maps(scatter(CORE, 50_000, shape=lambda p: 1 - 0.8 * p[:, 2] / 30), window=CORE, grid=32)
    profile = result.intensity.mean(["x", "y"]) * 0.6 * CORE.volume / 50_000
    np.testing.assert_allclose(profile, 1 - 0.8 * profile.z / 30, atol=0.015)
    assert linregress(profile.z, profile).slope == pytest.approx(-0.8 / 30, rel=0.03)


def test_local_beats_global_and_narrows_at_the_peak(points):
    def error(method):
        result = maps(points, window=CUBE, method=method, grid=32)
        truth = peak(voxel_centres(result.intensity))
        return np.mean((result.intensity.values.ravel() - truth / truth.mean() * 20) ** 2), result

    (local_error, local), (global_error, _) = error("local"), error("global")
    assert local_error < 0.6 * global_error
    at_peak, far = (local.bandwidth.sel(x=x, y=y, z=z, method="nearest") for x, y, z in [(4, 5, 6), (9, 9, 1)])
    assert (at_peak < 0.6 * far).all()


def test_bandwidths_follow_the_axes():
    points = scatter(CUBE, 20_000, shape=lambda p: 0.6 + 0.4 * np.sin(3 * p[:, 1]))
    result = maps(points, window=CUBE, method="global", grid=48)
    hx, hy, hz = result.global_bandwidth
    assert 10 * hy < min(hx, hz)
    assert float(result.bandwidth.sel(axis="y").mean()) == pytest.approx(hy)
    assert result.intensity.std("y").mean() > 10 * result.intensity.std("z").mean()


@quietly
@pytest.mark.parametrize("method", METHODS)
def test_the_result_does_not_depend_on_tiles_or_workers(method):
    window = Cylinder((2, 3, 1), (7, 6, 9), 3)
    points = scatter(window, 4000, shape=peak)
    one, many = (fibremap.estimate(points, method=method, grid=30, tile=t, workers=w) for t, w in [(500, 1), (13, 3)])
    np.testing.assert_allclose(many.intensity, one.intensity, rtol=0, atol=1e-4 * one.summary["mean_intensity"])
    np.testing.assert_allclose(many.bandwidth, one.bandwidth, rtol=1e-4)
    np.testing.assert_array_equal(many.fallback, one.fallback)


def test_the_result_scales_with_the_unit_and_ignores_the_origin(points, reference):
    moved = maps(points * 1000 + 5e6, unit="um", grid=24)
    np.testing.assert_allclose(moved.intensity, reference.intensity, rtol=2e-3)


def test_bare_arrays_give_the_same_estimate(points):
    result, bare = maps(points, window=CUBE, grid=16), kdecore.estimate(points, CUBE)
    np.testing.assert_allclose(result.at(points[:100]), bare.at(points[:100]), rtol=1e-4)
    assert np.isnan(result.at([(11, 5, 5)])).all()


@pytest.mark.parametrize("method", ["global", "lo-global"])
def test_repeated_points_leave_the_bandwidth_alone(points, method):
    plain = maps(points, window=CUBE, method=method, grid=24)
    with pytest.warns(FibremapWarning, match="43,000 fibres lie exactly where another does"):
        repeated = maps(np.vstack([points] * 3 + [points[:1]] * 3000), window=CUBE, method=method, grid=24)
    assert repeated.global_bandwidth == pytest.approx(plain.global_bandwidth)
    assert repeated.summary["mean_intensity"] == pytest.approx(63)


@quietly
@pytest.mark.parametrize("step", [(0.5, 0.5, 0.5), (1e-9, 1e-9, 1), (0.1, 0.1, 0.1)])
def test_rounded_coordinates_leave_the_bandwidth_alone(points, step):
    plain, rounded = (maps(p, window=CUBE, method="global", grid=24) for p in (points, np.round(points / step) * step))
    assert rounded.global_bandwidth == pytest.approx(plain.global_bandwidth, rel=0.3)


def test_small_bundles_are_not_mapped_one_by_one():
    points = np.repeat(scatter(CUBE, 5000), 4, axis=0) + np.random.default_rng(0).normal(0, 0.03, (20_000, 3))
    result = maps(points[CUBE.contains(points)], window=CUBE, grid=16)
    assert float(result.intensity.std() / result.intensity.mean()) < 0.05


def test_points_outside_are_counted_and_left_out(points):
    with pytest.warns(FibremapWarning, match="of 20,000 fibres lie outside"):
        result = maps(points, window="box:0,0,0,10,10,6", grid=32)
    inside = int((points[:, 2] <= 6).sum())
    assert [result.summary[key] for key in ("n_fibres", "n_inside", "n_outside")] == [20_000, inside, 20_000 - inside]
    assert integral(result) == pytest.approx(inside, rel=0.01)


@pytest.mark.parametrize(("plane", "columns"), [("xy", [0, 1]), ("xz", [0, 2]), ("yz", [1, 2])])
def test_a_projection_is_the_2d_map_of_two_coordinates(points, plane, columns):
    projected = maps(points, window=CUBE, project=plane, grid=40)
    flat = maps(points[:, columns], window=Box((0, 0), (10, 10)), grid=40)
    assert projected.intensity.dims == tuple(plane[::-1])
    np.testing.assert_allclose(projected.intensity.values, flat.intensity.values, rtol=1e-4)


def test_a_core_seen_from_the_side_warns_of_its_thickness():
    points = scatter(CORE, 3000)
    assert fibremap.estimate(points, project="xy").summary["window_volume"] == pytest.approx(100 * np.pi, rel=0.01)
    with pytest.warns(FibremapWarning, match="thickness along y varies"):
        fibremap.estimate(points, project="xz")


def test_a_mask_keeps_its_hollow_out_of_the_map():
    _, y, x = np.mgrid[:20, :60, :60]
    mask = abs(np.hypot(x - 29.5, y - 29.5) - 20) < 8
    rng, size = np.random.default_rng(0), np.array([0.1, 0.1, 0.5])
    points = (rng.choice(np.argwhere(mask)[:, ::-1], 30_000) + rng.uniform(-0.5, 0.5, (30_000, 3))) * size
    result = fibremap.estimate(points, window=fibremap.Mask(mask, voxel_size=size), spacing=size)
    assert np.array_equal(np.isfinite(result.intensity), mask[:, 2:-2, 2:-2])
    assert abs(result.intensity * mask.sum() * size.prod() / 30_000 - 1).max() < 0.03
    assert np.isnan(result.at([(3, 3, 5), (1, 3, 5)])).tolist() == [True, False]
    with pytest.warns(FibremapWarning, match="If that is air"):
        fibremap.estimate(points)


def test_a_grid_coarser_than_the_kernel_still_holds_every_fibre():
    points = np.vstack([np.random.default_rng(0).normal(5, 0.1, (2000, 3)), scatter(CUBE, 100)])
    with pytest.warns(FibremapWarning, match="each holds its mean"):
        assert integral(maps(points, window=CUBE, bandwidth=0.4, grid=4)) == pytest.approx(2100, rel=0.01)


@quietly
@pytest.mark.parametrize(("background", "ball", "spread"), [(5000, 500, 0.7), (1000, 200, 1), (5000, 200, 0.5)])
def test_one_tight_ball_is_neither_lost_nor_turns_the_rest_to_noise(background, ball, spread):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(0, 40, (background, 3)), rng.normal(20, spread, (ball, 3))])
    result = maps(points, window="box:0,0,0,40,40,40", grid=16)
    assert result.at([(20, 20, 20)])[0] > 0.5 * ball / (2 * np.pi * spread**2) ** 1.5
    assert np.std(result.at(rng.uniform(0, (40, 40, 10), (500, 3))) * 40**3 / background) < 0.3


@quietly
def test_a_thin_plate_at_an_angle_keeps_its_mean():
    points = Rotation.from_euler("x", 45, degrees=True).apply(
        np.random.default_rng(0).random((5000, 3)) * (300, 300, 1)
    )
    assert np.median(fibremap.estimate(points, grid=16).at(points)) == pytest.approx(5000 / 300**2, rel=0.03)


@quietly
@pytest.mark.parametrize("side", [39, 40])
def test_voxel_indices_in_a_box_that_is_half_a_step_off_show_no_stripes(side):
    points = np.random.default_rng(0).integers(0, 40, (50_000, 3))
    result = fibremap.estimate(points, window=Box([0] * 3, [side] * 3), grid=24)
    assert abs(result.intensity / result.summary["mean_intensity"] - 1).max() < 0.05
    assert result.summary["zones"] == []


def test_a_stray_fibre_is_pointed_out():
    with pytest.warns(FibremapWarning) as caught:
        maps(np.vstack([scatter(CUBE, 2000), [(5, 5, 40)]]), bandwidth=8, grid=16)
    assert "far from the rest" in str(caught[0].message)


@pytest.mark.parametrize(
    ("n", "stray"),
    [
        (150, [(5, 5, 25)]),
        (3000, [(5, 5, 12.5)]),
        (60_000, [(5, 5, 11)]),
        (3000, scatter(CUBE, 40, 1) * 2 - 5),
        (3000, scatter(CUBE, 20) / 20 + (5, 5, 20)),
    ],
)
def test_a_stray_that_stretches_the_outline_only_a_little_is_in_the_interval(n, stray):
    with pytest.warns(FibremapWarning, match="far from the rest|convex hull") as caught:
        found = fibremap.estimate(np.vstack([scatter(CUBE, n), stray]), bandwidth=50, grid=4, inspect=False).summary
    assert "far from the rest" in str(caught[0].message)
    assert found["mean_interval"][1] > n / CUBE.volume


@quietly
def test_a_clump_that_holds_most_fibres_leaves_the_rest_its_own_intensity():
    points = np.random.default_rng(0).random((20_000, 3)) * 10
    points[2000:] = 2 + points[2000:] / 6
    result = maps(points, window=CUBE, grid=32)
    assert float(result.intensity.sel(x=slice(6, 10)).mean()) == pytest.approx(2, rel=0.15)
    assert result.at([[2 + 5 / 6] * 3])[0] == pytest.approx(18_000 * 0.6**3, rel=0.15)


@quietly
def test_a_void_is_not_smeared_out_to_the_nearest_face():
    def mapped(seed):
        points = scatter(CUBE, 5000, shape=lambda p: np.linalg.norm(p - (5, 5, 6), axis=1) > 2, seed=seed)
        return maps(points, window=CUBE, grid=8).at([(5, 5, 6), (5, 5, 9.8), (5, 9.8, 6), (1, 1, 1)])

    void, *beside = np.mean([mapped(seed) for seed in range(6)], axis=0) / 5.17
    assert void < 0.25
    np.testing.assert_allclose(beside, 1, atol=0.1)


@quietly
def test_a_few_fibres_that_share_a_coordinate_need_no_fine_lattice():
    points = scatter(CUBE, 13)
    points[:10, 0] = 4
    summary = fibremap.estimate(points, window=CUBE, grid=8).summary
    assert summary["bandwidth_range"][0][0] > 0.1


@quietly
def test_a_clump_too_tight_for_the_lattice_is_warned_of():
    points = np.vstack([scatter(CUBE, 1000), np.random.default_rng(0).normal(3, 0.02, (1000, 3))])
    summary = maps(points, window=CUBE, grid=8).summary
    assert any("cluster more tightly" in warning for warning in summary["warnings"])


@quietly
def test_a_ball_neither_hides_a_poor_region_nor_spoils_the_standard_error():
    points = scatter(CUBE, 15_000, shape=lambda p: 1 - 0.5 * (np.linalg.norm(p - (7, 7, 5), axis=1) < 2.5))
    ball = np.random.default_rng(0).normal((2.5, 2.5, 5), 0.4, (5000, 3))
    result = fibremap.estimate(np.vstack([points, ball]), window=CUBE, grid=48)
    poor = result.intensity.sel(x=slice(6, 8), y=slice(6, 8), z=slice(4, 6))
    assert float(poor.mean()) == pytest.approx(0.5 * 15.5, rel=0.2)
    assert result.standard_error.max() < 0.3 * result.intensity.max()


@quietly
def test_repeats_in_one_part_count_in_full():
    points = scatter(CUBE, 10_000, shape=peak)
    places = scatter(Box((0, 0, 0), (1, 10, 10)), 500, seed=1)
    once, twice = (
        maps(p, window=CUBE, grid=8).at(places).mean() for p in (points, np.vstack([points, points[points[:, 0] < 3]]))
    )
    assert twice / once == pytest.approx(2, rel=0.1)


def test_a_dense_packing_is_not_mapped_fibre_by_fibre():
    points, side = hard_discs(0.65, 45, 0)
    intensity = maps(points, window=Box((0, 0), (side, side)), grid=64).intensity
    assert float(intensity.std() / intensity.mean()) < 0.02
