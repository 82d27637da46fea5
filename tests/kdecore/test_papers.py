import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gamma
from scipy.stats import beta, norm

import fibremap
from benchmarks import papers
from benchmarks.papers import SQUARE
from fibremap import Box, FibremapWarning, InputError, simulate
from kdecore.analyses import infill
from tests.processes import command
from tests.specimens import CORE, CUBE, integral, peak, scatter, write_csv

quietly = pytest.mark.filterwarnings("ignore::fibremap.FibremapWarning")


def spherical(u, g):
    d = u.shape[-1]
    return (
        gamma(d / 2 + g + 1)
        / np.pi ** (d / 2)
        / gamma(g + 1)
        * np.where((u**2).sum(-1) < 1, abs(1 - (u**2).sum(-1)) ** g, 0)
    )


KERNELS = {
    "triweight": lambda u: (35 / 32 * np.clip(1 - u**2, 0, None) ** 3).prod(-1),
    "gaussian": lambda u: norm.pdf(u).prod(-1),
    "beta:0": lambda u: spherical(u, 0),
    "beta:1": lambda u: spherical(u, 1),
    "beta:6.5": lambda u: spherical(u, 6.5),
}


@quietly
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", KERNELS)
def test_kernels_agree_with_direct_sums(name, d):
    window, h = Box([0] * d, [10] * d), np.array([2.5, 3, 3.5][:d]) / (3 if name == "gaussian" else 1)
    points = scatter(window, 20_000, shape=peak)
    expected = KERNELS[name]((points[:60, None] - points) / h).sum(axis=1) / h.prod()
    result = fibremap.estimate(points, window=window, kernel=name, bandwidth=h, edge="none", grid=8)
    np.testing.assert_allclose(result.at(points[:60]), expected, atol=0.01 * expected.max())
    assert result.global_bandwidth == pytest.approx(h)


def share(points, h):
    return (norm.cdf((1 - points) / h) - norm.cdf(-points / h)).prod(axis=1)


def gaussian(at, points, h):
    d = at.shape[1]
    return np.exp(-cdist(at, points, "sqeuclidean") / (2 * h**2)) / (2 * np.pi * h**2) ** (d / 2)


def test_edge_corrections_agree_with_closed_forms():
    points = simulate.poisson(lambda p: 600 * p[:, 0], SQUARE, most=600, seed=0)
    sums = gaussian(points, points, 0.1)
    for edge, expected in {
        "global": sums.sum(axis=1) / share(points, 0.1),
        "mass": sums @ (1 / share(points, 0.1)),
    }.items():
        result = fibremap.estimate(points, window=SQUARE, kernel="gaussian", bandwidth=0.1, edge=edge, grid=64)
        np.testing.assert_allclose(result.at(points), expected, rtol=0.005)
    assert integral(result) == pytest.approx(len(points), rel=0.002)


@pytest.mark.parametrize("kernel", ["gaussian", "triweight"])
def test_the_default_method_gives_much_the_same_map_with_another_kernel(points, reference, kernel):
    result = fibremap.estimate(points, grid=24, kernel=kernel)
    assert float(abs(result.intensity - reference.intensity).max() / reference.intensity.max()) < 0.06


@quietly
@pytest.mark.parametrize(("d", "power"), [(2, -0.5), (3, -0.5), (3, -1 / 3)])
def test_cvl_and_abramson_agree_with_direct_sums(d, power):
    window = Box([0] * d, [1] * d)
    points = scatter(window, 900, shape=lambda p: peak(10 * p) ** 1.5)

    def root(c):
        return brentq(lambda h: (1 / gaussian(points, points, h * c).sum(axis=1)).sum() - 1, 0.005, 0.5)

    pilot = gaussian(points, points, root(1)) @ (1 / share(points, root(1)))
    c = (pilot / np.exp(np.log(pilot).mean())) ** power
    h, options = root(c), {"window": window, "kernel": "gaussian", "grid": 32}
    assert fibremap.estimate(points, method="cvl", **options).global_bandwidth == pytest.approx([root(1)] * d, rel=0.01)
    result = fibremap.estimate(points, method="abramson", power=power, **options)
    assert result.global_bandwidth == pytest.approx([h] * d, rel=0.015)
    expected = gaussian(points, points, h * c) @ (1 / share(points, h * c[:, None]))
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


@quietly
@pytest.mark.parametrize("method", ["beta", "modified-beta"])
def test_beta_kernels_agree_with_direct_sums_and_do_not_fall_at_the_faces(method):
    points, b = simulate.poisson(lambda p: 2000 + 4000 * p[:, 0], SQUARE, most=6000, seed=0), 0.04
    at = np.array([(0, 0.5), (0.03, 0.99), (0.5, 0.5), (1, 0.2)])

    def shape(x):
        rho = 2 * b**2 + 2.5 - np.sqrt(abs(4 * b**4 + 6 * b**2 + 2.25 - x**2 - x / b))
        return x / b + 1 if method == "beta" else np.where(x < 2 * b, rho, x / b)

    expected = [beta.pdf(points, shape(x), shape(1 - x)).prod(axis=1).sum() for x in at]
    assert fibremap.estimate(points, window=SQUARE, method=method, bandwidth=b, grid=8).at(at) == pytest.approx(
        expected, rel=0.01
    )
    chosen = fibremap.estimate(
        scatter(CUBE, 20_000, shape=lambda p: 0.5 + p[:, 2] / 20), window=CUBE, method=method, grid=16
    )
    assert chosen.at([(5, 5, 0), (5, 5, 10)]) == pytest.approx([40 / 3, 80 / 3], rel=0.15)
    with pytest.raises(InputError, match="needs a box"):
        fibremap.estimate(scatter(CORE, 2000), method=method)


def test_the_infill_papers_example():
    fixed, adaptive = papers.cox_example()
    assert (fixed.bandwidth, fixed.mse, adaptive.bandwidth, adaptive.mse) == pytest.approx(
        (0.24645, 32493.6, 0.43312, 8767.2), rel=1e-3
    )


def test_the_3d_bias_constant_by_quadrature():
    def intensity(p):
        return 2 + np.sin(p[:, 0] + 2 * p[:, 1]) * np.cos(p[:, 2]) + p[:, 0] * p[:, 2] ** 2

    at, h = np.array([0.3, 0.2, 0.5]), 0.05
    u = (np.indices((61,) * 3).reshape(3, -1).T - 30) / 27
    level, values = intensity(at[None])[0], intensity(at + h * u)
    c = np.sqrt(values / level)
    bias = (values * c**3 * spherical(u * c[:, None], 8)).sum() / spherical(u, 8).sum() - level
    assert bias / level / h**4 == pytest.approx(infill.bias_constant(intensity, at, 8, 0.01), rel=0.02)


@quietly
def test_replicates_give_the_intensity_of_one(tmp_path):
    def truth(p):
        return 3 * peak(p)

    specimens = [simulate.poisson(truth, CUBE, most=3, seed=seed) for seed in range(40)]
    mean, together = (
        fibremap.average(specimens, window=CUBE, grid=16),
        fibremap.estimate(np.vstack(specimens), window=CUBE, grid=16),
    )
    np.testing.assert_allclose(mean.intensity, together.intensity / 40, rtol=1e-4)
    assert mean.at((8, 2, 2)) == pytest.approx([0.3], rel=0.15)
    found = fibremap.infill(specimens, (4, 5, 6), window=CUBE)
    assert (found.fixed, found.adaptive) == pytest.approx((3, 3), rel=0.25)
    files = [write_csv(tmp_path / f"{i}.csv", points) for i, points in enumerate(specimens[:3])]
    assert "Adaptive" in command("fibremap", "infill", *files, "--at", "4,5,6").stdout


@pytest.mark.parametrize("name", papers.EXAMPLES)
def test_the_cyclic_papers_examples(name):
    _, h, bias, variance = papers.EXAMPLES[name]
    ours = papers.example(name, 150)
    assert ours[0] == pytest.approx(h, rel=2e-3)
    assert (abs(ours[1] - bias) < 3.5 * np.sqrt(np.array(variance) / 150)).all()
    assert ours[2] == pytest.approx(variance, rel=0.35)


@pytest.mark.parametrize("estimator", ["fitted", "corrected"])
def test_a_falling_trend_mirrors_a_rising_one(estimator):
    times, places = papers.events(0.05, 0), np.linspace(100, 110, 21)
    rising, falling = (
        fibremap.cyclic(t, window=(0, 1000), period=5, estimator=estimator) for t in (times, 1000 - times)
    )
    assert falling.slope == pytest.approx(-rising.slope)
    np.testing.assert_allclose(falling.at(1000 - places), rising.at(places), atol=0.3)
    assert abs(rising.at(places) - papers.cycle(places) - 0.05 * places).mean() < 0.8


def test_an_unknown_period_a_power_trend_and_no_cycle_at_all():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 500, 40_000)
    times = times[rng.random(len(times)) * 80 < 5 * papers.cycle(times * 5 / 7.3) + 2 * times**0.5]
    found = fibremap.cyclic(times, window=(0, 500), trend_power=0.5, kernel="quartic")
    assert (found.period, found.slope) == (pytest.approx(7.3, rel=1e-3), pytest.approx(2, abs=3 * found.slope_error))
    np.testing.assert_allclose(found.cycle, 5 * papers.cycle(found.phase * 5 / 7.3), atol=3.5)
    with pytest.warns(FibremapWarning, match="No period stands out"):
        fibremap.cyclic(rng.uniform(0, 500, 5000))
    with pytest.warns(FibremapWarning, match="only 3.0 periods"):
        fibremap.cyclic(times[times < 21.9], window=(0, 21.9), period=7.3)


def test_layers_in_a_specimen_from_the_command_line(tmp_path):
    write_csv(
        tmp_path / "a.csv",
        scatter(CORE, 20_000, shape=lambda p: 0.6 + 0.2 * np.cos(2 * np.pi * p[:, 2] / 2.5) - p[:, 2] / 150),
    )
    done = command("fibremap", "cyclic", "a.csv", "--axis", "z", cwd=tmp_path)
    assert float(done.stdout.split("Period")[1].split()[0]) == pytest.approx(2.5, rel=0.005)
    assert (tmp_path / "a.cyclic.png").read_bytes().startswith(b"\x89PNG")


def test_simulators_have_their_intensity_and_their_pairs():
    def pairs(points, r):
        inner = points[((points > r) & (points < 10 - r)).all(axis=1)]
        return (KDTree(inner).count_neighbors(KDTree(points), r) / len(inner) - 1) / (4 / 3 * np.pi * r**3 * 10)

    plain = simulate.poisson(10, CUBE, seed=0)
    clustered = simulate.matern_cluster(10, CUBE, radius=0.2, size=5, seed=0)
    spaced = simulate.matern_hard_core(10, CUBE, radius=0.25, seed=0)
    cox = [simulate.log_gaussian_cox(10, CUBE, sigma=0.7, scale=1, seed=seed) for seed in range(8)]
    assert [len(plain), len(clustered), len(spaced), np.mean(list(map(len, cox)))] == pytest.approx(
        [10_000] * 4, rel=0.08
    )
    assert (pairs(plain, 0.4), pairs(spaced, 0.25)) == (pytest.approx(1, abs=0.05), 0)
    assert pairs(clustered, 0.4) == pytest.approx(1 + 5 / (4 / 3 * np.pi * 0.4**3 * 10), rel=0.07)
    assert np.mean([pairs(points, 0.6) for points in cox]) == pytest.approx(np.exp(0.49 * np.exp(-0.45)), rel=0.1)
    with pytest.raises(InputError, match="must stay below"):
        simulate.matern_hard_core(10, CUBE, radius=1)


def test_abramson_takes_the_smallest_of_several_roots():
    points = papers.ROWS[9].sample(0, 1)
    first, second = (
        fibremap.estimate(points, window=SQUARE, method=method, kernel="gaussian", grid=8).global_bandwidth[0]
        for method in ("cvl", "abramson")
    )
    pilot = gaussian(points, points, first) @ (1 / share(points, first))
    c, widths = (pilot / np.exp(np.log(pilot).mean())) ** -0.5, np.geomspace(0.01, 0.5, 200)
    above = np.array([(1 / gaussian(points, points, h * c).sum(axis=1)).sum() > 1 for h in widths])
    assert np.diff(above).sum() == 3
    assert second == pytest.approx(widths[above.argmax()], rel=0.04)
