import numpy as np
import pytest

import fibremap
from tests.specimens import CUBE, quietly, scatter, write_csv

pytestmark = quietly


def test_the_tensor_and_the_lengths_of_a_whole_specimen_have_the_intervals_of_their_closed_forms(tmp_path):
    rng, n = np.random.default_rng(0), 4000
    ways, lengths = rng.normal(size=(n, 3)), rng.uniform(0.01, 0.03, (n, 1))
    half, centres = ways / np.linalg.norm(ways, axis=1, keepdims=True) * lengths / 2, scatter(CUBE, n)
    table = write_csv(tmp_path / "a.csv", np.hstack([centres - half, centres + half]), "x1,y1,z1,x2,y2,z2")
    found = fibremap.estimate(table, unit="mm", window=CUBE, bandwidth=100, grid=4, inspect=False).measurements
    reach, weight = (found.high - found.low) / 2 / 1.96, np.sqrt(np.mean(lengths**2) / n) / lengths.mean()
    assert reach[["a_xx", "a_xy"]].tolist() == pytest.approx(weight * np.sqrt([4 / 45, 1 / 15]), rel=0.05)
    assert reach["number_average_length"] == pytest.approx(lengths.std() / np.sqrt(n), rel=0.05)


def test_the_weakest_place_passes_below_its_interval_and_fails_above_it():
    points = scatter(CUBE, 20_000)
    points = points[(np.linalg.norm(points - 5, axis=1) > 2.5) | (np.arange(len(points)) % 2 == 0)]

    def reason(limit):
        spec = {"min_local_ratio": limit, "local_size": 4}
        return fibremap.estimate(points, window=CUBE, bandwidth=100, grid=4, spec=spec).summary["reasons"][0]

    low, high = reason(0.5)["specimen_interval"]
    outcomes = [reason(limit)["outcome"] for limit in (0.99 * low, 1.01 * low, 0.99 * high, 1.01 * high)]
    assert outcomes == ["pass", "inconclusive", "inconclusive", "fail"]
