"""A store or a results folder written by a release opens whole."""

import json
import re
import shutil
import warnings

import meshio
import numpy as np
import polars as pl
import pytest
import tifffile
import zarr

import fibremap
from benchmarks.production.mesh import bricks
from fibremap.cli import exporting as commands
from fibremap.cli.judging import report
from fibremap.viewing import layers as viewer_layers
from fibremap.viewing.scan import opened
from kdecore.workspace import InMemory
from tests.processes import command, in_process, results_table
from tests.released.record import digest
from tests.specimens import quietly, snapshot

VOLUMES = {name: f"s0/{name}" for name in ("intensity", "standard_error", "bandwidth", "fallback")}
VOLUMES["zones"] = "labels/zones/zone"


def test_the_metadata_holds_no_local_path(lab):
    texts = [path.read_text() for path in lab.rglob("*") if path.suffix in (".json", ".csv", ".txt")]
    paths = {path for text in texts for path in re.findall(r'"((?:\w+:)?[/\\][^"]+)"', text)}
    assert paths
    assert [path for path in paths if not path.startswith("memory://")] == []


def test_a_store_opens_whole_and_stays_as_it_is(lab, stores, name):
    path, before = lab / f"{name}.zarr", snapshot(lab / f"{name}.zarr")
    result, raw = fibremap.open(path), zarr.open_group(path, mode="r")
    for array, recorded in stores[name]["arrays"].items():
        assert digest(result._stored.root[array]) == recorded, array
    for attribute, array in VOLUMES.items():
        np.testing.assert_array_equal(getattr(result, attribute), raw[array][:])
    assert (result.summary, result.history) == (raw.attrs["fibremap"]["summary"], raw.attrs["fibremap"]["history"])
    np.testing.assert_allclose(result.at(stores[name]["places"]), stores[name]["at"], rtol=1e-6)
    if name in ("core", "grey"):
        for field in ("tensor", "factor", "crossings"):
            np.testing.assert_array_equal(result.orientation[field], raw[f"orientation/{field}"][:])
    else:
        assert result.orientation is None
    if name == "grey":
        np.testing.assert_array_equal(result.porosity, raw["s0/porosity"][:])
    assert snapshot(path) == before


def test_a_store_is_shown_and_reported(lab, stores, tmp_path, name):
    result = fibremap.open(lab / f"{name}.zarr")
    assert f"{result.summary['n_fibres']:,}" in repr(result)
    assert stores[name]["scan"] in result._repr_html_()
    report(result.path, out=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"<h1>{stores[name]['scan']}</h1>" in page
    shown = json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])
    found = result.summary.get("planes") or result.summary["zones"]  # the one zone of a core lies along its plane
    assert [each["centre"] for each in shown["defects"]] == [each["centre"] for each in found]
    assert ('class="stamp">fail<' in page) == (name == "core")


def test_a_store_is_laid_over_its_scan(lab, stores, name):
    result, scan = fibremap.open(lab / f"{name}.zarr")._stored, str(lab / "scans" / stores[name]["scan"])
    found = opened(result, scan if "shape" in result.record["input"] else None, InMemory())
    shown = {
        each.name: each.read(tuple(map(slice, [0] * 3, each.shape)), (1,) * len(each.shape))
        for each in viewer_layers.of(result, found)
    }
    assert any(np.array_equal(values, result.root["s0/intensity"][:], equal_nan=True) for values in shown.values())
    if found and "traces" in shown:
        assert shown["scan"][shown["traces"] > 0].mean() > 1.3 * shown["scan"].mean()


def test_a_store_is_exported(lab, tmp_path, name):
    path = lab / f"{name}.zarr"
    intensity, zones = fibremap.open(path).intensity.values, fibremap.open(path).summary["zones"]
    for file in ("a.tif", "a.vti", "a.vtk", "a.csv"):
        commands.export(str(path), tmp_path / file)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), intensity)
    assert intensity.astype("<f4").tobytes() in (tmp_path / "a.vti").read_bytes()
    assert intensity.astype(">f4").tobytes() in (tmp_path / "a.vtk").read_bytes()
    listed = pl.read_csv(tmp_path / "a.csv").select("^intensity.*$").to_series()
    np.testing.assert_allclose(listed, intensity[~np.isnan(intensity)], rtol=1e-6)
    for what in ("zones", "profiles"):
        commands.export(str(path), tmp_path / f"{what}.csv", what=what)
    assert pl.read_csv(tmp_path / "zones.csv")["kind"].to_list() == [zone["kind"] for zone in zones]
    assert "depth" in pl.read_csv(tmp_path / "profiles.csv")["along"]


@quietly
@pytest.mark.parametrize("name", ["core", "section"])
def test_a_store_is_compared_and_gives_fields_on_a_mesh(lab, tmp_path, name):
    result = fibremap.open(lab / f"{name}.zarr")
    found = fibremap.compare(result, result.path, tmp_path / "a.html").summary
    assert (found["figures"]["mean_intensity"]["ratio"], found["differences"], found["zones"]) == (1, [], [])
    lo, hi = (np.append(end, 0)[:3] for end in result._stored.window.bounds)
    mesh = bricks(lo, hi, (6, 6, 6))
    mesh = mesh if name == "core" else meshio.Mesh(mesh.points, [("quad", mesh.cells[0].data[::6, :4])])
    mesh.write(tmp_path / "m.vtu")
    commands.export(result.path, tmp_path / "a.csv", mesh=tmp_path / "m.vtu")
    table = pl.read_csv(tmp_path / "a.csv").filter(pl.col("inside") > 0)
    assert np.average(table["intensity"], weights=table["inside"]) == pytest.approx(
        result.summary["mean_intensity"], rel=0.02
    )


def test_a_results_folder_keeps_its_rows_and_maps_only_what_is_new(lab, tmp_path):
    for folder in ("inbox", "results"):
        shutil.copytree(lab / folder, tmp_path / folder)
    results = tmp_path / "results"
    before = {row["id"]: row for row in results_table(results)}
    finished = {row["store"]: snapshot(results / row["store"]) for row in before.values() if row["store"]}
    assert sorted(row["status"] for row in before.values()) == ["done"] * 4 + ["failed"]
    (results / "results.csv").unlink()
    (tmp_path / "inbox/new.csv").write_text("\n".join((lab / "scans/strip.csv").read_text().splitlines()[:51]))

    done = command("fibremap", "batch", "inbox", "--results", "results", cwd=tmp_path)
    actions = dict(re.findall(r"(?m)^(\S+): (\w+)\.", done.stdout))
    assert actions == dict.fromkeys(["a.csv", "b.csv", "bad.csv", "section.csv", "tube.npy"], "skipped") | {
        "new.csv": "done"
    }
    after = {row["id"]: row for row in results_table(results)}
    assert len(after) == len(before) + 1
    changed = {name for id, row in before.items() for name, cell in row.items() if after[id][name] != cell}
    assert changed <= {"earlier_version", "series"}  # a series is named by its folder, which has moved
    assert (results / "index.html").read_text(encoding="utf-8").count('"picture": "') == 5
    for store, files in finished.items():
        assert snapshot(results / store) == files
        assert float(fibremap.open(results / store).intensity.mean()) > 0


def test_earlier_rows_are_marked_and_done_again_on_request_beside_their_stores(lab, tmp_path):
    written_by = fibremap.open(lab / "core.zarr")._stored.record["version"]
    for folder in ("inbox", "results"):
        shutil.copytree(lab / folder, tmp_path / folder)
    results, batch = tmp_path / "results", ("batch", "inbox", "--results", "results")
    old = {row["store"]: snapshot(results / row["store"]) for row in results_table(results) if row["store"]}
    assert in_process(*batch, cwd=tmp_path).stdout.count("from an earlier version") == 5
    assert {(row["version"].split("+")[0], row["earlier_version"]) for row in results_table(results)} == {
        (written_by.split("+")[0], "yes")
    }

    assert in_process(*batch, "--redo-earlier", cwd=tmp_path).stdout.count(": done.") == 3
    rows = results_table(results)
    assert {row["store"] for row in rows if row["earlier_version"]} == old.keys()
    assert all(row["superseded"] == row["earlier_version"] for row in rows)
    assert all(snapshot(results / store) == files for store, files in old.items())
    new = [fibremap.open(results / row["store"]) for row in rows if row["store"] and not row["earlier_version"]]
    assert ["margins" in result.summary for result in new] == [True] * 3
    assert in_process(*batch, "--redo-earlier", cwd=tmp_path).stdout.count(": skipped.") == 5


def test_a_store_has_layers_and_says_what_it_lacks(lab, tmp_path, name):
    result = fibremap.open(lab / f"{name}.zarr")
    summary = result.summary
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        layers = result.layers(summary["axes"][0], 3)
    for key in summary.keys() & {"dosage", "volume_fraction"} | {"mean_intensity"} & set(layers):
        assert np.average(layers[key], weights=layers.window_volume) == pytest.approx(summary[key])
    lacks = " ".join(str(each.message) for each in said)
    assert ("mean_intensity" not in layers) == ("no count" in lacks and summary["measure"] == "count")
    assert ("no centre lines" in lacks) == ("fibres/course" in result._stored.root)
    assert result.measurements.loc["mean_intensity", "value"] == summary["mean_intensity"]
    if name == "core":
        assert layers.a_zz.mean() == pytest.approx(summary["orientation"]["tensor"]["zz"], abs=0.03)
        assert len(result.crossings(np.mean(result._stored.window.bounds, axis=0), (0, 0, 1))) > 0
        result.export(tmp_path / "a.vtp")
        assert f'NumberOfLines="{len(result.fibres)}"'.encode() in (tmp_path / "a.vtp").read_bytes()


@quietly
def test_a_store_is_judged_as_it_was_and_by_a_new_specification(lab, tmp_path):
    shutil.copytree(lab / "core.zarr", store := tmp_path / "core.zarr")
    before = {each["criterion"]: each["outcome"] for each in fibremap.open(store).summary["reasons"]}
    again = {each["criterion"]: each["outcome"] for each in fibremap.judge(store).reasons}
    # The first release kept no interval of the dosage, and no weakest plane.
    unsure = {} if "dosage_interval" in fibremap.open(store).summary else {"nominal_dosage", "min_crossings"}
    assert again == before | dict.fromkeys(unsure, "inconclusive")
    found = fibremap.judge(store, {"min_dosage": 1, "min_crossings": 100, "load_axis": "x", "decision_rule": "simple"})
    assert "another version" in found.warnings[-1]
    assert [each["outcome"] for each in found.reasons] == ["pass", "fail"]
    found.report(tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF-")
