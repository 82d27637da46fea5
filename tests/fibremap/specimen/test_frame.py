"""A result in the specimen's own axes is that of the same specimen lying straight."""

import numpy as np
import pytest

import fibremap
from fibremap import Box, Cylinder, FibremapWarning, InputError, Mask
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.specimen.outline.own_axes import OwnAxes
from tests.specimens import QUICK, as_frame, fibre_table, quietly, scatter, turn_by

BEAM, MIX = Box((0, 0, 0), (120, 50, 30)), Mix(10, 0.4, 0.02, stretch=(3, 1.5, 1), solid=False)
ASKEW, SHIFT = turn_by(10, -20, 30), np.array([500, -70, 3])


@pytest.fixture(scope="module")
def table():
    return fibre_table(casting.sawn(MIX, BEAM, 0), BEAM, MIX.diameter)


@pytest.fixture(scope="module")
def straight(table):
    return fibremap.estimate(as_frame(table), window=BEAM, **QUICK).summary


@pytest.mark.parametrize("degrees", [(0, 0, 0), (10, -20, 30), (0, 0, 90), (0, 90, 0), (80, 5, 170)])
def test_a_box_has_its_own_axes_however_it_lay(table, straight, degrees):
    turn = turn_by(*degrees)
    result = fibremap.estimate(as_frame(table, turn, SHIFT), frame="specimen", **QUICK)
    summary, frame = result.summary, result.summary["frame"]
    assert summary["window"]["kind"] == "box"
    assert [*summary["window"]["lo"], *summary["window"]["hi"]] == pytest.approx([0, 0, 0, *BEAM.hi], abs=0.15)
    assert summary["orientation"]["factor"] == pytest.approx(straight["orientation"]["factor"], abs=0.002)
    assert np.linalg.det(frame["axes"]) == pytest.approx(1)
    ends = result.fibres[["x1", "y1", "z1"]].to_numpy() @ np.array(frame["axes"]) + frame["origin"]
    np.testing.assert_allclose(np.sort(ends, axis=0), np.sort(table[:, :3] @ turn.T + SHIFT, axis=0), atol=1e-8)


@pytest.mark.parametrize(
    ("sides", "axes"),
    [
        ((100, 102, 101), [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ((100, 400, 103), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
        ((103, 100, 400), [[0, 0, 1], [0, -1, 0], [1, 0, 0]]),
        ((10, 50, 51), [[0, 0, 1], [0, -1, 0], [1, 0, 0]]),
    ],
)
def test_edges_that_are_about_equal_follow_the_scanner(sides, axes):
    assert OwnAxes.of(Box((0, 0, 0), sides)).rotation.tolist() == axes


def test_a_cylinder_stands_on_the_origin():
    core = Cylinder((5, 5, 5), (35, 15, 5), 8)
    window = fibremap.estimate(scatter(core, 2000), window=core, frame="specimen", **QUICK).summary["window"]
    assert (window["start"], window["end"], window["radius"]) == ([0, 0, 0], [0, 0, pytest.approx(core.length)], 8)


def test_a_mask_gives_the_axes_and_is_turned_with_the_fibres(table, straight):
    voxels = np.moveaxis(np.indices((110, 130, 150))[::-1], 0, -1) + np.array([-40, -20, -5])
    mask = Mask(
        BEAM.contains(voxels.reshape(-1, 3) @ ASKEW).reshape(110, 130, 150), voxel_size=1, origin=(-40, -20, -5)
    )
    with pytest.warns(FibremapWarning, match="outside the specimen outline"):
        result = fibremap.estimate(as_frame(table, ASKEW), window=mask, frame="specimen", **QUICK)
    np.testing.assert_allclose(result.summary["frame"]["axes"], ASKEW.T, atol=0.01)
    assert result.summary["window_volume"] == pytest.approx(BEAM.volume, rel=0.003)
    assert result.summary["volume_fraction"] == pytest.approx(straight["volume_fraction"], rel=0.02)


def test_axes_can_be_given(table, straight):
    factor = straight["orientation"]["factor"]
    named = fibremap.estimate(as_frame(table), window=BEAM, frame="y,-x,z", **QUICK).summary
    assert (named["window"]["lo"], named["window"]["hi"]) == ([0, 0, 0], [50, 120, 30])
    assert list(named["orientation"]["factor"].values()) == pytest.approx([factor[axis] for axis in "yxz"])
    given = fibremap.estimate(as_frame(table, ASKEW), frame=ASKEW.T.round(3), **QUICK).summary
    assert given["orientation"]["factor"] == pytest.approx(factor, abs=0.002)


@pytest.mark.parametrize(
    ("frame", "message"),
    [("own", "Give 'scan', 'specimen'"), ("y,x,z", "mirror"), ("x,x,z", "right angles"), ("y,-x", "fibres are 3D")],
)
def test_other_axes_are_refused(table, frame, message):
    with pytest.raises(InputError, match=message):
        fibremap.estimate(as_frame(table), frame=frame, **QUICK)


def test_the_scanners_frame_warns_of_a_specimen_that_lies_askew_and_of_a_load_across_a_beam(table):
    with pytest.warns(FibremapWarning, match="lies askew.*frame='specimen'"):
        fibremap.estimate(as_frame(table, ASKEW), **QUICK)
    spec = {"min_orientation_factor": 0.3, "load_axis": "x"}
    with pytest.warns(FibremapWarning, match="load_axis is x, but this beam's long axis lies along y"):
        fibremap.estimate(as_frame(table, turn_by(0, 0, 90)), spec=spec, bandwidth=1000, grid=4)


@quietly
def test_a_load_may_be_a_vector(table):
    def judged(turn, load):
        spec = {"min_orientation_factor": 0.6, "min_crossings": 0.02, "load_axis": load}
        return fibremap.estimate(as_frame(table, turn), spec=spec, bandwidth=1000, grid=4).summary

    along_x, oblique = judged(None, [-2, 0, 0]), judged(ASKEW, ASKEW[:, 0])
    assert oblique["orientation"]["factor_along_load"] == pytest.approx(
        along_x["orientation"]["factor"]["x"], abs=0.002
    )
    assert oblique["weakest_plane"]["value"] == pytest.approx(along_x["weakest_plane"]["value"], rel=0.1)
    assert abs(ASKEW[:, 0] @ oblique["weakest_plane"]["normal"]) > 0.7
    assert along_x["verdict"] == oblique["verdict"] == "pass"


def test_a_table_of_whole_fibres_by_their_centres_is_known_for_that_when_it_lies_askew():
    centres = scatter(BEAM, 6000)
    lines = MIX.drawn(len(centres), np.random.default_rng(0))[:, [0, -1]] + centres[:, None]
    table = np.column_stack([lines.reshape(-1, 6), np.tile([MIX.length, MIX.diameter], (len(lines), 1))])
    summary = fibremap.estimate(as_frame(table, ASKEW), frame="specimen", **QUICK).summary
    assert summary["mean_intensity"] == pytest.approx(6000 / BEAM.volume, rel=0.01)


def test_replicates_are_each_turned_before_they_are_pooled(table, straight):
    turned = [as_frame(table, turn_by(0, 0, 70)), as_frame(table[::-1] + 1e-3, ASKEW, SHIFT)]
    summary = fibremap.average(turned, frame="specimen", **QUICK).summary
    assert summary["volume_fraction"] == pytest.approx(straight["volume_fraction"], rel=0.01)
