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


@pytest.mark.parametrize("thickness", [0.05, 1])
def test_a_thin_slab_is_taken_out_and_the_layers_beside_it_stay_right(table, thickness):
    slab = Box((40, -1, -1), (40 + thickness, 51, 41))
    result = fibremap.estimate(as_frame(table), window=BLOCK, exclude=slab, **QUICK)
    assert result.summary["excluded_volume"] > 0.6 * thickness * 50 * 40
    beside = result.region(Box((39, 0, 0), (42, 50, 40)))["volume_fraction"]
    right = fibremap.estimate(as_frame(table), window=BLOCK, **QUICK).region(Box((39, 0, 0), (42, 50, 40)))
    assert beside == pytest.approx(right["volume_fraction"], rel=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("is_cast", [False, True])
def test_a_notch_is_no_mould_and_hides_no_poor_zone_beside_it(is_cast):
    mix, body = Mix(8, 0.2, 0.02, solid=False), Cylinder((0, 30, 30), (80, 30, 30), 30)
    rows = fibre_table((casting.cast if is_cast else casting.sawn)(mix, body, 0), body, mix.diameter)
    centres, notch = (rows[:, :3] + rows[:, 3:6]) / 2, Box((38, -1, -1), (42, 61, 25))
    lost = (abs(centres[:, 0] - 40) < 7) & (centres[:, 2] < 30) & (np.random.default_rng(0).random(len(rows)) < 0.4)
    plain, notched = (
        fibremap.estimate(as_frame(rows[~lost]), window=body, exclude=exclude, bandwidth=20, grid=8).summary
        for exclude in (None, notch)
    )
    assert ("wall_effect" in notched) == is_cast
    found, right = (
        sum(zone["volume"] for zone in each["zones"] if zone["kind"] == "poor") for each in (notched, plain)
    )
    assert found > 0.7 * (right - notched["excluded_volume"]) > 0
