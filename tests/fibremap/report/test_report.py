import base64
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import zarr

import fibremap
from benchmarks import defects
from benchmarks.dosage import BEAM
from fibremap.cli import judging
from fibremap.report import data
from fibremap.store import grid
from tests.browser import visited
from tests.grey_scans import scan
from tests.specimens import BALL, ODD_NAME, VOID, flawed_core


def opened(browser, result, script=""):
    page, trouble = visited(browser, Path(result.path) / "report.html", script)
    page.wait_for_selector("body[data-ready]")
    return page, trouble


def cursor(page):
    return np.array(re.match(r"At \((.*?)\)", page.inner_text("#readout"))[1].split(", "), float)


def test_the_report_works_offline_in_a_browser(browser, result):
    page, trouble = opened(browser, result)
    assert (page.inner_text("h1"), page.inner_text(".stamp")) == (ODD_NAME, "FAIL")
    for zone in result.summary["zones"]:
        page.click(f"tr[data-zone='{zone['id']}']")
        assert np.linalg.norm(cursor(page) - {"poor": VOID, "rich": BALL}[zone["kind"]]) < 1
        assert all(path.get_attribute("d") for path in page.query_selector_all(f".outline.{zone['kind']}"))
        shown = float(re.search(r"about (\S+)", page.inner_text("#readout"))[1])
        assert shown == pytest.approx(result.at(cursor(page))[0], abs=0.15)
        width = float(re.search(r"bandwidth \(mm\): ([\d.]*\d)", page.inner_text("#readout"))[1])
        here = result.bandwidth.sel(dict(zip("xyz", cursor(page), strict=True)), method="nearest")
        assert width == pytest.approx(float(here.prod()) ** (1 / 3), rel=0.07)
    assert page.locator("#bandwidths image").count() == 3
    assert page.inner_text("#resolution").startswith("Detail down to")

    pictures = set()
    for layer in ("standard_error", "intensity"):
        page.click(f"[data-layer={layer}]")
        pictures.add(page.get_attribute("#slices image", "href"))
    page.get_by_label("z slice").fill("3")
    assert len(pictures | {page.get_attribute("#slices image", "href")}) == 3
    assert cursor(page)[2] == pytest.approx(float(result.intensity.z[3]), abs=0.1)

    top, side, _ = (image.bounding_box() for image in page.query_selector_all("#slices image"))
    assert (top["height"] / top["width"], side["height"] / side["width"]) == pytest.approx((1, 1.5), rel=0.01)
    assert [page.locator(what).count() for what in ("#views image", "#profiles svg", "#history svg")] == [6, 4, 1]
    assert page.pdf().startswith(b"%PDF")
    assert trouble == []


def test_a_2d_map_with_no_verdict(browser, tmp_path):
    page, trouble = opened(
        browser, fibremap.run(flawed_core(), tmp_path / "a.zarr", project="xy", bandwidth=3, grid=30)
    )
    assert (page.locator("#slices image").count(), page.locator(".stamp").count(), trouble) == (1, 0, [])


def test_a_large_grid_is_thinned_for_the_report(result, monkeypatch):
    assert 4 * grid.MOST_SHOWN * 4 / 3 < 8e6
    monkeypatch.setattr(grid, "MOST_SHOWN", 3000)
    shown = data.collect(result._stored)
    assert np.prod(shown["shape"]) <= 3000
    assert np.multiply(shown["shape"], shown["step"]) == pytest.approx([20, 20, 30], abs=2)


def test_the_preview_of_a_large_grid_holds_the_voxels_that_the_report_shows(points, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MOST_SHOWN", 2000)
    result = fibremap.run(points, tmp_path / "a.zarr", bandwidth=2, grid=40, tile=8)
    root, cut = zarr.open_group(result.path, mode="r"), grid.shown(result.intensity.shape)
    for name in ("intensity", "standard_error", "bandwidth"):
        np.testing.assert_allclose(root[f"preview/{name}"][:], root[f"s0/{name}"][..., *cut], rtol=1e-5)
    np.testing.assert_array_equal(root["preview/zone"][:], result.zones[cut])
    assert result.zones[cut].any()
    assert data.collect(result._stored)["shape"] == [10, 10, 10]


def test_views_of_a_core_are_not_richer_where_it_is_thicker(result):
    view = zarr.open_group(result.path, mode="r")["views/xz/global"][:]
    assert np.nanmean(view[70:90], axis=0)[5:-5] == pytest.approx(1, abs=0.12)


def test_plot_and_notebook(result):
    assert {"z = 22.2 mm", "y = 2.19 mm"} < {ax.get_title() for ax in result.plot(BALL).axes}
    assert "<img src=x" not in result._repr_html_()
    assert "1 fibre-poor zone and 1 fibre-rich zone" in result._repr_html_()


def test_the_report_is_made_from_the_store_alone(result, tmp_path):
    judging.report(result.path, out=tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == (Path(result.path) / "report.html").read_bytes()


def test_the_report_of_a_cast_beam_shows_its_wall_effect_and_lengths(browser, tmp_path):
    table = BEAM.write(BEAM.lines(0), tmp_path)[0]
    page, trouble = opened(browser, fibremap.run(table, tmp_path / "a.zarr", grid=128, density=7850))
    assert "wall effect" in page.inner_text("#findings")
    assert page.get_attribute("#profiles .wall", "d").count("L") > 3
    bars = [float(bar.get_attribute("height")) for bar in page.query_selector_all("#lengths g rect")]
    assert (len(bars), np.count_nonzero(bars), trouble) == (60, 2, [])


@pytest.fixture(scope="module")
def jointed(tmp_path_factory):
    folder, joint = tmp_path_factory.mktemp("jointed"), (np.array([150, 75, 75]), np.array([0.96, 0.28, 0]))
    lines = defects.voided(defects.parted(defects.BEAM.lines(0), *joint), np.array([400, 75, 75]), 70)
    return fibremap.run(defects.BEAM.write(lines, folder)[0], folder / "a.zarr", bandwidth=60, grid=64)


def in_3d(page):
    """Where the blue of the void and the green of the joint are in the 3D view, from left to right; NaN if nowhere."""
    picture = plt.imread(io.BytesIO(page.locator("#solid canvas").screenshot()))
    red, green, blue = np.moveaxis(picture[..., :3], -1, 0)
    found = (blue > green + 0.08) & (green > red + 0.08), green > np.maximum(red, blue) + 0.08
    return [np.nonzero(part)[1].mean() / part.shape[1] if part.sum() > 300 else np.nan for part in found]


def test_the_3d_view_turns(browser, jointed):
    page, trouble = opened(browser, jointed)
    void, joint = in_3d(page)
    assert (page.get_attribute("#solid", "data-view"), joint < 0.45, void > 0.55) == ("turning", True, True)
    box = page.locator("#solid canvas").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 100 + 150 * np.pi, box["y"] + 200, steps=2)
    page.mouse.up()
    assert in_3d(page) == pytest.approx([1 - void, 1 - joint], abs=0.02)
    page.keyboard.press("+")
    assert in_3d(page)[0] < 1 - void - 0.01
    page.uncheck("[data-part=zones]")
    assert (np.isnan(in_3d(page)).tolist(), trouble) == ([True, False], [])


def test_without_webgl_the_3d_view_is_a_still_picture(browser, jointed):
    script = """const usual = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind) {
            return kind === "2d" ? usual.call(this, kind) : null;
        }"""
    page, trouble = opened(browser, jointed, script)
    assert ("does not turn" in page.inner_text("#solid"), trouble) == (True, [])
    assert in_3d(page) == pytest.approx(in_3d(opened(browser, jointed)[0]), abs=0.02)


def test_planes_are_listed_and_drawn_and_charts_have_a_scale(browser, jointed):
    page, _ = opened(browser, jointed)
    assert "1 fibre-poor plane and 1 fibre-poor zone" in page.inner_text("#verdict")
    page.click("tr[data-plane='1']")
    assert cursor(page) == pytest.approx([150, 75, 75], abs=9)
    assert page.locator("#slices .plane").count() == 3
    assert all(chart.locator(".rule").count() >= 4 for chart in page.locator("#profiles svg, #crossings svg").all())
    assert [text.get_text() for text in jointed.plot().legends[0].get_texts()] == ["poor zone", "poor plane"]


@pytest.mark.parametrize("threshold", [None, 24000])
def test_the_traces_lie_on_the_fibres_in_the_picture_of_the_scan(browser, tmp_path, threshold):
    options = {"voxel_size": 1, "grid": 8, "threshold": threshold}
    page, trouble = opened(browser, fibremap.run(scan(shape="core").saved(tmp_path), tmp_path / "a.zarr", **options))
    for view in page.query_selector_all("#scan svg")[:3]:
        jpeg = base64.b64decode(view.query_selector("image").get_attribute("href").partition(",")[2])
        grey, size = plt.imread(io.BytesIO(jpeg), "jpeg"), np.array(view.get_attribute("viewBox").split()[2:], float)
        dots = np.array(re.findall(r"M(\d+) (\d+)h0", view.query_selector(".traces").get_attribute("d")), float)
        x, y = (dots / size * grey.shape[::-1]).astype(int).T
        assert np.mean(grey[y, x] > 150) > 0.9
        assert view.query_selector(".window").get_attribute("d")
    assert (
        bool(page.query_selector("label.pores"))
        == bool(page.query_selector("[data-layer=porosity]"))
        == (not threshold)
    )
    page.click("label.traces")
    assert page.eval_on_selector("path.traces", "path => getComputedStyle(path).display") == "none"
    assert not trouble
