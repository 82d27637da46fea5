import numpy as np
import pytest

from ingestion.fibres import sorting
from ingestion.intake import take_in
from ingestion.options import ReadOptions
from ingestion.tables import arrays
from kdecore.workspace import InMemory


@pytest.mark.parametrize("d", [2, 3])
def test_a_box_finds_its_fibres_in_few_rows_even_when_they_crowd(monkeypatch, d):
    monkeypatch.setattr(arrays, "BATCH", 700)
    monkeypatch.setattr(sorting, "CHUNK", 50)
    monkeypatch.setattr(sorting, "STRETCH", 400)
    rng = np.random.default_rng(0)
    points = rng.permutation(np.vstack([rng.random((3000, d)), rng.normal(0.8, 0.001, (2000, d))]))
    options, space = ReadOptions("mm"), InMemory()
    intake = take_in(arrays.from_memory(points, options), options, space, "points")
    fibres, _ = sorting.sort(intake.fibres, "test", lambda name, shape, chunks: np.zeros(shape), space)
    assert sorted(map(tuple, fibres.centres)) == sorted(map(tuple, points))

    lo, hi = np.full(d, 0.1), np.full(d, 0.4)
    near = np.vstack([fibres.centres[rows] for rows in fibres.rows_near(lo, hi)])
    assert ((near >= lo) & (near <= hi)).all(axis=1).sum() == ((points >= lo) & (points <= hi)).all(axis=1).sum()
    assert len(near) < len(points) / 4
