import numpy as np
import pytest

from ingestion.fibres import sorting
from ingestion.intake import read_input
from ingestion.options import ReadOptions
from ingestion.tables import arrays
from kdecore.workspace import InMemory


@pytest.mark.parametrize("d", [2, 3])
def test_a_box_finds_its_fibres_in_few_rows_even_when_they_crowd(monkeypatch, d):
    monkeypatch.setattr(arrays, "BATCH", 700)
    monkeypatch.setattr(sorting, "CHUNK", 50)
    monkeypatch.setattr(sorting, "TASK_ROWS", 400)
    rng = np.random.default_rng(0)
    points = rng.permutation(np.vstack([rng.random((3000, d)), rng.normal(0.8, 0.001, (2000, d))]))
    options, space = ReadOptions("mm"), InMemory()
    intake = read_input(arrays.from_memory(points, options), options, space, "points")
    fibres, _ = sorting.sort(intake.fibres, "test", lambda name, shape, chunks: np.zeros(shape), space)
    assert sorted(map(tuple, fibres.centres)) == sorted(map(tuple, points))

    lo, hi = np.full(d, 0.1), np.full(d, 0.4)
    near = np.vstack([fibres.centres[rows] for rows in fibres.rows_near(lo, hi)])
    assert ((near >= lo) & (near <= hi)).all(axis=1).sum() == ((points >= lo) & (points <= hi)).all(axis=1).sum()
    assert len(near) < len(points) / 4


def sorted_in_parts(monkeypatch, parts, fan_in):
    """The table, how often the merges read from a shelf, and how many tables are left on the shelves."""
    reads, table_lists = [], []

    class Counted(dict):
        def __getitem__(self, number):
            reads.append(number)
            return super().__getitem__(number)

    class Space(InMemory):
        def table_list(self, name):
            table_lists.append(Counted())
            return table_lists[-1]

    monkeypatch.setattr(arrays, "BATCH", 100)
    monkeypatch.setattr(sorting, "TASK_ROWS", 100)
    monkeypatch.setattr(sorting, "FAN_IN", fan_in)
    rng = np.random.default_rng(0)
    points = rng.permutation(np.vstack([rng.random((80 * parts - 7, 3)), rng.normal(0.8, 0.001, (20 * parts, 3))]))
    options, space = ReadOptions("mm"), Space()
    table = read_input(arrays.from_memory(points, options), options, space, "points").fibres
    reads.clear()
    fibres, _ = sorting.sort(table, "test", lambda name, shape, chunks: np.zeros(shape), space)
    assert sorted(map(tuple, fibres.centres)) == sorted(map(tuple, points))
    return fibres.centres, len(reads) - parts, sum(map(len, table_lists))


def test_merging_in_passes_gives_the_same_table_with_reads_about_in_step_with_the_parts(monkeypatch):
    at_once, many, _ = sorted_in_parts(monkeypatch, 61, 64)
    in_three, few, left = sorted_in_parts(monkeypatch, 61, 4)
    assert np.array_equal(at_once, in_three)
    assert many > 2000 > 1000 > few
    assert left == 0
    assert sorted_in_parts(monkeypatch, 244, 4)[1] < 6 * few
