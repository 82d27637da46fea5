import os
import shutil

import numpy as np
import pytest

import fibremap
from benchmarks.production.overview import multiplied
from fibremap.batch.ledger import Ledger
from fibremap.batch.listing_writer import ListingWriter
from fibremap.cli.comparing import compare
from ingestion.files.location import Location
from tests.browser import visited
from tests.lab import Lab
from tests.processes import results_table
from tests.specimens import CUBE, ODD_NAME, quietly, scatter, write_csv

pytestmark = quietly
ODD_SERIES = "=<!--<script>#%20"


def scanned(path, n, seconds):
    path.parent.mkdir(exist_ok=True)
    os.utime(write_csv(path, scatter(CUBE, n, seed=n)), (1.7e9 + seconds,) * 2)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Of a's specimens, the one with the first name is the last to be scanned, and has half the fibres."""
    lab = Lab(tmp_path_factory.mktemp("overview"))
    (lab.inbox / "fibremap.toml").write_text('window = "box:0,0,0,10,10,10"\nspec = { nominal_intensity = 2 }')
    for k, n in enumerate([1000, 2010, 1990, 2030, 1970, 2000, 2020]):
        scanned(lab.inbox / f"a/{k}.csv", n, -3600 * k)
    for name, n in (("core 10.csv", 500), ("core 9.csv", 510), (ODD_NAME, 520)):  # copied together
        scanned(lab.inbox / ODD_SERIES / name, n, -1e5 + (n - 500) / 100)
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
    assert "A is 7 specimens from a: 6.csv, 5.csv, 4.csv, …\nB is 3 specimens" in capsys.readouterr().out
    with pytest.raises(fibremap.InputError, match="is called c"):
        compare("a", "c", results=str(lab.results))


def test_the_page_sorts_filters_and_leads_to_the_reports(lab, browser):
    page, trouble = visited(browser, lab.results / "index.html")
    names = page.locator("td.name div > :first-child").all_inner_texts
    assert names() == ["bad.csv", *(f"{k}.csv" for k in range(7)), "core 10.csv", "core 9.csv", ODD_NAME]
    assert page.inner_text("#counts") == "11 specimens: 4 fail, 1 refused, 6 pass, 1 with drift"
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth)") == [48] * 10
    first = page.locator("#charts svg").first
    assert [first.locator(what).get_attribute("d").count("M") for what in (".points", ".band", ".flagged")] == [7, 2, 1]

    for ends in (["core 10.csv", "bad.csv"], ["3.csv", "bad.csv"]):
        page.get_by_role("button", name="Fibre content").click()
        assert [names()[0], names()[-1]] == ends
    page.select_option("#state", "fail")
    page.select_option("#series", "a")
    assert (names(), page.inner_text("td.off")) == (["0.csv"], "1.00")
    page.select_option("#series", ODD_SERIES)
    assert first.locator(".points").get_attribute("d").count("M") == 3
    page.fill("#search", "<IMG")
    page.get_by_role("link", name=ODD_NAME).click()
    assert page.inner_text("h1") == ODD_NAME
    assert trouble == []


def test_the_page_draws_only_a_hundred_of_many_rows(lab, browser, tmp_path):
    shutil.copytree(lab.results / ".fibremap", tmp_path / ".fibremap")
    multiplied(ledger := Ledger(Location.of(tmp_path)), 500)
    ListingWriter(ledger).now()
    page, trouble = visited(browser, tmp_path / "index.html")
    page.click("#on")
    assert (page.inner_text("#shown"), page.locator("tbody tr").count()) == ("101 to 200 of 500", 100)
    page.fill("#search", "copy 432")
    assert (page.inner_text("#shown"), trouble) == ("1 to 1 of 1", [])
    assert np.unique([row["id"] for row in results_table(tmp_path)]).size == 500
