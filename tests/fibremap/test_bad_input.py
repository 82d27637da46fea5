import shutil

import numpy as np
import pytest

import fibremap
from fibremap import InputError
from tests.specimens import CUBE, scatter, snapshot

POINTS = scatter(CUBE, 300)
WITH_NAN = POINTS.copy()
WITH_NAN[[7, 120], 1] = np.nan


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fibremap.run(POINTS, tmp_path_factory.mktemp("old") / "old.zarr", grid=8)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.zeros((0, 3)), {}, "is empty"),
        (POINTS[:4], {}, "Too few fibres: 4"),
        (np.repeat(POINTS[:3], 100, axis=0), {}, "3 at different places"),
        (np.repeat(POINTS[:1], 100, axis=0), {"window": CUBE}, "1 at different places"),
        (WITH_NAN, {}, "rows 7, 120"),
        (POINTS * (1, 0, 1), {}, "one plane.*--project xz"),
        (POINTS * (1, 1, 0) + (0, 0, 5), {"window": CUBE}, "one plane"),
        (POINTS[:, :2] @ np.array([(1, 0, 0.3), (0, 1, 0.4)]), {}, "one plane"),
        (POINTS[:, [0, 0]], {}, "one line"),
        (POINTS.T, {}, r"\(3, 300\).*Transpose"),
        ([["a", "b", "c"]], {}, "not a table of numbers"),
        ("missing.csv", {}, "does not exist"),
        (POINTS, {"grid": 16_000}, "too large for the disk"),
        (POINTS, {"grid": 10**6}, "too large"),
        (POINTS, {"spacing": 1e-6}, "too large"),
        (POINTS, {"grid": 8, "spacing": 1}, "Give one of them"),
        (POINTS, {"grid": 7.5}, "whole number"),
        (POINTS, {"bandwidth": -1}, "above 0"),
        (POINTS, {"bandwidth": (1, 2)}, "2 values for 3 axes"),
        (POINTS, {"bandwidth": 1e-5}, "too narrow"),
        (POINTS, {"bandwidth": 1, "method": "local"}, "chooses its own"),
        (POINTS, {"method": "best"}, "Choose from"),
        (POINTS, {"bandwith": 1}, "Did you mean bandwidth"),
        (POINTS * 1000, {"window": CUBE}, "Too few fibres lie inside.*Check window and unit"),
        (POINTS, {"window": "box:0,0,10,10"}, "window is 2D"),
        (POINTS, {"window": "cylinder:1,2,3"}, "RADIUS"),
        (POINTS, {"window": "core"}, "no file"),
        (POINTS, {"window": np.ones((4, 4, 4))}, "voxel_size"),
        (POINTS, {"window": np.zeros((4, 4, 4)), "voxel_size": 3}, "0 everywhere"),
        (POINTS, {"window": np.arange(64).reshape(4, 4, 4), "voxel_size": 3}, "grey image"),
        (POINTS, {"scheduler": "fast"}, "no address and no file"),
    ],
)
def test_one_clear_error_and_the_old_store_is_untouched(store, tmp_path, points, options, message):
    shutil.copytree(store.path, tmp_path / "old.zarr")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        fibremap.run(points, tmp_path / "old.zarr", overwrite=True, **options)
    assert snapshot(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["old.zarr"]


def test_a_grid_too_large_for_the_memory():
    with pytest.raises(InputError, match="too large for the memory"):
        fibremap.estimate(POINTS, grid=8000)


def test_a_store_is_replaced_only_on_request_and_nothing_else_ever(store, tmp_path):
    with pytest.raises(InputError, match="--overwrite"):
        fibremap.run(POINTS, store.path)
    (tmp_path / "thesis.doc").write_text("years of work")
    with pytest.raises(InputError, match="never replaced"):
        fibremap.run(POINTS, tmp_path, overwrite=True)
    assert (tmp_path / "thesis.doc").read_text() == "years of work"
