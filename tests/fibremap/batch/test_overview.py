import csv
import io
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

import fibremap
from benchmarks.production.overview import multiplied
from fibremap.batch.ledger import Ledger
from fibremap.batch.listing_writer import ListingWriter
from fibremap.cli.comparing import compare
from ingestion.files.location import Location
from tests.browser import out_of_sight, visited
from tests.lab import Lab
from tests.processes import results_table
from tests.specimens import CUBE, ODD_NAME, quietly, scatter, write_csv

pytestmark = quietly
ODD_SERIES = "=<!--<script>#%20"


def scanned(path, n, seconds, outside=0):
    path.parent.mkdir(exist_ok=True)
    os.utime(
        write_csv(path, np.vstack([scatter(CUBE, n, seed=n), scatter(CUBE, n)[:outside] + 10])), (1.7e9 + seconds,) * 2
    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Of a's specimens, the one with the first name is the last to be scanned, and has half the fibres."""
    lab = Lab(tmp_path_factory.mktemp("overview"))
    (lab.inbox / "fibremap.toml").write_text('window = "box:0,0,0,10,10,10"\nspec = { nominal_intensity = 2 }')
    for k, n in enumerate([1000, 2010, 1990, 2030, 1970, 2000, 2020]):
        scanned(lab.inbox / f"a/{k}.csv", n, -3600 * k)
    for name, n in (("core 10.csv", 500), ("core 9.csv", 510), (ODD_NAME, 520)):  # copied together
        scanned(lab.inbox / ODD_SERIES / name, n, -1e5 + (n - 500) / 100, outside=3 * (name == ODD_NAME))
    (lab.inbox / "a/bad.csv").write_text("x,y,z\n</script>")
    lab.look()
    return lab


def test_each_folder_is_a_series_in_the_order_of_its_scans(lab):
    rows = results_table(lab.results)
    assert {row["specimen"]: row["drift"] for row in rows if row["drift"]} == {"a/0.csv": "mean intensity low"}
    assert {row["series"] for row in rows} == {"a", f"'{ODD_SERIES}"}


def test_a_specimen_follows_a_move_but_not_a_copy(tmp_path):
    scanned(tmp_path / "a/1.csv", 100, 0)
    (lab := Lab(tmp_path)).look()
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    lab.look()
    assert lab.column("series") == ["a"]
    shutil.rmtree(tmp_path / "a")
    lab.look()
    assert (lab.column("series"), lab.mapped) == (["b"], ["1.csv"])


def test_series_are_compared_by_name(lab, tmp_path, capsys):
    compare("a/*.csv", ODD_SERIES, results=str(lab.results), out=tmp_path / "a.html")
    said = capsys.readouterr().out
    assert re.match(rf"The fibre content is 7. % lower in {ODD_SERIES} than in a: 0.51 fibres per mm³ against", said)
    assert f"a has 7 specimens (6.csv, 5.csv, 4.csv, …): 1 fail and 6 pass\n{ODD_SERIES} has 3 specimens" in said
    with pytest.raises(fibremap.InputError, match="is called c"):
        compare("a", "c", results=str(lab.results))


def names(page):
    return page.locator("td.name").all_inner_texts()


def test_the_page_sorts_and_searches(lab, browser):
    page, trouble = visited(browser, lab.results / "index.html")
    assert names(page) == ["bad.csv", *(f"{k}.csv" for k in range(7)), "core 10.csv", "core 9.csv", ODD_NAME]
    assert page.inner_text("#counts") == "11 specimens: 4 fail, 1 with no result, 6 pass, 1 with drift"
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth)") == [48] * 10
    for ends in (["core 10.csv", "bad.csv"], ["3.csv", "bad.csv"]):
        page.get_by_role("button", name="Fibre content").click()
        assert [names(page)[0], names(page)[-1]] == ends
    page.fill("#search", "FAIL")
    assert names(page) == ["0.csv", ODD_NAME, "core 9.csv", "core 10.csv"]
    reason = "The fibre content is too low: 1 fibres per mm³, where 1.8 to 2.2 fibres per mm³ is asked for."
    assert (page.inner_text(".reason"), page.inner_text("td.off")) == (reason, "1.00")
    page.fill("#search", "<IMG")
    page.click(".remarks summary")
    assert "outside the specimen outline" in page.inner_text(".remarks li")
    assert trouble == []


def test_the_filters_and_the_charts_survive_a_visit_to_a_report(lab, browser):
    page, trouble = visited(browser, lab.results / "index.html")
    page.select_option("#verdicts", "fail")
    page.select_option("#series", ODD_SERIES)
    for come_back in (page.go_back, lambda: page.click("#back a"), page.reload):
        if come_back != page.reload:
            page.get_by_role("link", name=ODD_NAME).click()
            assert page.inner_text("h1") == ODD_NAME
        come_back()
        page.wait_for_selector("#specimens tbody")
        assert names(page) == ["core 10.csv", "core 9.csv", ODD_NAME]
        assert [page.input_value(box) for box in ("#verdicts", "#series", "#charted")] == ["fail", *[ODD_SERIES] * 2]
        assert page.get_attribute("#charts .points", "d").count("M") == 3
        assert page.inner_text("#steadiness").startswith(f"{ODD_SERIES}: This series is too short to show drift")
    assert trouble == []


def test_drift_is_a_sentence_and_the_chart_has_the_specification(lab, browser):
    page, _ = visited(browser, lab.results / "index.html")
    said = r"a: The fibre content was 50 % lower than usual in 0.csv \(2023-11-1.\): 1 fibres per mm³, against 2 fibres"
    assert re.match(said, page.inner_text("#drift li"))
    page.select_option("#charted", ODD_SERIES)
    page.click("#drift button")
    first = page.locator("#charts svg").first
    assert [first.locator(what).get_attribute("d").count("M") for what in (".points", ".band", ".flagged")] == [7, 2, 1]
    assert first.locator(".specified").all_text_contents() == ["min. 1.80", "max. 2.20", "nominal 2.00"]
    heights = [
        float(first.locator(what).get_attribute("d").split()[1].split("H")[0]) for what in (".limit", ".nominal")
    ]
    steady = float(re.search(r" ([\d.]+)h0", first.locator(".points").get_attribute("d"))[1])
    assert heights[0] > heights[1] == pytest.approx(steady, abs=3)


def test_the_download_has_the_columns_and_the_rows_of_the_table(lab, browser):
    page, trouble = visited(browser, lab.results / "index.html")
    page.select_option("#series", ODD_SERIES)
    with page.expect_download() as download:
        page.click("#download")
    rows = list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert list(rows[0])[:-4] == page.locator("#specimens th button").all_inner_texts()
    assert [row["Specimen"].removeprefix("'") for row in rows] == names(page)
    assert [row["Fibre content (fibres per mm³)"] for row in rows] == ["0.5", "0.51", "0.52"]
    assert {(row["Verdict"], row["Series"], row["Scanned"][:7]) for row in rows} == {
        ("fail", f"'{ODD_SERIES}", "2023-11")
    }
    assert trouble == []


def test_on_a_phone_and_on_paper_every_figure_is_in_sight(lab, browser):
    page, _ = visited(browser, lab.results / "index.html", width=390)
    assert out_of_sight(page) == []
    printed = " ".join(each.extract_text() for each in PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages)
    assert all(text in printed for text in ("no result", "2.03", "Variation", "outside the specimen outline"))


def test_the_page_draws_only_a_hundred_of_many_rows(lab, browser, tmp_path):
    shutil.copytree(lab.results / ".fibremap", tmp_path / ".fibremap")
    multiplied(ledger := Ledger(Location.of(tmp_path)), 500)
    ListingWriter(ledger).now()
    page, trouble = visited(browser, tmp_path / "index.html")
    page.click("#on")
    assert (page.inner_text("#shown"), page.locator("#specimens tbody").count()) == ("101 to 200 of 500", 100)
    page.fill("#search", "copy 432")
    assert (page.inner_text("#shown"), trouble) == ("1 to 1 of 1", [])
    assert np.unique([row["id"] for row in results_table(tmp_path)]).size == 500
