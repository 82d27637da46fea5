import numpy as np
import pytest
from scipy.spatial.distance import pdist

from fibremap import Box, Cylinder
from fibremap.simulation import casting, tomography
from fibremap.simulation.aggregate import Stones


def test_the_views_of_a_disc_are_its_chords_and_give_it_back():
    y, x = np.indices((64, 64)) - 31.5
    disc, angles = np.clip(20.5 - np.hypot(x - 5, y), 0, 1)[None], np.linspace(0, 2 * np.pi, 101, endpoint=False)
    views = tomography.projected(disc, angles)
    off = x[0] - 5 * np.cos(angles)[:, None]
    np.testing.assert_allclose(views[..., 0][abs(off) < 18], 2 * np.sqrt(400 - off[abs(off) < 18] ** 2), atol=0.6)
    back = tomography.reconstructed(views, angles)[0]
    np.testing.assert_allclose(back[np.hypot(x - 5, y) < 17], 1, atol=0.02)
    assert np.isnan(back[0, 0])


def test_a_soft_beam_darkens_the_middle():
    scene = tomography.Scene(Cylinder((0, 0, 0), (0, 0, 4), 25), np.zeros((0, 2, 3)), 1)
    rows = (tomography.Tomograph(1, *beam).scan(scene, 0).grey[7, 30] - 4000.0 for beam in ((100, 0), (220, 3)))
    soft, hard = (row[25:35].mean() / row[8:11].mean() for row in rows)
    assert soft < 0.95 < hard < 1.01


def test_stones_fill_their_share_without_overlap_and_no_fibre_enters_one():
    cube = Box((0, 0, 0), (60, 60, 60))
    stones = Stones.thrown(cube, 8, 0.3, 0, sieves=3)
    assert stones.contains(np.random.default_rng(0).uniform(0, 60, (20_000, 3))).mean() == pytest.approx(0.3, abs=0.03)
    centres, radii = stones.centres[::4], stones.diameters[::4] / 2
    assert (pdist(centres) > (radii + radii[:, None])[np.triu_indices(len(radii), 1)]).all()
    lines = casting.cast(casting.Mix(12, 0.5, 0.001, solid=False), cube, 0, turns=3, stones=stones)
    assert (np.linalg.norm(lines[:20, :, None] - stones.centres, axis=-1) > stones.diameters / 2).all()
