import base64
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import zarr
from scipy.ndimage import label

import fibremap
from benchmarks.dosage import BEAM
from fibremap.batch.overview import thumbnail
from fibremap.cli import judging
from fibremap.report import data
from fibremap.store import grid
from tests.browser import out_of_sight, visited
from tests.grey_scans import AIR_VOID, with_a_void
from tests.specimens import BALL, ODD_NAME, VOID, flawed_core, quietly


def opened(browser, result, script="", width=1280):
    page, trouble = visited(browser, Path(result.path) / "report.html", script, width)
    page.wait_for_selector("body[data-ready]")
    return page, trouble


def cursor(page):
    return np.array(re.search(r"\((.*?)\)", page.inner_text("#place"))[1].split(", "), float)


def readout(page):
    return dict(zip(*(page.locator(f"#readout {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))


def criteria(page):
    """By name: the value, the interval, the limit, the outcome and any remark."""
    rows = (body.locator("th, td").all_inner_texts() for body in page.locator("#criteria tbody").all())
    return {name: cells for name, *cells in rows}


def test_the_report_works_offline_in_a_browser(browser, result):
    page, trouble = opened(browser, result)
    assert (page.inner_text("h1"), page.inner_text(".stamp")) == (ODD_NAME, "FAIL")
    for zone in result.summary["zones"]:
        page.click(f"[data-defect='{zone['id']}']")
        assert np.linalg.norm(cursor(page) - {"poor": VOID, "rich": BALL}[zone["kind"]]) < 1
        assert all(path.get_attribute("d") for path in page.query_selector_all(f".ring.{zone['kind']}"))
        shown = float(readout(page)["Fibre content"].partition(" fibres per mm³")[0])
        assert shown == pytest.approx(result.at(cursor(page))[0], abs=0.15)
        width = float(readout(page)["Bandwidth"].removesuffix(" mm"))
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
    assert [page.locator(what).count() for what in ("#projections image", "#profiles svg", "#history svg")] == [6, 4, 1]
    value, interval, limit, outcome, _ = criteria(page)["Fibre content of the weakest place"]
    low, high = map(float, interval.split(" to "))
    assert (low <= float(value.removesuffix(" %")) <= high < 50, limit, outcome) == (True, "at least 50 %", "fail")
    assert (page.locator("#back").count(), page.locator("#history").is_visible()) == (0, False)
    assert page.pdf().startswith(b"%PDF")
    assert page.locator("#history").is_visible()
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
    assert "The weakest place holds too few fibres (void" in result._repr_html_()


def test_the_report_is_made_from_the_store_alone(result, tmp_path):
    judging.report(result.path, out=tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == (Path(result.path) / "report.html").read_bytes()


def colours(png):
    """How much bluer than red each pixel is, from -1 to 1."""
    picture = plt.imread(io.BytesIO(base64.b64decode(png.rpartition(",")[2])))
    return picture[..., 2] - picture[..., 0]


def test_a_sound_cast_beam_looks_sound_and_its_headline_is_the_dosage_that_it_fails_by(browser, tmp_path):
    table = BEAM.write(BEAM.lines(0), tmp_path)[0]
    beam = fibremap.run(table, tmp_path / "a.zarr", density=7850, spec={"min_dosage": 60})
    page, trouble = opened(browser, beam)
    assert beam.summary["warnings"] == []
    dosage = f"{beam.summary['dosage']:.3g} kg/m³"
    assert page.inner_text("#verdict h2") == f"The dosage is too low: {dosage}, where at least 60 kg/m³ is asked for."
    interval = "{:.3g} to {:.3g}".format(*beam.summary["dosage_interval"])
    assert criteria(page)["Dosage"][:4] == [dosage, interval, "at least 60 kg/m³", "fail"]
    assert abs(colours(page.get_attribute("#slices image", "href"))).max() < 0.05
    assert abs(colours(thumbnail.of(beam._stored))[1:-1, 1:-1]).max() < 0.05
    page.click("[data-layer=intensity]")
    assert np.ptp(colours(page.get_attribute("#slices image", "href"))) > 0.6
    assert "wall effect" in page.inner_text("#findings")
    assert page.get_attribute("#profiles .wall", "d").count("L") > 3
    bars = [float(bar.get_attribute("height")) for bar in page.query_selector_all("#lengths g rect")]
    assert (len(bars), np.count_nonzero(bars), trouble) == (60, 2, [])


def test_each_criterion_names_the_defects_that_break_it_and_a_joint_includes_its_zone(browser, jointed):
    page, _ = opened(browser, jointed)
    assert len(jointed.summary["zones"]) == 2
    joint, void = page.locator(".defect h3").all_inner_texts()
    assert (joint, void[:4]) == ("Cold joint P1", "Void")
    assert "The material along it is short of fibres too" in page.inner_text("#defect-P1")
    links = [body.locator("a").all_inner_texts() for body in page.locator("#criteria tbody").all()]
    assert sorted(links) == [[], ["cold joint P1"], ["cold joint P1", void.lower()]]
    assert page.locator("#solid .label").all_text_contents() == ["P1", void[-1], "x", "y", "z"]
    assert list(readout(page)) == [*page.locator("#layers button").all_inner_texts(), "Bandwidth"]
    assert float(readout(page)["Against a sound specimen"].removesuffix(" %")) < 50


@pytest.mark.parametrize("which", ["result", "jointed"])
def test_pages_and_the_terminal_use_the_engineers_words(browser, request, which):
    result = request.getfixturevalue(which)
    page, _ = opened(browser, result)
    private = r"intensity|window|clearest|equal of|could reveal|less lower|bundles and|did best|refused|kernel|p [=<]"
    for text in (page.inner_text("body"), repr(result)):
        assert re.findall(private, text, re.IGNORECASE) == []


def test_on_a_phone_nothing_is_too_small_or_out_of_sight(browser, jointed):
    page, trouble = opened(browser, jointed, width=390)
    page.click("#method summary")
    assert out_of_sight(page) == []
    page.set_viewport_size({"width": 844, "height": 390})
    page.wait_for_function("() => document.querySelector('#solid canvas').width > 1000")
    assert (out_of_sight(page), page.locator("#slices image").count(), trouble) == ([], 3, [])


def test_a_saved_copy_draws_each_chart_once(browser, jointed, tmp_path):
    page, _ = opened(browser, jointed)
    (tmp_path / "saved.html").write_text(page.content(), encoding="utf-8")
    saved, trouble = visited(browser, tmp_path / "saved.html")
    saved.wait_for_selector("body[data-ready]")
    saved.click("[data-layer=intensity]")
    assert saved.inner_text("#layer-title") == "Fibre content"
    assert (saved.locator("svg").count(), trouble) == (page.locator("svg").count(), [])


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
    assert "1 cold joint and 1 void" in page.inner_text("#verdict")
    page.click("[data-defect=P1]")
    assert cursor(page) == pytest.approx([150, 75, 75], abs=9)
    assert page.locator("#slices .plane").count() == 3
    assert all(chart.locator(".rule").count() >= 4 for chart in page.locator("#profiles svg, #crossings svg").all())
    assert [text.get_text() for text in jointed.plot().legends[0].get_texts()] == ["fibre-poor zone", "cold joint"]


def on_the_scan(view, name):
    """The grey values of a picture at the middles of the strokes of one of its drawings."""
    jpeg = base64.b64decode(view.locator("image").get_attribute("href").partition(",")[2])
    grey, size = plt.imread(io.BytesIO(jpeg), "jpeg"), np.array(view.get_attribute("viewBox").split()[2:], float)
    strokes = view.locator(name).get_attribute("d").replace("h0", "").split("M")[1:]
    middles = np.array([np.array(each.split(), float).reshape(-1, 2).mean(axis=0) for each in strokes])
    x, y = np.minimum(middles / size * grey.shape[::-1], np.array(grey.shape[::-1]) - 1).astype(int).T
    return grey[y, x], grey


@pytest.mark.parametrize("options", [{"frame": "-z,y,x"}, {"threshold": 24000, "aggregate_size": 0}])
def test_the_traces_lie_on_the_fibres_in_the_pictures_of_the_scan(browser, tmp_path, options):
    result = fibremap.run(with_a_void().saved(tmp_path), tmp_path / "a.zarr", voxel_size=1, grid=32, **options)
    page, trouble = opened(browser, result)
    is_grey, close_ups = "threshold" not in options, page.locator(".defect.poor").first.locator("figure").all()
    for view in page.locator("#scan svg").all()[:3]:
        assert np.mean(on_the_scan(view, ".traces")[0] > 150) > 0.9
        assert view.locator(".outline").get_attribute("d")
    assert len(close_ups) == 2
    for figure in close_ups:
        on_traces, grey = on_the_scan(figure.locator("svg"), ".traces")
        assert np.mean(on_traces > 150) > 0.85
        assert figure.locator(".poor").get_attribute("d")
        if is_grey:  # the void is as wide as the scale bar says
            across = figure.locator(".bar").bounding_box()["width"] / float(figure.inner_text().split()[0])
            labels = label(grey < 30)[0]
            dark = labels == labels[len(grey) // 2, grey.shape[1] // 2]
            width = dark.sum(axis=1).max() / grey.shape[1] * figure.locator("svg").bounding_box()["width"]
            assert width / across == pytest.approx(2 * AIR_VOID[1], rel=0.12)
    assert page.locator("label.pores").count() == page.locator("[data-layer=porosity]").count() == is_grey
    assert "128 × 128 × 128 voxels of 1 mm" in page.inner_text("#measurements")
    assert re.search(r"orientation factor is [\d.]+ \([\d.]+ to [\d.]+\) along x", page.inner_text("#findings"))
    counts = (f"{result.summary[key]:,}" for key in ("n_fibres", "n_cut", "n_counted"))
    assert re.search("has {} fibres in all.* cuts {} of them.* {} whole".format(*counts), page.inner_text("#findings"))
    page.click("#defects label.traces")
    assert page.eval_on_selector("#defects path.traces", "path => getComputedStyle(path).display") == "none"
    assert not trouble


@quietly
def test_a_close_up_of_a_mask_with_no_single_fibres_promises_no_traces(tmp_path):
    mask = np.random.default_rng(0).random((24, 24, 24)) < 0.3
    mask[6:16, 6:16, 6:16] = False
    np.save(tmp_path / "a.npy", np.kron(mask, np.ones((3, 3, 3), "u1")))
    fibremap.run(tmp_path / "a.npy", tmp_path / "a.zarr", measure="volume", separate=False, voxel_size=1, grid=24)
    defects = (
        (tmp_path / "a.zarr/report.html").read_text().partition('<section id="defects">')[2].split("</section>")[0]
    )
    assert ("No single fibres were traced" in defects, "Traces" in defects) == (True, False)
