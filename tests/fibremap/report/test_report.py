import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from playwright.sync_api import sync_playwright

import fibremap
from benchmarks.dosage import BEAM
from fibremap.cli import report_and_export
from fibremap.report import data
from fibremap.store import grid
from tests.specimens import BALL, ODD_NAME, VOID, flawed_core

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


def opened(browser, result):
    page, trouble = browser.new_context(offline=True).new_page(), []
    for event in ("pageerror", "dialog", "requestfailed", "console"):
        page.on(event, lambda what: trouble.append(what))
    page.goto((Path(result.path) / "report.html").as_uri())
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

    pictures = set()
    for layer in ("standard_error", "bandwidth", "intensity"):
        page.click(f"[data-layer={layer}]")
        pictures.add(page.get_attribute("#slices image", "href"))
    page.get_by_label("z slice").fill("3")
    assert len(pictures | {page.get_attribute("#slices image", "href")}) == 4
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
    shown = data.collect(result._finished)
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
    assert data.collect(result._finished)["shape"] == [10, 10, 10]


def test_views_of_a_core_are_not_richer_where_it_is_thicker(result):
    view = zarr.open_group(result.path, mode="r")["views/xz/global"][:]
    assert np.nanmean(view[70:90], axis=0)[5:-5] == pytest.approx(1, abs=0.12)


def test_plot_and_notebook(result):
    assert {"z = 22.2 mm", "y = 2.19 mm"} < {ax.get_title() for ax in result.plot(BALL).axes}
    assert "<img src=x" not in result._repr_html_()
    assert "1 fibre-poor zone and 1 fibre-rich zone" in result._repr_html_()


def test_the_report_is_made_from_the_store_alone(result, tmp_path):
    report_and_export.report(result.path, out=tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == (Path(result.path) / "report.html").read_bytes()


def test_the_report_of_a_cast_beam_shows_its_wall_effect_and_lengths(browser, tmp_path):
    table = BEAM.write(BEAM.lines(0), tmp_path)[0]
    page, trouble = opened(browser, fibremap.run(table, tmp_path / "a.zarr", grid=128, density=7850))
    assert "wall effect" in page.inner_text("#findings")
    assert page.get_attribute("#profiles .wall", "d").count("L") > 3
    bars = [float(bar.get_attribute("height")) for bar in page.query_selector_all("#lengths g rect")]
    assert (len(bars), np.count_nonzero(bars), trouble) == (60, 2, [])
