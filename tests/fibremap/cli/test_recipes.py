import doctest
import re
import runpy
from pathlib import Path

import polars as pl
import pytest

import fibremap
from tests.processes import in_process

RECIPES = Path(__file__).parents[3] / "docs/recipes"
PAGES = ("plate.md", "notched-beam.md", "hybrid-mix.md")


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the pages were followed, and how that went for each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("recipes"))
        runpy.run_path(str(RECIPES / "recipe_specimens.py"), run_name="__main__")
        return folder, [
            doctest.testfile(str(RECIPES / page), module_relative=False, encoding="utf-8") for page in PAGES
        ]


def test_the_recipes_give_what_the_pages_show(followed):
    folder, outcomes = followed
    assert [(outcome.failed, outcome.attempted >= 5) for outcome in outcomes] == [(0, True)] * len(PAGES)
    pages = {
        name: (folder / f"{name}.zarr/report.html").read_text(encoding="utf-8") for name in ("plate", "beam", "hybrid")
    }
    assert all(words in pages["plate"] for words in ("Through the thickness", "pole figure", "Weight-average length"))
    assert all(words in pages["beam"] for words in ("<th>ligament</th>", "<th>crack</th>", "were excluded"))
    assert all(words in pages["hybrid"] for words in ("The fibres of type thin", "thick: The dosage is too low"))


def test_the_beams_settings_give_a_batch_the_same_figures(followed, tmp_path):
    (tmp_path / "beam.csv").write_bytes((followed[0] / "beam.csv").read_bytes())
    (tmp_path / "fibremap.toml").write_text(
        re.search(r"(?s)```toml\n(.*?)```", (RECIPES / "notched-beam.md").read_text("utf-8"))[1]
    )
    flags = "--layers", "z:2", "--fibre-types", "1+1=0.55,35", "--grid", 8, "--bandwidth", 60, "--no-inspect"
    flags += "--scheduler", "processes", "--workers", 1
    assert in_process("batch", "beam.csv", "--results", "results", *flags, cwd=tmp_path).returncode == 0
    row, beam = fibremap.results(tmp_path / "results").iloc[0], fibremap.open(followed[0] / "beam.zarr")
    assert row["region ligament: dosage"] == pytest.approx(beam.summary["regions"]["ligament"]["dosage"], rel=1e-3)
    assert row["plane crack: n_crossing"] == beam.summary["named_planes"]["crack"]["n_crossing"]
    assert row["layer 2: dosage"] == pytest.approx(beam.layers("z", 2).dosage[1], rel=1e-3)
    assert row["type 1+1: dosage"] == pytest.approx(row["dosage"])
    assert pl.read_csv(tmp_path / "results/results.csv").columns == row.index.tolist()
    with pytest.raises(fibremap.InputError, match="no results folder"):
        fibremap.results(tmp_path)


def test_the_command_exports_layers_regions_and_crossings(followed, tmp_path):
    def exported(store, *flags):
        done = in_process("export", followed[0] / store, tmp_path / "a.csv", "--overwrite", *flags)
        assert done.returncode == 0, done.stderr
        return pl.read_csv(tmp_path / "a.csv")

    beam, thick = fibremap.open(followed[0] / "beam.zarr"), fibremap.open(followed[0] / "hybrid.zarr").types["thick"]
    layers = exported("hybrid.zarr", "--layers", "x:40mm", "--fibre-type", "thick")
    assert layers["dosage [kg/m^3]"].to_list() == pytest.approx(
        thick.layers("x", thickness=40).dosage.tolist(), rel=1e-5
    )
    regions = exported("beam.zarr", "--regions", "a=box:0,0,0,99,99,99", "--regions", "@b=cylinder:0,75,75,550,75,75,9")
    assert regions["region"].to_list() == ["a", "'@b"]
    crossing = exported("beam.zarr", "--what", "crossings")
    assert crossing["fibre"].to_list() == beam.crossings((275, 0, 0), (1, 0, 0)).fibre.tolist()
