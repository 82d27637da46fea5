import numpy as np
import pytest
import xarray

import fibremap
from fibremap import InputError
from tests.processes import command
from tests.specimens import BALL, CORE, CUBE, VOID, flawed_core, scatter, voxel_centres, write_csv

CHEAP = {"window": CORE, "bandwidth": 30, "grid": 8}


EVEN, FLAWED = scatter(CORE, 30_000), flawed_core()
SETTLED = scatter(CORE, 30_000, shape=lambda p: 1 - p[:, 2] / 75)


@pytest.fixture(scope="module")
def flawed():
    return fibremap.estimate(FLAWED, window=CORE, bandwidth=4, grid=60)


def test_zones_have_the_place_size_and_counts_of_the_defects(flawed):
    poor, rich = sorted(flawed.summary["zones"], key=lambda zone: zone["ratio"])
    for zone, kind, centre, radius, ratio in [(poor, "poor", VOID, 3, 0), (rich, "rich", BALL, 2.5, 2.5)]:
        assert (zone["kind"], zone["p_value"] < 1e-6) == (kind, True)
        assert np.linalg.norm(zone["centre"] - centre) < 0.5
        assert zone["volume"] == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.3)
        assert zone["ratio"] == pytest.approx(ratio, abs=0.3)
        assert np.ptp(zone["extent"], axis=0) == pytest.approx([2 * radius] * 3, abs=2)
        labelled = flawed.zones.values.ravel() == zone["id"]
        assert labelled.sum() * np.prod(flawed.summary["spacing"]) == pytest.approx(zone["volume"], rel=0.15)
        assert np.linalg.norm(voxel_centres(flawed.zones)[labelled].mean(axis=0) - centre) < 0.7
        held = (
            flawed.zones.sel({name: xarray.DataArray(FLAWED[:, k]) for k, name in enumerate("xyz")}, method="nearest")
            == zone["id"]
        )
        assert zone["observed"] == pytest.approx(int(held.sum()), abs=0.15 * zone["expected"])


def test_zones_do_not_depend_on_tiles(flawed):
    tiled = fibremap.estimate(FLAWED, window=CORE, bandwidth=4, grid=60, tile=15)
    np.testing.assert_array_equal(tiled.zones, flawed.zones)
    for ours, theirs in zip(tiled.summary["zones"], flawed.summary["zones"], strict=True):
        assert [ours[key] for key in ("volume", "observed", "p_value")] == pytest.approx(
            [theirs[key] for key in ("volume", "observed", "p_value")]
        )
    assert tiled.summary["profiles"]["depth"]["ratio"] == pytest.approx(flawed.summary["profiles"]["depth"]["ratio"])


def test_a_void_in_a_corner_is_found_and_does_not_make_the_rest_rich():
    points = scatter(CUBE, 400_000, shape=lambda p: np.linalg.norm(p, axis=1) > 4)
    (zone,) = fibremap.estimate(points, window=CUBE, bandwidth=10, grid=4).summary["zones"]
    assert (zone["kind"], zone["volume"]) == ("poor", pytest.approx(np.pi * 64 / 6, rel=0.15))


def test_the_standard_error_is_the_spread_of_the_estimate_also_in_corners():
    sizes = np.random.default_rng(0).poisson(3000, 40)
    results = [
        fibremap.estimate(scatter(CUBE, n, seed), window=CUBE, bandwidth=2.6, grid=4) for seed, n in enumerate(sizes)
    ]
    spread = np.std([result.intensity for result in results], axis=0, ddof=1)
    error = np.mean([result.standard_error for result in results], axis=0)
    assert np.mean(error / spread) == pytest.approx(1, abs=0.08)
    assert error[0, 0, 0] > 1.1 * error[1, 1, 1]


def test_an_even_specimen_has_no_zone_and_no_verdict():
    summary = fibremap.estimate(EVEN, **CHEAP).summary
    assert (summary["zones"], summary["verdict"]) == ([], None)
    assert min(summary["evenness"]["p_value"], summary["weakest_section"]["p_value"]) > 0.05
    assert summary["evenness"]["variation"] < 0.03
    assert 15 < summary["smallest_void"]["expected"] < summary["smallest_defect"]["expected"] < 300


def test_figures_of_a_settled_specimen():
    summary = fibremap.estimate(SETTLED, **CHEAP).summary
    profile = summary["profiles"]["z"]
    counted = np.histogram(SETTLED[:, 2], profile["edges"])[0]
    assert profile["ratio"] == pytest.approx((counted / counted.mean()).tolist(), abs=0.04)
    truth = (1 - np.convolve(profile["edges"], [0.5, 0.5], "valid") / 75) / 0.8
    assert np.mean((profile["low"] < truth) & (truth < profile["high"])) > 0.85
    assert summary["end_differences"]["z"]["difference"] == pytest.approx(-1 / 3, abs=0.03)
    assert summary["evenness"]["variation"] == pytest.approx(0.5 / 12**0.5, abs=0.015)
    assert summary["evenness"]["p_value"] < 1e-6
    assert (summary["weakest_section"]["axis"], summary["weakest_section"]["between"][0] > 25) == ("z", True)


def test_a_wall_effect_shows_by_distance_from_the_surface():
    def depth(p):
        return np.minimum(10 - np.hypot(p[:, 0], p[:, 1]), 15 - abs(p[:, 2] - 15))

    summary = fibremap.estimate(scatter(CORE, 100_000, shape=lambda p: 0.5 + 0.5 * (depth(p) > 2)), **CHEAP).summary
    edges, ratio = (np.array(summary["profiles"]["depth"][key]) for key in ("edges", "ratio"))
    assert ratio[edges[1:] < 1.7].mean() / ratio[edges[:-1] > 2.4].mean() == pytest.approx(0.5, abs=0.03)
    assert edges[-1] == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("points", "spec", "verdict"),
    [
        (
            EVEN,
            {"nominal_intensity": 3.2, "min_local_ratio": 0.6, "max_zone_volume": 50, "max_top_bottom_difference": 0.1},
            "pass",
        ),
        (EVEN, {"nominal_intensity": 4}, "fail"),
        (EVEN, {"nominal_intensity": 3.18, "tolerance": "0.5%"}, "inconclusive"),
        (EVEN, {"min_local_ratio": 0.8, "local_size": "3mm"}, "inconclusive"),
        (EVEN, {"max_zone_volume": "1mm3"}, "inconclusive"),
        (EVEN[:60], {"min_local_ratio": 0.7}, "inconclusive"),
        (FLAWED, {"min_local_ratio": 0.5}, "fail"),
        (FLAWED, {"min_local_ratio": 0.5, "local_size": 18}, "pass"),
        (FLAWED, {"max_zone_volume": 50, "max_top_bottom_difference": 0.3}, "fail"),
        (SETTLED, {"max_top_bottom_difference": 0.2}, "fail"),
        (SETTLED, {"max_top_bottom_difference": 0.2, "vertical": "x"}, "pass"),
    ],
)
def test_verdicts(points, spec, verdict):
    summary = fibremap.estimate(points, spec=spec, **CHEAP).summary
    assert summary["verdict"] == verdict
    assert verdict in [reason["outcome"] for reason in summary["reasons"]]


def test_a_zone_near_the_limit_of_its_volume_is_inconclusive():
    result = fibremap.estimate(FLAWED, **CHEAP)
    volume = max(zone["volume"] for zone in result.summary["zones"])
    verdicts = [fibremap.judge(result, {"max_zone_volume": share * volume}).verdict for share in (0.3, 0.9, 1.1, 3)]
    assert verdicts == ["fail", "inconclusive", "inconclusive", "pass"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "asks for nothing"),
        ({"min_local_ration": 0.5}, "Did you mean min_local_ratio"),
        ({"min_local_ratio": 50}, "between 0 and 1"),
        ({"nominal_intensity": float("nan")}, "above 0"),
        ({"max_zone_volume": "5mm"}, "volume above 0"),
        ({"min_local_ratio": 0.5, "tolerance": 0.1}, "no effect without"),
        ("missing.toml", "does not exist"),
    ],
)
def test_a_bad_specification_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        fibremap.estimate(EVEN, spec=spec)


def test_a_failed_specimen_gives_status_3_and_still_its_store(tmp_path):
    write_csv(tmp_path / "core.csv", FLAWED)
    (tmp_path / "spec.toml").write_text("min_local_ratio = 0.5")
    done = command("fibremap", "run", "core.csv", "--spec", "spec.toml", "--bandwidth", 30, "--grid", 8, cwd=tmp_path)
    assert (done.returncode, "FAIL" in done.stdout) == (3, True)
    assert fibremap.open(tmp_path / "core.fibremap.zarr").summary["verdict"] == "fail"
