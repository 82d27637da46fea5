import numpy as np
import pytest
from scipy import stats

from benchmarks.production import mixes
from fibremap.measurements.catalogue import measurements
from fibremap.measurements.measurement import Measurement, comparable
from fibremap.quality import drift
from tests.specimens import quietly

STEADY = np.random.default_rng(0).normal(100, 2, 40)


def charted(values, error=0.0):
    return list(
        drift.charted(
            [
                {"dosage": Measurement(value, name="a", label="Dosage", unit="", standard_error=error)}
                for value in values
            ]
        )
    )


def flagged(values, **options):
    return {k: words for k, points in enumerate(charted(values, **options)) if (words := drift.words(points))}


def test_the_limits_are_students_prediction_interval_from_the_earlier_specimens():
    points, earlier = [each["dosage"] for each in charted(STEADY)], STEADY[:12]
    assert [point.limits for point in points[: drift.FEWEST]] == [None] * drift.FEWEST
    low, high = stats.t.interval(1 - drift.RATE / 4, 11, earlier.mean(), earlier.std(ddof=1) * np.sqrt(13 / 12))
    assert points[12].limits == pytest.approx((low, earlier.mean(), high))
    assert charted(STEADY[:20]) == charted(STEADY)[:20]


def test_a_steady_series_is_flagged_no_more_often_than_stated():
    rng, names, flags = np.random.default_rng(1), ("dosage", "variation", "porosity"), []
    for _ in range(200):
        series = [
            {name: Measurement(rng.normal(100, 2), name=name, label=name, unit="") for name in names} for _ in range(45)
        ]
        flags += [bool(drift.words(points)) for points in drift.charted(series)][drift.FEWEST :]
    assert drift.RATE / 5 < np.mean(flags) < 1.2 * drift.RATE


def test_a_jump_is_flagged_alone_and_a_step_until_it_ends():
    k = np.arange(40)
    assert flagged(STEADY + 20 * (k == 20)) == {20: "dosage high"}
    assert list(flagged(STEADY - 20 * (abs(k - 22) <= 2))) == [20, 21, 22, 23, 24]


def test_a_creep_is_flagged_by_a_run_before_any_one_specimen_is():
    values = 100 + np.tile([-2, 2], 30) + 0.25 * (np.arange(60) - 30).clip(0)
    assert "high over" in next(iter(flagged(values).values()))


def test_a_broken_first_specimen_does_not_blind_the_chart():
    assert 20 in flagged([10, *STEADY[1:20], 85])


def test_first_specimens_that_agree_by_chance_raise_no_alarm():
    assert flagged([100] * 6 + [103], error=2) == {}


@quietly
def test_segregation_is_flagged_though_it_is_measured_in_other_boxes():
    series = [mixes.prism(seed, n=9600).summary for seed in range(8)]
    series.append(mixes.prism(8, n=8700, settled=(0.7, 0)).summary)
    assert series[0]["evenness"]["box"] != series[-1]["evenness"]["box"]
    assert "variation high" in drift.words(list(drift.charted([comparable(measurements(each)) for each in series]))[-1])


@pytest.mark.parametrize(("step", "within"), [(-20, 0), (5, 2)])
def test_a_shift_has_the_start_and_the_size_of_a_step(step, within):
    values = STEADY + step * (np.arange(40) >= 25)
    shift = drift.shifts([each["dosage"] for each in charted(values)])[0]
    assert (shift.first, shift.last) == (pytest.approx(25, abs=within), 39)
    assert shift.mean - shift.usual == pytest.approx(step, abs=1.5)
    assert drift.shifts([each["dosage"] for each in charted(STEADY)]) == []
