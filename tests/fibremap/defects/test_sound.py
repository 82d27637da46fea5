"""Sound specimens with stones, with layers, or with very many fibres show no defect. Real ones are still found."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fibremap
from benchmarks.defects import has_plane, has_zone, parted, skin_and_core, voided
from fibremap import Box, FibremapWarning, InputError
from fibremap.defects.stones import Stones as Model
from fibremap.simulation import casting
from fibremap.simulation.aggregate import Stones
from fibremap.simulation.casting import Mix
from tests import direct

BEAM, MIX = Box((0, 0, 0), (300, 150, 150)), Mix(35, 0.55, 0.005, solid=False)


def summary(lines, window=BEAM, **options):
    ends, cheap = lines[:, [0, -1]].reshape(-1, 6), {"grid": 4, "bandwidth": 1000}
    return fibremap.estimate(ends, columns=[1, 2, 3, 4, 5, 6], unit="mm", window=window, **cheap, **options).summary


@cache
def stony(seed):
    return casting.cast(MIX, BEAM, seed, stones=Stones.thrown(BEAM, 22, 0.25, seed))


def test_the_integral_range_is_that_of_direct_sums_among_stones():
    rng, cube, width = np.random.default_rng(0), Box((0, 0, 0), (14, 14, 14)), 1.0
    lines = Mix(1.6, 0.01, 1).drawn(60_000, rng)[:, ::4] + rng.uniform(0, 14, (60_000, 1, 3))
    lines = lines[~Stones.thrown(cube, 1, 0.25, 0).contains(lines).any(axis=1)]
    sums = []
    for place in rng.uniform(2, 12, (400, 3)):
        near = lines[abs(lines[:, 2] - place).max(axis=1) < width + 0.8]
        weights = direct.quartic((near - place) / width).prod(axis=-1).sum(axis=1)
        sums.append((weights.sum(), weights @ weights))
    total, noise = np.transpose(sums)
    measured = (total.var() - noise.mean()) / total.mean() ** 2 * (1.4 * width) ** 3
    assert Model(1, 1.6, 1).integral_range(width) == pytest.approx(measured, rel=0.3)


def test_stones_are_no_defects_and_widen_the_interval():
    blind, told = ([summary(stony(seed), aggregate_size=size) for seed in range(3)] for size in (0, "22mm"))
    assert sum(bool(each["zones"]) for each in blind) >= 2
    assert not any(each["zones"] or each["planes"] for each in told)
    assert max(each["evenness"]["p_value"] for each in blind) < 0.01 < min(each["evenness"]["p_value"] for each in told)
    assert np.ptp(told[0]["mean_interval"]) > 1.2 * np.ptp(blind[0]["mean_interval"])
    with pytest.warns(FibremapWarning, match="as it does among stones of about (16|32) mm"):
        assert not summary(stony(0))["zones"]
    with pytest.raises(InputError, match=r"aggregate_size is 16,000 mm.*Check its unit"):
        summary(stony(0), aggregate_size="16m")


def test_among_stones_a_joint_and_the_smallest_void_are_found():
    centre, normal = np.array([140, 75, 75]), np.array([1, 0, 0])
    found = summary(parted(stony(0), centre, normal), aggregate_size=22)
    assert has_plane(found, centre, normal, 5)
    diameter = found["smallest_void"]["diameter"]
    assert diameter < 80
    assert has_zone(summary(voided(stony(1), centre, diameter), aggregate_size=22), centre, diameter / 2)


def test_the_core_of_a_moulded_plate_is_no_joint():
    assert skin_and_core(0)["planes"] == []


def test_a_weld_line_that_only_turns_the_fibres_is_found():
    lines, centre = casting.cast(MIX, BEAM, 0), np.array([140, 75, 75])
    along = casting.cast(replace(MIX, stretch=(0.1, 1, 1)), BEAM, 1)
    own, turned = (abs(each[:, each.shape[1] // 2, 0] - 140) < 20 for each in (lines, along))
    assert has_plane(summary(np.vstack([lines[~own], along[turned]])), centre, np.array([1, 0, 0]), 15)


def test_poor_layers_at_two_opposite_faces_are_neither_walls_nor_stones():
    prism = Box((0, 0, 0), (160, 40, 40))
    lines = casting.cast(Mix(13, 0.2, 0.025, solid=False), prism, 0)
    kept = (abs(lines[:, lines.shape[1] // 2, 2] - 20) < 12) | (np.arange(len(lines)) % 2 == 0)
    found = summary(lines[kept], prism)
    assert any(zone["kind"] == "poor" and abs(zone["centre"][2] - 20) > 12 for zone in found["zones"])
    assert "aggregate" not in found


def zones_of_a_cast_cube(seed, *, joint=None, layer=(0, 0), share=1):
    """No fibre crosses the height `joint`, and only that `share` have their centres between the heights `layer`."""
    rng = np.random.default_rng(seed)
    centres, directions = rng.uniform(0, 100, (12_000, 1, 3)), rng.normal(size=(12_000, 1, 3))
    lines = centres + [[-5], [5]] * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    kept = (abs(lines - 50) < 50).all(axis=(1, 2))
    kept &= (np.digitize(centres[:, 0, 2], layer) != 1) | (rng.random(len(lines)) < share)
    if joint:
        kept &= (lines[:, :, 2] - joint).prod(axis=1) > 0
    return summary(lines[kept], Box((0, 0, 0), (100, 100, 100)))["zones"]


@pytest.mark.parametrize("seed", [1, 6])
def test_the_zone_along_a_joint_is_thinner_than_a_fibre_is_long(seed):
    (zone,) = zones_of_a_cast_cube(seed, joint=60)
    assert zone["centre"][2] == pytest.approx(60, abs=2)
    assert zone["volume"] < 10 * 100**2
    (*_, bottom), (*_, top) = zone["extent"]
    assert 60 - 22 < bottom < 60 < top < 60 + 22
    assert zone["ratio"] < 0.9


@pytest.mark.parametrize(
    ("seed", "joint", "layer", "share"), [(0, 60, (30, 45), 0.6), (1, 80, (30, 45), 0.6), (3, None, (35, 65), 0.75)]
)
def test_a_poor_layer_is_found_beside_a_joint_and_at_mid_height(seed, joint, layer, share):
    zones = zones_of_a_cast_cube(seed, joint=joint, layer=layer, share=share)
    (zone,) = [zone for zone in zones if layer[0] < zone["centre"][2] < layer[1]]
    assert zone["volume"] == pytest.approx(np.ptp(layer) * 100**2, rel=0.2)


def test_the_section_between_two_cast_notches_is_no_poor_layer():
    cube, notches = Box((0, 0, 0), (150, 150, 150)), [Box((73, -1, z), (77, 151, z + 41)) for z in (-1, 110)]
    lines = casting.cast(replace(MIX, fraction=0.004), cube, 0)
    in_a_notch = ((abs(lines[..., 0] - 75) < 2) & (abs(lines[..., 2] - 75) > 35)).any(axis=1)
    zones = summary(lines[~in_a_notch], cube, exclude=notches)["zones"]
    assert sum(zone["volume"] for zone in zones) < 0.1 * cube.volume


def test_a_zone_must_exceed_the_error_of_the_wall_model():
    mould = Box((0, 0, 0), (300, 100, 100))
    lines = casting.cast(replace(MIX, length=60, diameter=0.1, fraction=0.005, stretch=(2, 1, 0.5)), mould, 0, turns=3)
    assert summary(lines, mould)["zones"] == []
