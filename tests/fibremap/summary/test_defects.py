import pytest

from fibremap.summary import defects

JOINT = {
    "id": 1,
    "centre": [50, 25, 25],
    "normal": [1, 0, 0],
    "corners": [[50, 0, 0], [50, 50, 0], [50, 50, 25], [50, 0, 25]],
    "thickness": 1,
}


def named(ratio, lo, hi, planes=(), length=30, **more):
    zone = {"id": 1, "kind": "poor" if ratio < 1 else "rich", "ratio": ratio, "extent": [lo, hi], **more}
    zone["centre"] = [(a + b) / 2 for a, b in zip(lo, hi, strict=True)]
    summary = {"axes": "xyz", "unit": "mm", "zones": [zone], "planes": planes, "lengths": {"weighted_mean": length}}
    return [each.name for each in defects.of(summary | {"test_sizes": [10]})]


@pytest.mark.parametrize(
    ("ratio", "hi", "more", "name"),
    [
        (0.1, [9, 9, 9], {}, "void 1"),
        (0.1, [9, 9, 9], {"is_pore": True}, "air void 1"),
        (0.1, [9, 9, 9], {"is_pore": False}, "fibre-poor zone 1"),
        (0.6, [9, 9, 9], {}, "fibre-poor zone 1"),
        (3, [9, 9, 9], {}, "fibre ball 1"),
        (3, [50, 50, 5], {}, "fibre-rich zone 1"),
    ],
)
def test_a_zone_is_named_for_what_it_looks_like(ratio, hi, more, name):
    assert named(ratio, [0, 0, 0], hi, **more) == [name]


def test_only_a_poor_zone_along_a_joint_is_part_of_it():
    along = [42, 0, 0], [60, 50, 25]
    assert named(0.4, *along, [JOINT]) == ["cold joint P1"]
    assert named(0.4, *along, [JOINT], length=0.3) == ["weld line P1"]
    assert len(named(1.6, *along, [JOINT])) == 2
    assert len(named(0.1, *along, [JOINT], is_pore=True)) == 2
    assert len(named(0.4, [52, 0, 0], [70, 50, 25], [JOINT])) == 2
    assert len(named(0.4, [45, 20, 60], [55, 30, 70], [JOINT])) == 2
    assert len(named(0.4, [20, 0, 0], [100, 50, 25], [JOINT])) == 2, "it has run into a void"
