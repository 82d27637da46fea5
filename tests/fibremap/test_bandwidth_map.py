"""The kernels of `local` are narrow where the detail is, and every output says so."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

import fibremap
from fibremap import Box, InputError
from fibremap.simulation import casting
from fibremap.text import resolution
from tests.processes import in_process
from tests.specimens import CORE, CUBE, quietly, scatter

pytestmark = quietly
VOID = (3, 6, 7)
BEAM = Box((0, 0, 0), (300, 100, 100))


def with_void(n=10_000, seed=0):
    return scatter(CUBE, n, seed, lambda p: np.linalg.norm(p - VOID, axis=1) > 1.3)


def width_at(result, point):
    return result.bandwidth.sel(dict(zip("xyz", point, strict=True)), method="nearest").values


def apart(lines):
    return lines[np.ptp(np.sign(lines[..., 0] - 130), axis=1) == 0]


def sawn(window, n, length, seed, keep=lambda lines: lines, **options):
    mix = casting.Mix(length, 0.5, n * length * np.pi / 16 / window.volume, solid=False)
    ends, _ = casting.traced(keep(casting.sawn(mix, window, seed)), window)
    table = pd.DataFrame(ends.reshape(-1, 6), columns=[f"{axis}{end}" for end in (1, 2) for axis in "xyz"])
    return fibremap.estimate(table, window=window, unit="mm", measure="length", grid=60, **{"inspect": False} | options)


def test_kernels_are_narrow_at_a_void_and_the_words_say_so():
    result = fibremap.estimate(with_void(), window=CUBE, grid=40)
    used, (zone,) = result.summary["bandwidths"], result.summary["zones"]
    assert (width_at(result, VOID) < 0.25 * width_at(result, (9, 1, 1))).all()
    assert result.bandwidth.max() <= 10.001
    assert result.at([VOID])[0] < 2
    np.testing.assert_allclose(used["usual"], result.bandwidth.median(["x", "y", "z"]), rtol=0.03)
    np.testing.assert_allclose(used["finest"], width_at(result, used["finest_at"]), rtol=1e-4)
    assert np.prod(used["finest"]) == pytest.approx(float(result.bandwidth.prod("axis").min()), rel=0.02)
    said = re.match(r"Detail down to (\S+) mm is resolved at void 1; ", resolution.sentence(result.summary))
    assert float(said[1]) == pytest.approx(used["finest"][0], rel=0.1)
    assert zone["kind"] == "poor"


def test_an_even_core_is_flat_and_says_why():
    results = [fibremap.estimate(scatter(CORE, 3000, seed), window=CORE, grid=12, inspect=False) for seed in range(10)]
    flat = [r for r in results if float(r.intensity.max() / r.intensity.min()) < 1.05]
    assert len(flat) >= 8
    assert "too evenly spread, or too few" in resolution.sentence(flat[0].summary)
    assert re.search(r"Bandwidth +no change along x, y and z\n", repr(flat[0]))


def test_a_layer_has_no_trend_along_it_and_settling_is_no_flat_map():
    layered = scatter(CUBE, 20_000, shape=lambda p: 0.5 + 0.5 * np.exp(-((p[:, 1] - 3) ** 2) / 0.2))
    result = fibremap.estimate(layered, window=CUBE, grid=32)
    assert width_at(result, (5, 3, 5))[1] < 0.3 * width_at(result, (5, 9, 5))[1]
    assert re.search(r"Bandwidth +usually \S+ mm along y, no change along x and z\n", repr(result))
    settled = fibremap.estimate(scatter(CUBE, 20_000, shape=lambda p: 1 - 0.07 * p[:, 2]), window=CUBE, grid=8)
    assert "a steady slope along z" in resolution.sentence(settled.summary)
    assert "at most a steady slope along z, no change along x and y" in repr(settled)


@pytest.mark.parametrize(("kernel", "length"), [("quartic", "3"), ("gaussian", "7.8")])
def test_a_fixed_bandwidth_is_printed_as_given_unless_it_is_wider_than_the_specimen(points, kernel, length):
    result = fibremap.estimate(points, window=CUBE, bandwidth=(3, 3, 50), kernel=kernel, grid=8, inspect=False)
    assert "3 mm along x, 3 mm along y, no change along z" in repr(result)
    assert resolution.sentence(result.summary) == (
        f"One bandwidth is used everywhere: the map averages over {length} mm along x and y, with no change along z."
    )


def test_a_well_mixed_core_of_few_long_fibres_is_flat():
    core = fibremap.Cylinder((50, 50, 0), (50, 50, 100), 50)
    for seed in range(6):
        result = sawn(core, 80, 50, seed)
        assert abs(result.intensity / result.summary["mean_intensity"] - 1).max() < 0.1


def test_the_map_at_a_cold_joint_is_within_its_error():
    # Of fibres that point anywhere, the length at a distance t from the joint is t (1 - log t) of the usual.
    t = 2.5 / 35
    results = [sawn(BEAM, 2000, 35, seed, apart) for seed in range(4)]
    for result in results:
        f, error = (v.sel(x=[127.5, 132.5]).mean() for v in (result.intensity, result.standard_error))
        usual = result.intensity.sel(x=slice(200, 280)).mean()
        assert abs(f - usual * t * (1 - np.log(t))) < 2.5 * error
        assert width_at(result, (130, 50, 50))[0] < 0.4 * width_at(result, (280, 50, 50))[0]


def said_under(result):
    return " ".join(" ".join(text.get_text().split()) for text in result.plot().texts)


def test_a_map_that_levels_a_defect_says_so():
    assert "too smooth to show" not in said_under(fibremap.estimate(with_void(), window=CUBE, grid=20))
    assert "too smooth to show void 1" in said_under(fibremap.estimate(with_void(), window=CUBE, grid=20, bandwidth=5))
    assert "cold joint P1, which counting found" in said_under(
        sawn(BEAM, 1000, 35, 0, apart, inspect=True, bandwidth=1000)
    )


def test_a_slab_is_drawn_as_narrow_and_a_kernel_of_the_usual_shape_by_its_mean():
    usual = np.array([80.0, 40, 20])
    sizes = resolution.kernel_size(np.column_stack([usual, usual / 2, (30, 150, 150), (8, 8, 8)]), usual)
    np.testing.assert_allclose(sizes, [40, 20, 30, 8])


@pytest.mark.parametrize(("even", "ball", "deviation"), [(3000, 300, 0.6), (1000, 300, 0.2)])
def test_a_fibre_ball_leaves_the_even_material_level(even, ball, deviation):
    for seed in range(4):
        points = np.vstack([scatter(CUBE, even, seed), np.random.default_rng(seed).normal(4, deviation, (ball, 3))])
        f = fibremap.estimate(points, window=CUBE, grid=32, inspect=False).intensity / (even / 1000)
        beyond = f.where((f.x - 4) ** 2 + (f.y - 4) ** 2 + (f.z - 4) ** 2 > (1 + 4 * deviation) ** 2)
        assert 0.6 < beyond.min() < beyond.max() < 1.7


def test_kernels_too_narrow_for_the_pilot_are_used_only_at_a_tight_ball():
    rng = np.random.default_rng(0)
    points = np.vstack([scatter(CUBE, 20_000), rng.normal(3, 0.1, (10_000, 3))])
    one, many = (fibremap.estimate(points, window=CUBE, grid=40, tile=tile, inspect=False) for tile in (500, 40))
    assert one.at([(3, 3, 3)])[0] == pytest.approx(10_000 / (0.02 * np.pi) ** 1.5, rel=0.12)
    np.testing.assert_allclose(one.at(rng.uniform(6, 10, (200, 3))), 20, rtol=0.1)
    np.testing.assert_allclose(many.intensity, one.intensity, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(many.bandwidth, one.bandwidth, rtol=1e-4)


def test_with_inspect_off_the_maps_are_the_same_and_nothing_reads_as_sound(tmp_path):
    np.save(tmp_path / "void.npy", with_void())
    options = {"window": "box:0,0,0,10,10,10", "unit": "mm", "grid": 16}
    whole = fibremap.estimate(tmp_path / "void.npy", **options)
    flags = (f"--{name}={value}" for name, value in options.items())
    in_process("batch", "void.npy", "--results", "results", "--no-inspect", *flags, cwd=tmp_path)
    (row,) = csv.DictReader((tmp_path / "results/results.csv").read_text("utf-8-sig").splitlines())
    alone = fibremap.open(tmp_path / "results" / row["store"])
    np.testing.assert_array_equal(alone.intensity, whole.intensity)
    assert [alone.summary[key] for key in ("inspected", "zones", "planes", "verdict")] == [False, [], [], None]
    assert whole.summary["zones"]
    assert "not looked for" in repr(alone)
    assert "No defects were looked for" in said_under(alone)
    with pytest.raises(InputError, match="No zones were looked for"):
        _ = alone.zones
    assert "No defects were looked for" in (tmp_path / "results" / row["report"]).read_text()
    assert (row["poor_zones"], row["poor_planes"]) == ("", "")
    assert float(row["bandwidth_x"]) == pytest.approx(alone.summary["bandwidths"]["usual"][0], rel=1e-3)


def test_a_specification_with_inspect_off_is_refused(points):
    with pytest.raises(InputError, match="spec asks for a verdict, but inspect is off"):
        fibremap.estimate(points, spec={"max_zone_volume": 5}, inspect=False)
