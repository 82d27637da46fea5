import numpy as np
import pytest
from scipy import ndimage

import fibremap
from fibremap import FibremapWarning, InputError
from tests.grey_scans import CORE, STEEL, scan


def summary(folder, change, **options):
    path = scan(shape="core").saved(folder, change)
    return fibremap.estimate(path, voxel_size=1, density=7850, grid=4, bandwidth=200, inspect=False, **options).summary


def holds_the_truth(found):
    low, high = found["volume_fraction_interval"]
    return low < scan(shape="core").length * STEEL.section / CORE.volume < high


def with_value(where, value):
    def change(grey):
        grey = grey.astype("f4")
        grey[where] = value
        return grey

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_value(np.s_[70:73], 0), "of the 128 along z, slices 71 to 73 are of one value"),
        (with_value(np.s_[60:90:2], 0), "slice 61 is of one value"),
        (with_value(np.s_[:, 40:42], np.nan), "along y, slices 41 to 42 are of one value"),
        (with_value(np.s_[:], 0.5), "one value throughout"),
        (with_value(np.s_[:], np.nan), "one value throughout"),
    ],
)
def test_blank_slices_and_a_blank_scan_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        summary(tmp_path, change)


def test_scattered_nan_and_blank_slices_before_the_specimen_do_no_harm(tmp_path):
    spotted = with_value(np.random.default_rng(0).random((128,) * 3) < 0.01, np.nan)
    with pytest.warns(FibremapWarning, match=r"About (0\.[89]\d?|1) % of the voxels are NaN"):
        found = summary(tmp_path, lambda grey: np.pad(spotted(grey), [(9, 0), (0, 0), (0, 0)]), fibre_diameter=3)
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.01)
    assert found["porosity"] == pytest.approx(scan(shape="core").porosity, rel=0.1)


def test_clipped_steel_is_named_and_neither_the_dosage_nor_the_data_sheet_is_trusted_or_blamed(tmp_path):
    def clipped(grey):
        return (np.minimum(grey, 16_000) // 63).astype("u1")

    with pytest.warns(FibremapWarning) as caught:
        found = summary(tmp_path, clipped)
    assert "clipped" in str(caught[0].message)
    assert found["volume_fraction"] > 2 * STEEL.fraction
    assert holds_the_truth(found)
    with pytest.warns(FibremapWarning, match="clipped.*rests on the data sheet"):
        assert holds_the_truth(summary(tmp_path, clipped, fibre_diameter=3))


def test_a_misjudged_axis_is_named_and_the_data_sheet_is_not_blamed(tmp_path):
    """In a full turn, it spreads each point over a circle."""
    circle = np.exp(-8 * (np.hypot(*np.indices((7, 7)) - 3.0) - 1.5) ** 2)[None]
    with pytest.warns(FibremapWarning, match=r"by 1\.[3-7] voxels within the slices across z.*axis of rotation"):
        found = summary(tmp_path, lambda grey: ndimage.convolve(grey, circle / circle.sum()), fibre_diameter=3)
    assert holds_the_truth(found)
    assert found["margins"]["volume"]["segmentation"] == pytest.approx([1 / 2.2, 1.1], abs=0.15)
