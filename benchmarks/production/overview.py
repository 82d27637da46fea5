"""The time to renew and to open the page of 5,000 specimens."""

import shutil
import time
from dataclasses import replace
from pathlib import Path

from benchmarks import defects
from fibremap.batch import running
from fibremap.batch.ledger import FileState, Ledger
from fibremap.batch.listing_writer import ListingWriter
from ingestion.files.location import Location

ROWS, MAPPED = 5000, 10


def multiplied(ledger: Ledger, rows: int) -> None:
    """Repeat its specimens as one series."""
    entries = ledger.entries()
    for k in range(rows - len(entries)):
        place = Location(entries[0].place).parent / f"copy {k}.csv"
        entry = entries[k % len(entries)]
        ledger.save(replace(entry, id=str(k), names=[place.name], place=place.url, scanned=1.7e9 + 3600 * k))
        ledger.note(place, FileState("", 0, entry=str(k)))


def main(folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    (inbox := folder / "inbox").mkdir()
    for seed in range(MAPPED):
        defects.BEAM.write(defects.BEAM.lines(seed), folder)[0].rename(inbox / f"{seed}.csv")
    ledger = Ledger(Location.of(folder / "results"))
    list(running.run([str(inbox)], ledger.results, None, {"density": 7850}, None))
    multiplied(ledger, ROWS)
    start, index = time.perf_counter(), folder / "results/index.html"
    ListingWriter(ledger).now()
    print(f"renewed in {time.perf_counter() - start:.1f} s; {index.stat().st_size / 1e6:.1f} MB")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True).new_page()
        for name, act in {
            "opened": lambda: page.goto(index.as_uri()),
            "sorted": lambda: page.get_by_role("button", name="Specimen").click(),
            "filtered": lambda: page.fill("#search", "copy 4"),
        }.items():
            start = time.perf_counter()
            act()
            page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
            print(f"{name} in {time.perf_counter() - start:.2f} s")
