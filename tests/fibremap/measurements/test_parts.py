"""Parts of a specimen, against direct sums over its fibres."""

import numpy as np
import pytest
from scipy import stats

from fibremap import Box, Cylinder, InputError, pipeline
from fibremap.measurements import catalogue
from fibremap.settings import Settings
from fibremap.simulation import casting
from kdecore.workspace import InMemory
from tests.specimens import CUBE, scatter, write_csv

BEAM, MIX = Box((0, 0, 0), (120, 60, 60)), casting.Mix(12, 0.4, 0.01, stretch=(2, 1, 1), solid=False)


def whole_of(source, **options):
    given = {}

    def around(title, job, work):
        given[title] = work.args
        return work()

    result = pipeline.execute(source, None, Settings.of({"bandwidth": 20, "grid": 4, **options}), around=around)
    return given["Publish"][1], result.summary


@pytest.fixture(scope="module")
def cast(tmp_path_factory):
    ends = casting.cast(MIX, BEAM, 0)[:, [0, -1]]
    header = "x1_mm,y1_mm,z1_mm,x2_mm,y2_mm,z2_mm"
    table = write_csv(tmp_path_factory.mktemp("beam") / "a.csv", ends.reshape(-1, 6), header)
    return ends, *whole_of(table, window=BEAM, density=7850, fibre_diameter=MIX.diameter, inspect=False)


@pytest.mark.parametrize(
    ("region", "volume"),
    [
        (Box((0, 0, 0), (120, 60, 8)), 120 * 60 * 8),
        (Box((90, -50, -50), (150, 100, 100)), 30 * 60 * 60),
        (Cylinder((60, 30, 0), (60, 30, 60), 20), np.pi * 400 * 60),
    ],
)
def test_a_region_is_measured_as_a_direct_sum_has_it(cast, region, volume):
    ends, whole, _ = cast
    found = catalogue.measure(whole.within(region, "region", InMemory()))
    steps, at = ends[:, 1] - ends[:, 0], (np.arange(200) + 0.5) / 200
    lengths = MIX.length * np.mean([region.contains(ends[:, 0] + t * steps) for t in at], axis=0)
    assert found["mean_intensity"].value == pytest.approx(region.contains(ends.mean(axis=1)).sum() / volume, rel=0.02)
    assert found["dosage"].value == pytest.approx(7850 * MIX.section * lengths.sum() / volume, rel=0.02)
    assert found["orientation_z"].value == pytest.approx(
        np.average(abs(steps[:, 2]), weights=lengths) / MIX.length, abs=0.005
    )
    assert found["mean_length"].value == pytest.approx(MIX.length)
    assert np.ptp(found["dosage"].interval) > np.ptp(catalogue.measure(whole)["dosage"].interval)


def test_a_region_that_holds_it_all_has_the_measurements_of_the_summary(cast):
    _, whole, summary = cast
    found, stored = catalogue.measure(whole.within(BEAM, "all", InMemory())), catalogue.measurements(summary)
    assert len(found) > 15
    assert {name: each.value for name, each in found.items()} == pytest.approx(
        {n: stored[n].value for n in found}, abs=1e-5
    )


def test_a_region_of_centres_has_poissons_interval_and_an_empty_one_a_content_of_0():
    points = scatter(CUBE, 3000, shape=lambda at: at[:, 0] > 1)
    whole, _ = whole_of(points, window=CUBE, inspect=False)

    def slab(low):
        part = whole.within(Box((low, 0, 0), (low + 1, 10, 10)), "The slab", InMemory())
        return catalogue.measure(part)["mean_intensity"]

    count = np.count_nonzero(abs(points[:, 0] - 5.5) < 0.5)
    exact = stats.chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2
    assert (slab(5).value, *slab(5).interval) == pytest.approx(np.append(count, exact) / 100)
    assert slab(0).value == 0
    with pytest.raises(InputError, match="The slab lies outside"):
        slab(11)
