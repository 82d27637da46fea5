import numpy as np
import pytest

from benchmarks import papers


@pytest.mark.parametrize("name", papers.EXAMPLES)
def test_the_cyclic_papers_examples(name):
    _, h, bias, variance = papers.EXAMPLES[name]
    ours = papers.example(name, 150)
    assert ours[0] == pytest.approx(h, rel=2e-3)
    assert (abs(ours[1] - bias) < 3.5 * np.sqrt(np.array(variance) / 150)).all()
    assert ours[2] == pytest.approx(variance, rel=0.35)
