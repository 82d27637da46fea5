"""The kernels of `local` are narrow where the detail is, and every output says so."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

import fibremap
from fibremap import Box, InputError
from fibremap.summary import resolution
from kdecore.simulation import casting
from tests.processes import command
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
    said = re.match(r"Detail down to (\S+) mm is resolved at fibre-poor zone 1; ", resolution.sentence(result.summary))
    assert float(said[1]) == pytest.approx(used["finest"][0], rel=0.1)
    assert zone["kind"] == "poor"


def test_an_even_core_is_flat_and_says_why():
    results = [fibremap.estimate(scatter(CORE, 3000, seed), window=CORE, grid=12, inspect=False) for seed in range(10)]
    flat = [r for r in results if float(r.intensity.max() / r.intensity.min()) < 1.05]
    assert len(flat) >= 8
    assert "no variation stands out from chance" in resolution.sentence(flat[0].summary)
    assert re.search(r"Bandwidth +no trend along x, y and z\n", repr(flat[0]))


def test_a_layer_has_no_trend_along_it_and_settling_is_no_flat_map():
    layered = scatter(CUBE, 20_000, shape=lambda p: 0.5 + 0.5 * np.exp(-((p[:, 1] - 3) ** 2) / 0.2))
    result = fibremap.estimate(layered, window=CUBE, grid=32)
    assert width_at(result, (5, 3, 5))[1] < 0.3 * width_at(result, (5, 9, 5))[1]
    assert re.search(r"Bandwidth +usually \S+ mm along y, no trend along x and z\n", repr(result))
    settled = fibremap.estimate(scatter(CUBE, 20_000, shape=lambda p: 1 - 0.07 * p[:, 2]), window=CUBE, grid=8)
    assert "a linear trend along z" in resolution.sentence(settled.summary)
    assert "at most a linear trend along z, no trend along x and y" in repr(settled)


@pytest.mark.parametrize(("kernel", "length"), [("quartic", "3"), ("gaussian", "7.8")])
def test_a_fixed_bandwidth_is_printed_as_given_unless_it_is_wider_than_the_specimen(points, kernel, length):
    result = fibremap.estimate(points, window=CUBE, bandwidth=(3, 3, 50), kernel=kernel, grid=8, inspect=False)
    assert "3 mm along x, 3 mm along y, no trend along z" in repr(result)
    assert resolution.sentence(result.summary) == (
        f"One bandwidth is used everywhere: the map averages over {length} mm along x and y, with no trend along z."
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


def test_a_flat_map_does_not_deny_a_joint_that_counting_found():
    summary = sawn(BEAM, 1000, 35, 0, apart, inspect=True, bandwidth=1000).summary
    assert resolution.sentence(summary).startswith("The kernel is too wide to show plane P1")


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
    command("fibremap", "batch", "void.npy", "--results", "results", "--no-inspect", *flags, cwd=tmp_path)
    (row,) = csv.DictReader((tmp_path / "results/results.csv").read_text("utf-8-sig").splitlines())
    alone = fibremap.open(tmp_path / "results" / row["store"])
    np.testing.assert_array_equal(alone.intensity, whole.intensity)
    assert [alone.summary[key] for key in ("inspected", "zones", "planes", "verdict")] == [False, [], [], None]
    assert whole.summary["zones"]
    assert "not looked for" in repr(alone)
    assert "no defects were looked for" in (tmp_path / "results" / row["report"]).read_text()
    assert (row["poor_zones"], row["poor_planes"]) == ("", "")
    assert float(row["bandwidth_x"]) == pytest.approx(alone.summary["bandwidths"]["usual"][0], rel=1e-3)


def test_a_specification_with_inspect_off_is_refused(points):
    with pytest.raises(InputError, match="spec asks for a verdict, but inspect is off"):
        fibremap.estimate(points, spec={"max_zone_volume": 5}, inspect=False)
