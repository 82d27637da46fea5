import numpy as np
import pytest
from skimage import measure

import fibremap
from benchmarks.separation import tangle
from fibremap import Box, FibremapWarning, InputError
from fibremap.simulation import casting, scans
from ingestion.voxels import joining
from tests.specimens import quietly


@pytest.mark.parametrize(
    ("form", "diameter", "limit"),
    [("straight", 4, 0.05), ("straight", 5, 0.05), ("curved", 4.5, 0.1), ("hooked", 4.5, 0.1)],
)
def test_touching_fibres_are_counted_across_blocks(tmp_path, monkeypatch, form, diameter, limit):
    monkeypatch.setitem(joining.SIDE, 3, 140)
    mask, count = tangle(280, diameter, 0.04, form)
    np.save(tmp_path / "a.npy", mask)
    fibres = fibremap.read(tmp_path / "a.npy", voxel_size=1)
    assert measure.label(mask).max() < 0.6 * count
    assert len(fibres) == pytest.approx(count, rel=limit)
    assert np.median(fibres.length) == pytest.approx(16 * diameter, rel=0.07)


@quietly
def test_round_objects_and_lone_fibres_stay_whole(tmp_path, monkeypatch):
    monkeypatch.setitem(joining.SIDE, 3, 50)
    rng, places = np.random.default_rng(0), np.argwhere(np.ones((4, 4, 4))) * 40.0 + 21
    mask = scans.draw(scans.centre_lines(places[::2], 30, rng, "hooked"), 2, (165,) * 3)
    grid = np.indices(mask.shape)
    for place in places[1::2]:
        mask |= (((grid.T - place[::-1]) / (rng.uniform(3, 9) * rng.uniform(1, 1.8, 3))) ** 2).sum(axis=-1).T < 1
    np.save(tmp_path / "a.npy", mask)
    assert sorted(fibremap.read(tmp_path / "a.npy", voxel_size=1).volume) == sorted(
        np.bincount(measure.label(mask).ravel())[1:]
    )


def test_a_mask_too_dense_to_separate_says_so_and_still_gives_its_volume(tmp_path):
    mask = tangle(220, 4, 0.3)[0][60:160, 60:160, 60:160]
    np.save(tmp_path / "a.npy", mask)
    with pytest.warns(FibremapWarning, match="cannot be trusted.*measure='volume'"):
        fibremap.read(tmp_path / "a.npy", voxel_size=1)
    with pytest.warns(FibremapWarning, match="Give fibre_diameter"):
        result = fibremap.estimate(tmp_path / "a.npy", voxel_size=0.1, measure="volume", density=7850, grid=16)
    assert result.summary["dosage"] == pytest.approx(7850 * mask.mean(), rel=1e-6)
    assert abs(result.intensity / mask.mean() - 1).max() < 0.15
    assert result.summary["zones"] == []


@quietly
@pytest.mark.parametrize("form", ["straight", "hooked"])
def test_blurred_fibres_two_voxels_thick_come_out_whole(tmp_path, monkeypatch, form):
    monkeypatch.setitem(joining.SIDE, 3, 100)
    mix, mould = casting.Mix(20, 0.4, 0.006, form), Box((0, 0, 0), (40, 40, 40))
    lines = casting.cast(mix, mould, 0, turns=5)
    np.save(tmp_path / "a.npy", scans.Scanner(0.2, noise=0.08).mask(lines, 0.4, mould, 0))
    fibres = fibremap.read(tmp_path / "a.npy", voxel_size=0.2)
    assert len(fibres) == pytest.approx(len(lines), rel=0.04)
    assert fibres.length.sum() == pytest.approx(20 * len(lines), rel=0.03)


@quietly
@pytest.mark.parametrize(
    ("gap", "length", "count"), [(6, None, 1), (20, None, 2), (20, 120, 1), (6, 57, 2)], ids=str
)  # fmt: skip
def test_a_gap_is_mended_also_at_a_seam_and_the_data_sheet_decides_how_long_a_one(
    tmp_path, monkeypatch, gap, length, count
):
    monkeypatch.setitem(joining.SIDE, 3, 70)
    mask = scans.draw(np.array([[(10.0, 8, 9), (130, 20, 15)]]), 1.5, (30, 30, 140))
    mask[..., 70 - gap // 2 : 70 + gap // 2] = False
    np.save(tmp_path / "a.npy", mask)
    assert len(fibremap.read(tmp_path / "a.npy", voxel_size=1, fibre_length=length)) == count


def packing(side=16, pitch=8, radius=3.7):
    """Labels of discs that nearly touch, in rows, with an empty channel."""
    rng, (y, x) = np.random.default_rng(0), np.ogrid[: side * pitch, : side * pitch]
    labels = np.zeros((side * pitch,) * 2, "u2")
    for number, (j, i) in enumerate(np.ndindex(side, side), 1):
        at = (np.array([j, i]) + 0.5) * pitch - 0.5 + rng.uniform(-0.4, 0.4, 2)
        labels[(np.hypot(y - at[0], x - at[1]) < radius) & (i not in (6, 7, 8, 9))] = number
    return labels


@quietly
@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("slices", [None, 5, 40])
def test_continuous_fibres_have_a_volume_and_a_length(tmp_path, labelled, slices):
    image = packing() if labelled else packing() > 0
    np.save(tmp_path / "a.npy", np.repeat(image[None], slices, axis=0) if slices else image)
    volume, length = (
        fibremap.estimate(tmp_path / "a.npy", voxel_size=1, measure=m, grid=32) for m in ("volume", "length")
    )
    assert volume.summary["mean_intensity"] == pytest.approx((image > 0).mean(), rel=0.005)
    assert length.summary["mean_intensity"] == pytest.approx(16 * 12 / image.size, rel=0.04)
    assert length.summary["intensity_unit"] == "mm per mm³"
    assert volume.at([(63.5, 64, 2)[: 3 if slices else 2]])[0] < 0.15
    if slices:
        assert np.ptp(volume.intensity.mean(("x", "y")).values) < 0.02
        with pytest.raises(InputError, match=r"continuous.*measure='volume'"):
            fibremap.estimate(tmp_path / "a.npy", voxel_size=1)


@quietly
def test_merged_pieces_are_never_shown_as_fibres(tmp_path):
    rng = np.random.default_rng(0)
    lines = scans.centre_lines(
        rng.random((200, 3)) * (500, 500, 0), 60, rng, axes=rng.normal(size=(200, 3)) * (1, 1, 0)
    )
    np.save(tmp_path / "a.npy", mask := scans.draw(lines, 1.5, (1, 500, 500))[0])
    result = fibremap.estimate(tmp_path / "a.npy", voxel_size=1, grid=16, spec={"nominal_intensity": 200 / 500**2})
    assert result.summary["n_fibres"] == measure.label(mask).max() < 100
    assert (result.summary["intensity_unit"], result.summary["verdict"]) == ("pieces per mm²", "inconclusive")
    assert "pieces of fibres that touch" in repr(result)
    assert "pieces of fibres that touch" in result._repr_html_()
    area = fibremap.estimate(tmp_path / "a.npy", voxel_size=1, grid=16, measure="volume").summary["mean_intensity"]
    assert area == pytest.approx(mask.mean(), rel=0.01)
