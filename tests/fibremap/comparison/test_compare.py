import json
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fibremap
from benchmarks import defects
from benchmarks.production import mixes
from fibremap import Box, FibremapWarning, InputError, compare
from tests.browser import out_of_sight, visited
from tests.processes import in_process
from tests.specimens import CORE, CUBE, ODD_NAME, VOID, quietly, scatter, snapshot, write_csv

pytestmark = quietly
ENDS = "x1,y1,z1,x2,y2,z2"


@pytest.fixture(scope="module")
def prisms():
    """Their amount and their settling scatter far beyond counting."""
    return [mixes.prism(seed, n=20_000, scatter=0.08, settled=(0.2, 0.12)) for seed in range(8)]


def test_specimens_of_one_mix_differ_but_groups_of_them_do_not(prisms):
    by_amount = sorted(prisms, key=lambda result: result.summary["n_inside"])
    with pytest.warns(FibremapWarning, match="scatter between specimens of one mix is left out"):
        single = compare(by_amount[0], by_amount[-1]).summary
    counts = [by_amount[k].summary["n_inside"] for k in (0, -1)]
    assert single["figures"]["mean_intensity"]["ratio"] == pytest.approx(counts[1] / counts[0])
    assert "mean_intensity" in single["differences"]
    for k in range(4):
        groups = compare(prisms[k : k + 4], prisms[:k] + prisms[k + 4 :]).summary
        assert (groups["differences"], groups["zones"], groups["warnings"]) == ([], [], [])


def test_a_void_in_one_mix_is_a_zone_whichever_side_it_is_on(prisms):
    holed = [mixes.prism(seed, n=20_000, scatter=0.08, settled=(0.2, 0.12), void=20) for seed in range(10, 14)]
    found = compare(prisms, holed)
    (zone,), (mirrored,) = found.summary["zones"], compare(holed, prisms).summary["zones"]
    assert (zone["kind"], mirrored["kind"]) == ("poor", "rich")
    assert zone["centre"] == pytest.approx((50, 20, 20), abs=2)
    assert zone["volume"] == pytest.approx(np.pi / 6 * 20**3, rel=0.5)
    at = {"x": 50, "y": 20, "z": 20, "method": "nearest"}
    assert (float(found.difference.sel(**at)), int(found.zones.sel(**at))) == pytest.approx((-1, 1), abs=0.15)


def test_in_2d_a_poor_end_does_not_make_the_rest_a_rich_zone():
    strip = Box((0, 0), (100, 20))
    a = mixes.mapped(scatter(strip, 30_000), strip)
    b = mixes.mapped(scatter(strip, 30_000, 1, lambda points: 1 - 0.5 * (points[:, 0] > 75)), strip)
    (zone,) = compare(a, b).summary["zones"]
    assert (zone["centre"][0], zone["b"]) == pytest.approx((87.5, 0.5 / 0.875), rel=0.07)


def test_beams_differ_in_dosage_and_orientation_by_what_was_put_in():
    a = [mixes.cast(defects.BEAM, seed, 0.02) for seed in range(4)]
    b = [mixes.cast(defects.BEAM, seed, 0.02, level=0.75, flat=1.5) for seed in range(4, 8)]
    summary = compare(a, b).summary
    low, high = summary["figures"]["dosage"]["ratio_interval"]
    assert low < 0.75 < high < 0.9
    assert summary["figures"]["orientation_z"]["interval"][1] < 0
    assert {"mean_length", "variation"} <= summary["figures"].keys() - summary["differences"]


def test_the_variation_is_compared_in_boxes_of_one_size():
    few, many = (mixes.prism(0, n=n, settled=(0.4, 0)) for n in (1500, 150_000))
    assert few.summary["evenness"]["box"] != many.summary["evenness"]["box"]
    variation = compare(few, many).summary["figures"]["variation"]
    assert variation["b"] < many.summary["evenness"]["variation"]
    assert not variation["differs"]


@pytest.mark.parametrize(("window", "reason"), [(CUBE, "measures"), (Box((-10, -10, 0), (10, 10, 30)), "one size")])
def test_other_shapes_get_figures_and_no_map(result, window, reason):
    found = compare(result, mixes.mapped(scatter(window, 500), window))
    assert (found.difference, found.zones, found.summary["differences"][0]) == (None, None, "mean_intensity")
    assert reason in found.summary["left_out"][-1]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("x,y,z,length", {}, "differ in their unit"),
        ("x,y,z,length", {"unit": "mm", "measure": "length"}, "measure: count and length"),
        ("x,y,z,length", {"unit": "mm", "project": "xy"}, "axes: xyz and xy"),
    ],
)
def test_unlike_results_are_refused(prisms, tmp_path, header, options, message):
    table = write_csv(tmp_path / "a.csv", np.column_stack([scatter(CUBE, 200), np.full(200, 0.1)]), header)
    with pytest.raises(InputError, match=message):
        compare(prisms[0], fibremap.estimate(table, grid=4, bandwidth=5, **options), tmp_path / "a.html")
    assert not (tmp_path / "a.html").exists()


def test_what_is_no_side_is_refused(prisms, tmp_path):
    for side, message in (([], "0 specimens"), ([prisms[1]] * 2, "twice"), (np.zeros((9, 3)), "map each specimen")):
        with pytest.raises(InputError, match=message):
            compare(prisms[0], side)
    (tmp_path / "a.html").write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        compare(prisms[0], prisms[1], tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text() == "mine"


def test_the_command_writes_a_page_from_the_stores_alone(result, browser, tmp_path):
    even = fibremap.run(write_csv(tmp_path / "a.csv", scatter(CORE, 30_000)), tmp_path / "a.zarr", window=CORE, grid=8)
    (tmp_path / "a.csv").unlink()
    before = snapshot(tmp_path / "a.zarr")
    done = in_process("compare", even.path, result.path, "--json", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (done.returncode, snapshot(tmp_path / "a.zarr")) == (0, before)
    (poor,) = (zone for zone in summary["zones"] if zone["kind"] == "poor")
    assert poor["centre"] == pytest.approx(VOID, abs=0.5)

    page, trouble = visited(browser, tmp_path / "comparison.html")
    assert ODD_NAME in page.inner_text("#sides")
    assert page.inner_text("h1") == f"{ODD_NAME} against a.csv"
    assert re.match(
        rf"The variation is [\d.]+ percentage points higher in {re.escape(ODD_NAME)} than",
        page.inner_text("#verdict h2"),
    )
    assert "has fewer fibres than a.csv" in page.inner_text("#verdict")
    assert "1 fail" in page.inner_text("#sides")
    assert "two single specimens" in page.inner_text("#warnings")
    assert [page.locator(what).count() for what in ("#figures .differs", "#zones tbody tr")] == [1, 2]
    assert page.evaluate("document.images[0].naturalWidth") > 500
    page.set_viewport_size({"width": 390, "height": 800})
    assert out_of_sight(page) == []
    for name in ("a.csv", ODD_NAME):
        page.get_by_role("link", name=name, exact=True).click()
        assert page.inner_text("h1") == name
        page.go_back()
    assert trouble == []


def test_fibre_balls_that_lie_anywhere_are_no_zone_of_a_small_group():
    balled = [mixes.prism(seed, n=9000, balls=0.1) for seed in range(9)]
    assert [compare(balled[k:], balled[:k]).summary["zones"] for k in (1, 2, 3)] == [[], [], []]


def test_the_orientation_of_a_specimen_that_lies_askew_is_left_out(tmp_path):
    centres, half = mixes.centres(0), np.array([1, 0, 0])
    both = [
        fibremap.estimate(
            write_csv(tmp_path / "a.csv", np.hstack([turn.apply(centres - half), turn.apply(centres + half)]), ENDS),
            unit="mm",
            bandwidth=1000,
            grid=4,
        )
        for turn in Rotation.from_euler("z", [[0], [15]], degrees=True)
    ]
    summary = compare(*both).summary
    assert ("orientation_x" in summary["figures"], "but turned" in summary["left_out"][0]) == (False, True)
