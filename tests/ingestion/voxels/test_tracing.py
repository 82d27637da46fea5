import numpy as np
import pytest
from skimage import measure

import fibremap
from benchmarks.separation import tangle
from fibremap import FibremapWarning
from ingestion.voxels import mask_objects
from kdecore.simulation import scans
from tests.specimens import quietly


@pytest.mark.parametrize(
    ("form", "diameter", "limit"),
    [("straight", 4, 0.05), ("straight", 5, 0.05), ("curved", 4.5, 0.1), ("hooked", 4.5, 0.1)],
)
def test_touching_fibres_are_counted_across_blocks(tmp_path, monkeypatch, form, diameter, limit):
    monkeypatch.setitem(mask_objects.SIDE, 3, 140)
    mask, count = tangle(280, diameter, 0.04, form)
    np.save(tmp_path / "a.npy", mask)
    fibres = fibremap.read(tmp_path / "a.npy", voxel_size=1)
    assert measure.label(mask).max() < 0.6 * count
    assert len(fibres) == pytest.approx(count, rel=limit)
    assert np.median(fibres.length) == pytest.approx(16 * diameter, rel=0.07)


@quietly
def test_round_objects_and_lone_fibres_stay_whole(tmp_path, monkeypatch):
    monkeypatch.setitem(mask_objects.SIDE, 3, 50)
    rng, places = np.random.default_rng(0), np.argwhere(np.ones((4, 4, 4))) * 40.0 + 21
    mask = scans.draw(scans.centre_lines(places[::2], 30, rng, "hooked"), 2, (165,) * 3)
    grid = np.indices(mask.shape)
    for place in places[1::2]:
        mask |= (((grid.T - place[::-1]) / (rng.uniform(3, 9) * rng.uniform(1, 1.8, 3))) ** 2).sum(axis=-1).T < 1
    np.save(tmp_path / "a.npy", mask)
    assert sorted(fibremap.read(tmp_path / "a.npy", voxel_size=1).volume) == sorted(
        np.bincount(measure.label(mask).ravel())[1:]
    )


def test_a_mask_too_dense_to_separate_says_so_and_still_gives_its_volume(tmp_path):
    mask = tangle(220, 4, 0.3)[0][60:160, 60:160, 60:160]
    np.save(tmp_path / "a.npy", mask)
    with pytest.warns(FibremapWarning, match="cannot be trusted.*measure='volume'"):
        fibremap.read(tmp_path / "a.npy", voxel_size=1)
    result = fibremap.estimate(tmp_path / "a.npy", voxel_size=0.1, measure="volume", density=7850, grid=16)
    assert result.summary["dosage"] == pytest.approx(7850 * mask.mean(), rel=1e-6)
    assert abs(result.intensity / mask.mean() - 1).max() < 0.15
    assert result.summary["zones"] == []
