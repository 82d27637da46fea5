import numpy as np
import pytest
from scipy.optimize import brentq

import fibremap
from benchmarks import papers
from benchmarks.papers import SQUARE
from fibremap import Box
from kdecore.selectors import cvl
from tests.direct import gaussian, gaussian_share
from tests.kdecore.binned import pattern
from tests.specimens import peak, quietly, scatter


@quietly
@pytest.mark.parametrize(("d", "power"), [(2, -0.5), (3, -0.5), (3, -1 / 3)])
def test_cvl_and_abramson_agree_with_direct_sums(d, power):
    window = Box([0] * d, [1] * d)
    points = scatter(window, 900, shape=lambda p: peak(10 * p) ** 1.5)

    def root(c):
        return brentq(lambda h: (1 / gaussian(points, points, h * c).sum(axis=1)).sum() - 1, 0.005, 0.5)

    pilot = gaussian(points, points, root(1)) @ (1 / gaussian_share(points, root(1)))
    c = (pilot / np.exp(np.log(pilot).mean())) ** power
    h, options = root(c), {"window": window, "kernel": "gaussian", "grid": 32}
    assert fibremap.estimate(points, method="cvl", **options).global_bandwidth == pytest.approx([root(1)] * d, rel=0.01)
    result = fibremap.estimate(points, method="abramson", power=power, **options)
    assert result.global_bandwidth == pytest.approx([h] * d, rel=0.015)
    expected = gaussian(points, points, h * c) @ (1 / gaussian_share(points, h * c[:, None]))
    np.testing.assert_allclose(result.at(points), expected, atol=0.02 * expected.max())
    mapped = result.bandwidth.sel(axis="x").interp(
        {a: ("n", points[:, k].clip(0.02, 0.98)) for k, a in enumerate("xyz"[:d])}
    )
    assert np.median(abs(mapped / (h * c) - 1)) < 0.02
    tiled = fibremap.estimate(points, method="abramson", power=power, tile=20, **options)
    np.testing.assert_allclose(tiled.intensity, result.intensity, atol=1e-4 * 900)


@pytest.mark.parametrize(("number", "process"), [(0, 0), (4, 1), (6, 4)])
def test_tables_2_and_3(number, process):
    row = papers.ROWS[number]
    errors = row.errors(process, 10)
    allowed = 3 * errors.std(axis=0, ddof=1) / 10**0.5 + 0.02 * errors.mean(axis=0)
    assert (abs(errors.mean(axis=0) - [row.cvl[process], row.abramson[process]]) < allowed).all()


def test_abramson_takes_the_smallest_of_several_roots():
    points = papers.ROWS[9].sample(0, 1)
    first, second = (
        fibremap.estimate(points, window=SQUARE, method=method, kernel="gaussian", grid=8).global_bandwidth[0]
        for method in ("cvl", "abramson")
    )
    pilot = gaussian(points, points, first) @ (1 / gaussian_share(points, first))
    c, widths = (pilot / np.exp(np.log(pilot).mean())) ** -0.5, np.geomspace(0.01, 0.5, 200)
    above = np.array([(1 / gaussian(points, points, h * c).sum(axis=1)).sum() > 1 for h in widths])
    assert np.diff(above).sum() == 3
    assert second == pytest.approx(widths[above.argmax()], rel=0.04)


@pytest.mark.parametrize("n", [500, 50_000])
@pytest.mark.parametrize("truth", [0.02, 0.0237, 0.029])
def test_the_root_is_found_to_a_thousandth_however_many_the_points(n, truth):
    def kinked(h, level):
        return np.cbrt(np.log(h[0] / truth))

    found = cvl.root(pattern(np.zeros((n, 2)), SQUARE), "cvl", np.full(2, 0.01), kinked, lambda h: (8, 8))[0]
    assert found == pytest.approx([truth] * 2, rel=1e-3)
