"""Layers, regions and planes, against direct sums over the fibres."""

import numpy as np
import pytest
from scipy import stats

import fibremap
from fibremap import Box, Cylinder, InputError
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from tests.specimens import CORE, CUBE, QUICK, as_frame, fibre_table, scatter, shares_inside

BEAM, MIX, STEEL = Box((0, 0, 0), (120, 60, 60)), Mix(12, 0.4, 0.01, spread=0.3, stretch=(2, 1, 1), solid=False), 7850


@pytest.fixture(scope="module")
def cast():
    table = fibre_table(casting.cast(MIX, BEAM, 0), BEAM, MIX.diameter)
    return table, fibremap.estimate(as_frame(table), window=BEAM, density=STEEL, **QUICK)


def direct(table, region, volume):
    lengths, steps = table[:, 6] * shares_inside(table, region.contains), table[:, 3:6] - table[:, :3]
    whole = table[region.contains(table[:, :3] + steps / 2), 6]
    return {
        "dosage": STEEL * MIX.section * lengths.sum() / volume,
        "mean_intensity": len(whole) / volume,
        "a_xx": np.average((steps[:, 0] / table[:, 6]) ** 2, weights=lengths),
        "orientation_z": np.average(abs(steps[:, 2]) / table[:, 6], weights=lengths),
        "number_average_length": whole.mean(),
        "weight_average_length": np.average(whole, weights=whole),
    }


@pytest.mark.parametrize(
    ("region", "volume"),
    [
        (Box((0, 0, 0), (120, 60, 8)), 120 * 60 * 8),
        (Box((90, -50, -50), (150, 100, 100)), 30 * 60 * 60),
        (Box((50, 0, 0), (50.5, 60, 60)), 0.5 * 60 * 60),
        (Cylinder((40, 30, 20), (80, 30, 50), 10), np.pi * 100 * 50),
    ],
)
def test_a_region_is_measured_as_a_direct_sum_has_it(cast, region, volume):
    table, result = cast
    found = result.region(region)
    orientation, lengths = found["orientation"], found["lengths"]
    values = [found["dosage"], found["mean_intensity"], orientation["tensor"]["xx"], orientation["factor"]["z"]]
    values += [lengths["number_average"], lengths["weight_average"]]
    assert values == pytest.approx(list(direct(table, region, volume).values()), rel=0.004)
    assert found["window_volume"] == pytest.approx(volume, rel=0.002)


def test_layers_are_measured_as_direct_sums_have_it_and_add_up_to_the_whole(cast):
    table, result = cast
    found = result.layers("y", thickness="25mm")
    assert found[["low", "high"]].values.tolist() == [[0, 25], [25, 50], [50, 60]]
    for _, row in found.iterrows():
        right = direct(table, Box((0, row.low, 0), (120, row.high, 60)), 120 * 60 * (row.high - row.low))
        assert row[list(right)].to_dict() == pytest.approx(right, rel=0.002)
    assert np.average(found.dosage, weights=found.window_volume) == pytest.approx(result.summary["dosage"])
    assert found.attrs["units"]["dosage"] == "kg/m^3"


def test_a_region_that_holds_it_all_has_the_measurements_of_the_summary(cast):
    _, result = cast
    found = result.layers("x", 1).iloc[0]
    whole = result.measurements.loc[result.measurements.index.intersection(found.index)]
    assert len(whole) > 15
    assert found[whole.index].tolist() == pytest.approx(whole["value"].tolist(), abs=1e-5)
    assert [found.dosage_low, found.dosage_high] == pytest.approx(result.summary["dosage_interval"], rel=1e-3)


def test_the_layers_of_a_cylinder_have_the_volumes_of_its_segments():
    found = fibremap.estimate(scatter(CORE, 500), window=CORE, **QUICK).layers("x", 4)
    outer = 30 * (100 * np.pi / 3 - 25 * np.sqrt(3))
    assert found.window_volume.tolist() == pytest.approx([outer, *[CORE.volume / 2 - outer] * 2, outer], rel=2e-3)


def test_a_part_of_centres_has_poissons_interval_also_if_it_is_empty():
    points = scatter(CUBE, 3000, shape=lambda at: at[:, 0] > 1)
    result = fibremap.estimate(points, window=CUBE, **QUICK)
    found = result.layers("x", 10)[["mean_intensity", "mean_intensity_low", "mean_intensity_high"]].to_numpy()
    count = np.count_nonzero(abs(points[:, 0] - 5.5) < 0.5) / (bundling := result.summary["bundling"])
    exact = stats.chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2
    assert found[5] == pytest.approx(np.append(count, exact) * bundling / 100)
    assert found[0] == pytest.approx([0, 0, -np.log(0.025) * bundling / 100])


def test_a_region_with_no_fibres_is_an_answer(cast):
    found = cast[1].region(Box((0, 0, 0), (0.5, 0.5, 0.5)))
    assert (found["n_fibres"], found["dosage"], found["dosage_interval"][0]) == (0, 0, 0)
    assert found["dosage_interval"][1] > cast[1].summary["dosage"]
    assert "orientation" not in found


def test_a_sawn_specimen_is_as_rich_and_its_fibres_as_long_at_its_faces():
    mix, cube = Mix(8, 0.2, 0.02, spread=0.3, solid=False), Box((0, 0, 0), (60, 60, 30))
    table = fibre_table(casting.sawn(mix, cube, 0), cube, mix.diameter)
    found = fibremap.estimate(as_frame(table), window=cube, **QUICK).layers("z", 10)
    faces = found.iloc[[0, -1]].mean()
    assert faces.mean_intensity == pytest.approx(mix.fraction / mix.section / mix.length, rel=0.06)
    assert faces.number_average_length == pytest.approx(mix.length, rel=0.03)


def test_the_intervals_of_layers_hold_the_truth():
    mix, bar = Mix(4, 0.2, 0.004, solid=False), Box((0, 0, 0), (4000, 8, 8))
    table = fibre_table(casting.sawn(mix, bar, 0), bar, mix.diameter)
    result = fibremap.estimate(as_frame(table), window=bar, **QUICK)
    for count in (1000, 200):  # of about 12 and 50 fibres
        found = result.layers("x", count)
        for name, truth in (("volume_fraction", mix.fraction), ("a_xx", 1 / 3), ("a_xy", 0), ("orientation_z", 0.5)):
            assert 0.92 < ((found[f"{name}_low"] < truth) & (truth < found[f"{name}_high"])).mean() < 0.998, name


def test_the_fibres_through_a_plane_are_listed_with_angle_and_embedded_length(cast):
    table, result = cast
    point, normal = np.array([60, 30, 30]), np.array([2, 1, 0]) / 5**0.5
    first, second = ((table[:, k : k + 3] - point) @ normal for k in (0, 3))
    crossing = first * second < 0
    share = (first / (first - second))[crossing]
    found = result.crossings(point, [2, 1, 0])
    assert np.allclose((found[["x", "y", "z"]] - point) @ normal, 0)
    assert sorted(found.embedded_length) == pytest.approx(sorted(np.minimum(share, 1 - share) * table[crossing, 6]))
    assert sorted(found.angle) == pytest.approx(
        sorted(np.degrees(np.arccos((abs(first - second) / table[:, 6])[crossing])))
    )
    assert result.fibres.set_index("fibre").loc[found.fibre, "length"].tolist() == found.length.tolist()


def test_the_options_put_the_same_into_the_summary_and_the_text(cast):
    table, plain = cast
    end = Box((0, 0, 0), (20, 60, 60))
    asked = {"layers": "z:3", "regions": {"end": end, "rod": "cylinder:0,9,9,50,9,9,5"}, "planes": ["mid=x:6cm"]}
    result = fibremap.estimate(as_frame(table), window=BEAM, density=STEEL, **asked, **QUICK)
    summary = result.summary
    assert summary["regions"]["end"] == plain.region(end)
    assert [layer["dosage"] for layer in summary["layers"]["layers"]] == plain.layers("z", 3).dosage.tolist()
    count, plane = len(plain.crossings((60, 0, 0), (1, 0, 0))), summary["named_planes"]["mid"]
    assert (plane["n_crossing"], plane["area"], plane["crossings"]) == pytest.approx((count, 3600, count / 3600))
    assert all(words in repr(result) for words in ("Region end", "Plane mid", "3 layers along z"))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.region(Box((200, 0, 0), (210, 9, 9))), "misses the specimen"),
        (lambda result: result.region(Box((0, 0), (9, 9))), "is 2D, and the map is 3D"),
        (lambda result: result.region("mask.tif"), "Give a Box or a Cylinder"),
        (lambda result: result.layers("w", 3), "Choose from 'x', 'y', 'z'"),
        (lambda result: result.layers("x"), "either their number, n, or their thickness"),
        (lambda result: result.layers("x", 3, thickness=2), "either their number"),
        (lambda result: result.layers("x", 0), "whole number from 1"),
        (lambda result: result.layers("x", thickness="1um"), "which is the limit"),
        (lambda result: result.crossings((500, 0, 0), (1, 0, 0)), "misses the specimen"),
        (lambda result: result.crossings((0, 0, 0), (1, 0, 0)), "on the specimen's surface"),
        (lambda result: result.crossings((5, 0, 0), (0, 0, 0)), "no direction"),
    ],
)
def test_what_cannot_be_measured_gets_one_clear_error(cast, ask, message):
    with pytest.raises(InputError, match=message):
        ask(cast[1])


def test_centres_cross_no_plane_and_a_projection_has_two_axes():
    result = fibremap.estimate(scatter(CUBE, 1000), window=CUBE, project="xz", **QUICK)
    assert result.layers("z", 2).mean_intensity.mean() == pytest.approx(10)
    with pytest.raises(InputError, match="only x and z"):
        result.layers("y", 2)
    with pytest.raises(InputError, match="takes both ends"):
        result.crossings((5, 5), (1, 0))


def test_a_table_of_whole_fibres_by_their_centres_has_all_its_crossings_or_none():
    mix, bar = Mix(13, 0.2, 0, solid=False), Box((0, 0, 0), (60, 40, 40))
    ends = mix.drawn(30_000, np.random.default_rng(0))[:, [0, -1]] + scatter(bar, 30_000)[:, None]
    result = fibremap.estimate(ends, window=bar, **QUICK)
    assert len(result.crossings((30, 0, 0), (1, 0, 0))) == pytest.approx(30_000 * mix.length / 2 / 60, rel=0.04)
    with pytest.raises(InputError, match="lists fibres by their centres"):
        result.crossings((2, 0, 0), (1, 0, 0))
