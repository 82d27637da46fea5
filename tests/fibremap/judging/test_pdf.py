"""The test report, read back by another library; and the lots of a batch."""

import csv
import datetime
import json
import shutil
from pathlib import Path

import openpyxl
import pypdf
import pytest
from PIL import Image

import fibremap
from fibremap import InputError
from fibremap.quality import details
from ingestion.files.location import Location
from tests import cores
from tests.processes import in_process, results_table

SPEC = Path(__file__).parents[3] / "docs/specifications/three-cores.toml"
LAB, CUSTOMER = 'Prüfstelle *Süd* #read("data.json") $x$ <b>', "見本建設 Стройка 건설"


def pages(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lots")
    for seed, (name, dosage) in enumerate({"a/1": 33, "a/2": 34, "a/3": 20, "b/1": 33, "b/2": 32}.items()):
        cores.table(folder / "in" / name[0], f"{name[2]}.csv", dosage, seed)
    Image.new("RGB", (60, 20), "navy").save(folder / "in/logo.png")
    (folder / "in/sheet.csv").write_text(
        "Our cores\n\nFile;Specimen ID;Price\na/1.csv;A-1;9\na/2;A-2;9\nA\\3.CSV;=A-3;9\n"
    )
    options = cores.CHEAP | {"spec": str(SPEC), "logo": "logo.png", "specimen_sheet": "sheet.csv"}
    lines = [f"{key} = {json.dumps(value)}" for key, value in (options | {"details.lab": LAB}).items()]
    (folder / "in/fibremap.toml").write_text("\n".join(lines))
    (folder / "in/a/fibremap.toml").write_text(f'details.customer = "{CUSTOMER}"', encoding="utf-8")
    return folder, in_process("batch", "in", "--results", "out", cwd=folder)


def lots(folder):
    return {row["lot"]: row for row in csv.DictReader((folder / "out/lots.csv").read_text("utf-8-sig").splitlines())}


def test_each_subfolder_is_a_lot_with_a_verdict(batch):
    folder, done = batch
    assert (done.returncode, [row["verdict"] for row in lots(folder).values()]) == (3, ["fail", "inconclusive"])
    assert "Lot b: inconclusive. The lot still lacks 1 specimen" in done.stdout
    assert sorted(row["lot"] for row in results_table(folder / "out")) == [*"aaabb"]
    assert f'href="{lots(folder)["a"]["report"]}"' in (folder / "out/index.html").read_text(encoding="utf-8")


def test_a_lots_report_holds_its_facts_as_text_and_no_path(batch):
    folder, path = batch[0], batch[0] / "out" / lots(batch[0])["a"]["report"]
    found = pages(path)
    annex = next(k for k, text in enumerate(found) if text.startswith("Annex"))
    front = " ".join(found[:annex])
    assert annex <= 2
    wanted = (
        LAB,
        CUSTOMER,
        "FAIL",
        "=A-3",
        "at least 24 kg/m³",
        "at least 25.5 kg/m³",
        "Simple acceptance",
        "Signature",
    )
    assert [words for words in wanted if words not in front] == []
    assert all(f"Page {k} of {len(found)}" in text for k, text in enumerate(found, 1))
    assert "Volume of the outline" in found[annex]
    assert folder.name not in "".join(found).replace(" ", "").replace("\u200b", "")
    assert folder.name.encode() not in path.read_bytes()
    assert sum(len(page.images) for page in pypdf.PdfReader(path).pages) == 4


def test_a_setting_names_a_lot_and_new_details_map_nothing_again(batch):
    folder = batch[0]
    cores.table(folder / "in", "late.csv", 35, 9)
    (folder / "in/late.toml").write_text('details = { lot = "b", operator = "Night shift" }')
    (folder / "in/b/fibremap.toml").write_text('details.report_id = "R 7"')
    done = in_process("batch", "in", "--results", "out", cwd=folder)
    assert (done.stdout.count(": skipped"), lots(folder)["b"]["verdict"]) == (5, "pass")
    assert all(
        words in pages(folder / "out" / lots(folder)["b"]["report"])[0] for words in ("report R 7", "Night shift")
    )


def test_folders_of_one_name_are_two_lots_and_a_rescan_is_no_further_specimen(tmp_path):
    (tmp_path / "s.toml").write_text(
        "grid = 4\nbandwidth = 999\ndensity = 7850\nspec = { min_dosage = 20, lot.size = 2 }"
    )
    for seed, name in enumerate(("mon/truck/a", "tue/truck/a", "tue/truck/b")):
        cores.table((tmp_path / name).parent, f"{name[-1]}.csv", 30, seed).with_suffix(".toml").write_text(
            'details.specimen_id = "K"'
        )
    words = "batch", "mon/truck", "tue/truck", "--results", "out", "--settings", "s.toml"
    assert in_process(*words, cwd=tmp_path).returncode == 2
    assert "lacks 1" in lots(tmp_path)["mon/truck"]["message"]
    assert "both the specimen K" in lots(tmp_path)["tue/truck"]["message"]
    (tmp_path / "tue/truck/b.csv").unlink()
    shutil.rmtree(next((tmp_path / "out").glob("b-*.zarr")))
    assert in_process(*words, cwd=tmp_path).returncode == 0
    assert "lacks 1" in lots(tmp_path)["tue/truck"]["message"]


def test_a_result_in_memory_has_a_report_and_bad_details_are_refused(tmp_path):
    result = cores.in_memory(tmp_path, 33, 0, details={"lab": "Old"})
    found = fibremap.judge(result, {"min_dosage": 0.94 * result.summary["dosage"]})
    found.report(tmp_path / "a.pdf", details={"lab": "New", "scan_date": datetime.date(2026, 3, 1)})
    text = pages(tmp_path / "a.pdf")[0]
    assert all(words in text for words in ("New", "2026-03-01", "INCONCLUSIVE", "Guarded", "more specimen"))
    for name, options, message in (
        ("a.pdf", {}, "exists"),
        ("b.html", {}, "does not end in .pdf"),
        ("b.pdf", {"details": {"costumer": "x"}}, "Did you mean customer"),
        ("b.pdf", {"details": {"lab": "\U0010fffd"}}, "No font on this machine"),
        ("b.pdf", {"logo": tmp_path / "a.pdf"}, "Give a PNG or a JPEG"),
    ):
        with pytest.raises(InputError, match=message):
            found.report(tmp_path / name, **options)
    assert not list(tmp_path.glob("b.*"))


def test_a_workbook_is_a_sheet_of_specimens(tmp_path):
    book = openpyxl.Workbook()
    for row in (["file", "Specimen-ID", "Cast date"], [17, 4.0, datetime.datetime(2026, 3, 1)], ["x", "a"], ["x", "b"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    sheet = Location.of(tmp_path / "a.xlsx")
    assert details.in_sheet(sheet, "scans/17.tif") == {"specimen_id": "4", "cast_date": "2026-03-01"}
    assert details.in_sheet(sheet, "scans/117.tif") is None
    with pytest.raises(InputError, match="several rows for x"):
        details.in_sheet(sheet, "x.tif")
