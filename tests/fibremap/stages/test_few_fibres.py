"""Concrete that got no fibres, or next to none, is a result."""

from dataclasses import replace

import numpy as np
import pytest

import fibremap
from fibremap import FibremapWarning, InputError
from fibremap.simulation.scans import Scanner
from tests.grey_scans import CONCRETE, CORE, CUBE, STEEL, scan
from tests.specimens import quietly

SHEET = {"voxel_size": 1, "density": 7850, "fibre_diameter": 3, "grid": 8}
SPEC = {"min_dosage": 60, "max_porosity": "5%", "min_crossings": 0.001}


def with_fibres(folder, count, change=lambda grey: grey):
    lines = scan(shape="core", cast=True).lines[:count]
    np.save(folder / "scan.npy", change(Scanner(1, air=4).grey(lines, 3, CORE, CONCRETE, 1)[0]))
    return folder / "scan.npy"


def test_a_forgotten_dose_fails_and_every_output_says_so(tmp_path):
    with pytest.warns(FibremapWarning, match="No fibres were found in the specimen"):
        result = fibremap.run(with_fibres(tmp_path, 0), tmp_path / "a.zarr", spec=SPEC, frame="specimen", **SHEET)
    with pytest.warns(FibremapWarning, match="No fibres were found"):
        fibremap.judge(result).report(tmp_path / "a.pdf")
    found = result.summary
    assert (found["dosage"], found["n_fibres"], found["verdict"]) == (0, 0, "fail")
    assert {r["criterion"]: r["outcome"] for r in found["reasons"]} == dict(
        zip(SPEC, ("fail", "pass", "inconclusive"), strict=True)
    )
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.01)
    assert float(result.dosage.max()) == result.at([[0, 0, 60]])[0] == 0
    assert "No fibres found" in (tmp_path / "a.zarr/report.html").read_text(encoding="utf-8")
    assert "as the fibres are too few" in repr(result)
    result.export(tmp_path / "a.vti")
    with pytest.raises(InputError, match="too few to map"):
        result.layers("z", 2)


@quietly
def test_a_bar_is_not_taken_for_the_specimen_and_a_part_with_no_fibres_fails(tmp_path):
    bar = (np.hypot(*np.ogrid[-64:64, -50:78]) < 14) & (abs(np.arange(128) - 63.5) < 60)[:, None, None]
    spec = {
        "regions": {"a": {"where": "box:70,50,0,99,70,99", "min_dosage": 60}},
        "planes": {"b": {"where": "z:50", "min_fibres": 9}},
    }
    found = fibremap.estimate(
        with_fibres(tmp_path, 0, lambda grey: grey + bar * np.uint16(30_000)), spec=spec, **SHEET
    ).summary
    assert found["window_volume"] == pytest.approx(CORE.volume - bar.sum(), rel=0.02)
    assert [reason["outcome"] for reason in found["reasons"]] == ["fail", "fail"]


def test_fibres_that_are_too_faint_to_trace_are_not_called_none(tmp_path):
    path = scan(replace(STEEL, diameter=1, fraction=0.004), replace(CONCRETE, contrast=1.3)).saved(tmp_path)
    with pytest.raises(InputError, match="too noisy or too coarse"):
        fibremap.estimate(path, spec=SPEC, **SHEET)


@quietly
def test_a_few_fibres_are_counted(tmp_path):
    found = fibremap.estimate(with_fibres(tmp_path, 3), spec=SPEC, **SHEET).summary
    assert (found["n_fibres"], found["verdict"]) == (3, "fail")
    assert found["dosage"] == pytest.approx(3 * STEEL.length * STEEL.section * 7850 / CORE.volume, rel=0.05)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda grey: grey, {"density": 2600}),
        (lambda grey: grey, {"fibre_diameter": 0.5}),
        (lambda grey: 65535 - grey, {}),
        (lambda grey: np.minimum(grey, 12_500), {}),
    ],
    ids=["glass", "too thin", "inverted", "clipped at the concrete"],
)
def test_where_fibres_could_be_invisible_the_scan_is_refused(tmp_path, change, options):
    with pytest.raises(InputError, match=r"No fibres were found in the grey image|too noisy or too coarse"):
        fibremap.estimate(with_fibres(tmp_path, 0, lambda grey: change(grey)[:48]), spec=SPEC, **SHEET | options)


@quietly
def test_a_mask_with_few_fibres_needs_its_window(tmp_path):
    np.save(tmp_path / "mask.npy", Scanner(1, air=4).mask(scan(cast=True).lines[:4], 3, CUBE, 0))
    with pytest.raises(InputError, match=r"Too few fibres: 4.*give the specimen's outline"):
        fibremap.estimate(tmp_path / "mask.npy", **SHEET)
    found = fibremap.estimate(tmp_path / "mask.npy", window=CUBE, spec={"min_dosage": 60}, **SHEET).summary
    assert (found["n_inside"], found["verdict"]) == (4, "fail")
