"""Centre lines, frames, types and parts, from scans."""

import re

import numpy as np
import pytest
import tifffile
from scipy.spatial import KDTree

import fibremap
from fibremap import Box
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix, Scanner
from ingestion.voxels import joining
from kdecore.windows import Polytope
from tests.grey_scans import CUBE, scan
from tests.specimens import QUICK, quietly, turn_by

pytestmark = quietly
BEAM, TURN = Box((0, 0, 0), (150, 80, 56)), turn_by(0, 0, 25)
CURVED = Mix(40, 3, 0.025, "curved", stretch=(2.5, 1, 1))


def factors(lines):
    steps = np.diff(lines, axis=1)
    return abs(steps).sum(axis=(0, 1)) / np.linalg.norm(steps, axis=2).sum()


@pytest.fixture(scope="module", params=["grey", "mask"])
def askew(request, tmp_path_factory):
    """The true lines in the beam's own axes, and the result of its scan in blocks."""
    lines, folder = casting.cast(CURVED, BEAM, 0), tmp_path_factory.mktemp("askew")
    corners = np.array(np.meshgrid(*np.transpose(BEAM.bounds))).reshape(3, -1).T
    scanned = lines @ TURN.T, CURVED.diameter, Polytope(corners @ TURN.T)
    scanner = Scanner(1)
    voxels = scanner.grey(*scanned, Matrix(pores=7), 0)[0] if request.param == "grey" else scanner.mask(*scanned, 0)
    np.save(folder / "scan.npy", voxels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(joining.SIDE, 3, 70)
        options = {"voxel_size": 1, "fibre_diameter": 3, "density": 7850, "frame": "specimen", "grid": 32}
        result = fibremap.run(folder / "scan.npy", folder / "a.zarr", **options)
    frame = result.summary["frame"]
    return (scanned[0] - scanner.origin(scanned[2]) - frame["origin"]) @ np.transpose(frame["axes"]), result


def test_a_scan_that_lies_askew_is_measured_along_its_own_axes(askew):
    lines, result = askew
    summary = result.summary
    assert np.degrees(np.arccos(min(summary["frame"]["axes"][0] @ TURN[:, 0], 1))) < 1.5
    assert list(summary["orientation"]["factor"].values()) == pytest.approx(factors(lines), abs=0.015)
    if result.porosity is not None:
        assert result._stored.window.size == pytest.approx(BEAM.size, abs=1.5)
        assert result.layers("x", 3).porosity.mean() == pytest.approx(summary["porosity"], rel=0.1)
        assert summary["porosity"] > 0.005
    steps = np.diff(lines, axis=1)
    middle, sizes = lines[:, :-1, 0] + steps[..., 0] / 2, np.linalg.norm(steps, axis=2)
    for _, layer in result.layers("x", 3).iterrows():
        own = sizes * ((middle > layer.low) & (middle < layer.high))
        assert layer.dosage * layer.window_volume == pytest.approx(7850 * CURVED.section * own.sum(), rel=0.06)
        assert layer.a_xx == pytest.approx(np.average((steps[..., 0] / sizes) ** 2, weights=own), abs=0.025)


def read_vtp(path):
    head, _, data = path.read_bytes().partition(b'"raw">_')
    found = {}
    for kind, name, offset in re.findall(r'type="(\w+)" Name="(\w+)".*?offset="(\d+)"', head.decode()):
        size = int(np.frombuffer(data, "<u8", 1, int(offset))[0])
        found[name] = np.frombuffer(data[int(offset) + 8 :][:size], kind.lower())
    return found


def test_the_centre_lines_follow_the_fibres_across_blocks(askew, tmp_path):
    lines, result = askew
    result.export(tmp_path / "a.vtp")
    found = read_vtp(tmp_path / "a.vtp")
    polylines = np.split(found["points"].reshape(-1, 3), found["offsets"][:-1])
    assert found["fibre"].tolist() == result.fibres.fibre.tolist()
    middles = np.vstack([(line[1:] + line[:-1]) / 2 for line in polylines])
    true = KDTree(np.vstack([lines[:, :-1] + t * np.diff(lines, axis=1) for t in (0, 0.25, 0.5, 0.75)]).reshape(-1, 3))
    assert np.quantile(true.query(middles)[0], 0.97) < 1  # the chord is 5 voxels off
    lengths = np.array([np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in polylines])
    assert np.quantile(abs(lengths - found["length"]), 0.95) < 2


def test_the_label_volume_lies_on_the_scan_and_reads_back(tmp_path):
    made = scan()
    result = fibremap.estimate(made.saved(tmp_path), voxel_size=1, fibre_diameter=3, **QUICK)
    result.export(tmp_path / "a.tif", "labels")
    labels = tifffile.imread(tmp_path / "a.tif")
    bright = made.grey > (np.median(made.grey) + np.quantile(made.grey, 0.997)) / 2
    assert 2 * (bright & (labels > 0)).sum() / (bright.sum() + np.count_nonzero(labels)) > 0.8
    again, fibres = fibremap.read(tmp_path / "a.tif"), result.fibres
    assert len(again) == len(fibres)
    assert np.median(np.linalg.norm(again.centres - fibres[["x", "y", "z"]], axis=1)) < 0.5
    assert again.volume.sum() == pytest.approx(fibres.volume.sum(), rel=0.04)


@pytest.mark.parametrize("share", [0.03, 0.003])
def test_each_type_of_a_grey_scan_has_its_dosage_also_if_one_is_rare(tmp_path, share):
    mixes = {"thin": Mix(40, 2.5, 0.01), "thick": Mix(70, 7, share)}
    thin, thick = scan(mixes["thin"], Matrix()), scan(mixes["thick"], Matrix(noise=0), seed=2)
    path = thin.saved(tmp_path, lambda grey: np.maximum(grey, np.maximum(thick.grey, 2000) - 2000))
    fibres = fibremap.read(
        path, voxel_size=1, fibre_types={name: {"diameter": mix.diameter} for name, mix in mixes.items()}
    )
    found = [fibres.volume[fibres.type == name].sum() / CUBE.volume for name in mixes]
    right = [made.length * mix.section / CUBE.volume for made, mix in zip((thin, thick), mixes.values(), strict=True)]
    assert found == pytest.approx(right, rel=0.08)


def test_the_cells_of_a_mask_have_layers_but_no_single_fibres(tmp_path):
    mask = Scanner(1, air=0).mask(scan().lines, 3, CUBE, 0)
    np.save(tmp_path / "a.npy", mask)
    result = fibremap.estimate(tmp_path / "a.npy", voxel_size=1, measure="volume", separate=False, **QUICK)
    right = mask.reshape(4, -1).mean(axis=1)
    found = result.layers("z", 4)
    assert found.volume_fraction.tolist() == pytest.approx(right, rel=0.02)
    assert ((found.volume_fraction_high - found.volume_fraction_low) > 0.3 * right).all()
    with pytest.raises(fibremap.InputError, match="no single fibres"):
        result.crossings((50, 0, 0), (1, 0, 0))
    mask[:, 30:33] = True  # a sheet, which many fibres touch
    np.save(tmp_path / "a.npy", mask)
    clumps = fibremap.estimate(tmp_path / "a.npy", voxel_size=1, separate=False, **QUICK)
    for ask in (lambda: clumps.layers("z", 2), lambda: clumps.crossings((50, 0, 0), (1, 0, 0))):
        with pytest.raises(fibremap.InputError, match="not told apart"):
            ask()
