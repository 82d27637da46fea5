import numpy as np
import pytest

import fibremap
from benchmarks import papers
from fibremap import FibremapWarning
from tests.processes import in_process
from tests.specimens import CORE, scatter, write_csv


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
    done = in_process("cyclic", "a.csv", "--axis", "z", cwd=tmp_path)
    assert float(done.stdout.split("Period")[1].split()[0]) == pytest.approx(2.5, rel=0.005)
    assert (tmp_path / "a.cyclic.png").read_bytes().startswith(b"\x89PNG")
