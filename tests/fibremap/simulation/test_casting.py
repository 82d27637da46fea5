import numpy as np
import pytest
from scipy.spatial import KDTree

from fibremap.simulation import casting, scans
from kdecore import Box, Cylinder, InputError

CUBE = Box((0, 0, 0), (20, 20, 20))


def test_cast_fibres_are_solid_and_inside_their_mould():
    mix, mould = casting.Mix(8, 0.4, 0.04, "hooked"), Cylinder((0, 0, 0), (0, 0, 20), 10)
    lines = casting.cast(mix, mould, 0, turns=2)
    assert mould.contains(lines.reshape(-1, 3)).all()
    assert casting.truth(mix, lines, mould).volume == pytest.approx(0.04, rel=0.005)
    points = (lines[:, :-1, None] + np.linspace(0.1, 0.9, 9)[:, None] * np.diff(lines, axis=1)[:, :, None]).reshape(
        -1, 3
    )
    owners = KDTree(points).query_pairs(0.85 * 0.4, output_type="ndarray") // (len(points) // len(lines))
    assert (owners[:, 0] == owners[:, 1]).all()


def test_a_wall_that_turns_no_fibre_thins_the_centres_in_proportion_to_their_depth():
    lines = casting.cast(casting.Mix(4, 0.02, 0.001, solid=False), Box((0, 0, 0), (60, 60, 12)), 0)
    depth = 6 - abs(lines.mean(axis=1)[:, 2] - 6)
    counts = np.histogram(depth, np.arange(0, 6.1, 0.5))[0]
    assert counts[:5] / counts[4:].mean() == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8, 1], abs=0.05)


def test_a_sawn_specimen_has_the_fragments_that_geometry_predicts():
    mix = casting.Mix(5, 0.05, 0.01, solid=False)
    ends, lengths = casting.traced(casting.sawn(mix, CUBE, 0), CUBE)
    assert lengths.sum() * mix.section / CUBE.volume == pytest.approx(0.01, rel=0.03)
    assert len(ends) == pytest.approx(0.01 / mix.section / 5 * (CUBE.volume + 5 * 6 * 400 / 4), rel=0.03)


def test_blur_thickens_thin_fibres_and_leaves_thick_ones():
    for diameter, least, most in ((0.15, 1.5, 3), (1.2, 0.93, 1.03)):
        mix = casting.Mix(10, diameter, 0.02 * diameter)
        lines = casting.cast(mix, CUBE, 0)
        mask = scans.Scanner(0.1, air=0).mask(lines, diameter, CUBE, 0)
        assert least < mask.mean() / casting.truth(mix, lines, CUBE).volume < most


def test_fibres_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(casting, "_MOST_BATCHES", 3)
    with pytest.raises(InputError, match="do not fit"):
        casting.cast(casting.Mix(50, 1, 0.05), CUBE, 0)
