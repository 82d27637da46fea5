import numpy as np
import pytest

import fibremap
from fibremap import Box, Cylinder, InputError, Mask
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.stages.window import exclusion
from tests.specimens import CUBE, QUICK, as_frame, fibre_table, quietly, scatter, shares_inside, turn_by

BLOCK, MIX = Box((0, 0, 0), (80, 50, 40)), Mix(10, 0.4, 0.02, solid=False)
SLOT, BAR = Box((38, -1, -1), (42, 51, 20)), Cylinder((0, 25, 30), (80, 25, 30), 6)


@pytest.fixture(autouse=True)
def fewer_voxels(monkeypatch):
    monkeypatch.setitem(exclusion._VOXELS, 3, 2**22)


@pytest.fixture(scope="module")
def table():
    return fibre_table(casting.sawn(MIX, BLOCK, 0), BLOCK, MIX.diameter)


@pytest.mark.parametrize("degrees", [(0, 0, 0), (0, 0, 25)])
def test_shapes_are_taken_out_with_the_fibres_that_run_through_them(table, degrees):
    result = fibremap.estimate(as_frame(table, turn_by(*degrees)), frame="specimen", exclude=[SLOT, BAR], **QUICK)
    summary, volume = result.summary, BLOCK.volume - 4 * 50 * 20 - BAR.volume
    left = shares_inside(table, lambda points: ~SLOT.contains(points) & ~BAR.contains(points))
    assert (summary["window_volume"], summary["excluded_volume"]) == pytest.approx(
        (volume, BLOCK.volume - volume), abs=400
    )
    assert summary["volume_fraction"] == pytest.approx(MIX.section * table[:, 6] @ left / volume, rel=0.004)
    assert np.isnan(result.at([[40, 25, 10], [10, 25, 30]])).all()
    crossing = result.crossings((40, 0, 0), (1, 0, 0))
    assert crossing.z.min() > 19.8
    assert np.hypot(crossing.y - 25, crossing.z - 30).min() > 5.7


def test_a_void_that_is_excluded_is_no_zone():
    pipe = Cylinder((5, 5, 0), (5, 5, 10), 2)
    points = scatter(CUBE, 8000, shape=lambda at: ~pipe.contains(at))
    assert fibremap.estimate(points, window=CUBE, bandwidth=3, grid=8).summary["zones"]
    summary = fibremap.estimate(points, window=CUBE, exclude=pipe, bandwidth=3, grid=8).summary
    assert not summary["zones"]
    assert summary["mean_intensity"] == pytest.approx(8000 / (CUBE.volume - pipe.volume), rel=0.003)


@quietly
def test_a_mask_lies_in_the_scanners_coordinates_and_counts_by_its_content(tmp_path):
    points, ids = scatter(Box((0, 0, 0), (10, 30, 5)), 2000), set()
    for length in (10, 20):
        mask = Mask(np.ones((5, length, 10)), voxel_size=1, origin=(0.5, 0.5, 0.5))
        options = {"window": "box:0,0,0,10,30,5", "exclude": mask, "frame": "specimen", **QUICK}
        result = fibremap.run(points, tmp_path / f"{length}.zarr", **options)
        assert np.ravel(result._stored.window.bounds) == pytest.approx([length, 0, 0, 30, 10, 5], abs=0.1)
        assert result.summary["n_inside"] == pytest.approx(np.count_nonzero(points[:, 1] > length), abs=5)
        ids.add(result._stored.record["id"])
    assert len(ids) == 2


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        (Box((20, 0, 0), (30, 9, 9)), "misses the specimen"),
        (["box:0,0,0,1,1,1", "box:0,0,1,1"], "Entry 2 of exclude is 2D"),
        (Box((-1, -1, -1), (11, 11, 11)), "the whole specimen"),
        ("bar.stl", "exclude is 'bar.stl', which is no file"),
        (3, "Give a Box, a Cylinder"),
    ],
)
def test_what_cannot_be_excluded_is_refused(exclude, message):
    with pytest.raises(InputError, match=message):
        fibremap.estimate(scatter(CUBE, 200), window=CUBE, exclude=exclude, **QUICK)
