"""The window from whole fibres, as an outline, and from a mesh."""

import numpy as np
import pytest
import trimesh

import fibremap
from benchmarks.dosage import BEAM, Specimen, cube
from fibremap import Box, Cylinder, FibremapWarning, InputError
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Scanner
from tests.specimens import quietly, scatter

CHEAP = {"bandwidth": 500, "grid": 4, "inspect": False}
SHORT = Mix(6, 0.3, 0.01)


@quietly
@pytest.mark.parametrize(
    ("specimen", "kind"),
    [
        (BEAM, "box"),
        (Specimen(SHORT, Cylinder((0, 0, 0), (0, 0, 20), 10), Scanner(0.12), turns=0), "cylinder"),
        (Specimen(SHORT, cube(16), Scanner(0.12)), "box"),
    ],
)
def test_the_window_comes_from_whole_fibres_whatever_is_mapped(tmp_path, specimen, kind):
    path, options = specimen.write(specimen.lines(0), tmp_path)
    found = [fibremap.estimate(path, measure=m, **options, **CHEAP).summary for m in ("count", "length", "volume")]
    assert found[0]["window"] == found[1]["window"] == found[2]["window"]
    assert found[0]["volume_fraction"] == pytest.approx(found[2]["volume_fraction"], rel=1e-9)
    assert found[0]["window"]["kind"] == kind
    assert found[0]["window_volume"] == pytest.approx(specimen.window.volume, rel=0.025)


@quietly
def test_a_scan_inside_the_material_is_its_own_window_with_its_empty_corner(tmp_path):
    specimen = Specimen(SHORT, cube(16), Scanner(0.125, air=0))
    lines = specimen.lines(0)
    path, options = specimen.write(lines[np.linalg.norm(lines, axis=2).min(axis=1) > 9], tmp_path)
    assert fibremap.estimate(path, **options, **CHEAP).summary["window_volume"] == pytest.approx(16**3)


def test_centres_from_a_mould_give_no_narrow_wrong_interval():
    centres = BEAM.lines(0).mean(axis=1)
    with pytest.warns(FibremapWarning, match=r"outline \(--window\)"):
        low, high = fibremap.estimate(centres, **CHEAP).summary["mean_interval"]
    assert low < len(centres) / BEAM.window.volume < high


def pipe(points):
    return abs(np.hypot(points[:, 0] - 30, points[:, 1] - 30) - 24) < 6


def dog_bone(points):
    return (abs(points[:, 1] - 30) < 8 + np.clip(abs(points[:, 0] - 30) - 10, 0, 10)) & (points[:, -1] < 40)


@pytest.mark.parametrize(("shape", "d"), [(pipe, 3), (dog_bone, 3), (pipe, 2)])
def test_an_outline_follows_hollows_and_notches(tmp_path, shape, d):
    points = np.random.default_rng(0).uniform(0, 60, (50_000, d))
    result = fibremap.run(points[shape(points)], tmp_path / "a.zarr", window="outline", grid=24)
    low, high = result.summary["mean_interval"]
    assert low < 50_000 / 60**d < high < 1.15 * low
    assert np.isnan(fibremap.open(tmp_path / "a.zarr").at([(30, 30 if shape is pipe else 45, 20)[:d]])).all()
    assert "outline, found from the fibres" in repr(result)


@quietly
def test_auto_points_to_the_outline_and_neither_hides_a_closed_pocket():
    points = np.random.default_rng(0).uniform(0, 60, (30_000, 3))
    summary = fibremap.estimate(points[pipe(points)], grid=24, spec={"nominal_intensity": 30_000 / 60**3}).summary
    assert any("--window outline" in warning for warning in summary["warnings"])
    assert summary["verdict"] == "inconclusive"
    for window in ("auto", "outline"):
        summary = fibremap.estimate(points[np.linalg.norm(points - 30, axis=1) > 18], window=window, grid=24).summary
        assert summary["window_volume"] == pytest.approx(60**3, rel=0.01)
        assert summary["zones"][0]["centre"] == pytest.approx([30] * 3, abs=2)


@quietly
@pytest.mark.parametrize(("suffix", "unit"), [("stl", None), ("obj", "m"), ("ply", "in")])
def test_a_closed_mesh_is_a_window(tmp_path, monkeypatch, suffix, unit):
    monkeypatch.setattr("fibremap.specimen.outline.mesh_filling._VOXELS", 2**21)
    mesh = trimesh.creation.annulus(18, 30, 60, sections=128).apply_translation([30] * 3)
    mesh.apply_scale(1 / {None: 1, "m": 1000, "in": 25.4}[unit]).export(tmp_path / f"part.{suffix}")
    points = scatter(Box([0] * 3, [60] * 3), 5000)
    summary = fibremap.estimate(points, window=fibremap.Mask(tmp_path / f"part.{suffix}", unit=unit), **CHEAP).summary
    assert summary["window_volume"] == pytest.approx(np.pi * (30**2 - 18**2) * 60, rel=0.005)
    assert summary["n_inside"] == pytest.approx(pipe(points).sum(), rel=0.005)
    if unit == "m":  # the option is the unit of both
        both = fibremap.estimate(points / 1000, window=tmp_path / "part.obj", unit="m", **CHEAP).summary
        assert both["n_inside"] == summary["n_inside"]


def test_a_mesh_that_cannot_be_the_specimen_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("fibremap.specimen.outline.mesh_filling._VOXELS", 2**18)
    box, points = trimesh.creation.box(bounds=[[0] * 3, [10] * 3]), scatter(cube(10), 200)
    for mesh, message in [
        (trimesh.Trimesh(box.vertices, box.faces[1:]), "not closed"),
        (box.copy().apply_scale(1000), "differ far in size"),
        (box + box.copy().apply_translation([3, 2, 1]), "overlap"),
    ]:
        mesh.export(tmp_path / "a.stl")
        with pytest.raises(InputError, match=message):
            fibremap.estimate(points, window=tmp_path / "a.stl")
    for name in ("a.stl", "a.ply", "a.obj"):
        (tmp_path / name).write_bytes(b"not a mesh \xff" * 20)
        with pytest.raises(InputError, match="Export it again"):
            fibremap.estimate(points, window=tmp_path / name)


def test_an_outline_carves_nothing_out_of_fibres_in_a_plane():
    rng = np.random.default_rng(0)
    centres, angle = rng.uniform(0, 200, (2000, 1, 2)), rng.uniform(0, np.pi, (2000, 1))
    ends = centres + 10 * np.stack([np.cos(angle), np.sin(angle)], axis=2) * [[-1], [1]]
    ends = ends[(abs(ends - 100) < 100).all(axis=(1, 2))]
    assert fibremap.estimate(ends, window="outline", **CHEAP).summary["window_volume"] == pytest.approx(
        200**2, rel=0.01
    )


@quietly
def test_air_in_the_corners_of_a_scan_and_a_window_beyond_it_widen_the_interval(tmp_path):
    specimen = Specimen(Mix(6, 0.3, 0.03), cube(20), Scanner(0.125, air=0))
    lines = specimen.lines(0)
    mask, options = specimen.scanner.mask(lines, 0.3, specimen.window, 0), {"voxel_size": 0.125, "measure": "length"}
    np.save(tmp_path / "a.npy", mask & (np.add.outer(np.arange(160), np.arange(160)) > 70))
    for window, words in (("auto", "corners or edges"), (cube(24), "beyond the scan")):
        summary = fibremap.estimate(tmp_path / "a.npy", window=window, **options, **CHEAP).summary
        assert any(words in warning for warning in summary["warnings"])
        assert summary["margins"]["length"]["window"][1] > 1.1
