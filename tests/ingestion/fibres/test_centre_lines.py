from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ingestion.fibres import centre_lines


def test_a_line_keeps_its_corners_and_loses_what_is_straight():
    corners = np.array([[0, 0, 0], [3, 0, 0], [4, 1, 0], [20, 1, 0], [21, 0, 1.0]])
    hooked = np.vstack([*(np.linspace(a, b, 7)[:-1] for a, b in pairwise(corners)), corners[-1]])
    points = np.vstack([hooked, np.linspace(0, [1, 2, 3], 30), [[5, 5, 5]]])
    lines = centre_lines.simplified(points, np.repeat([0, 1, 2], [len(hooked), 30, 1]), 0.01).reshape(3, -1, 3)
    np.testing.assert_allclose(lines[0], corners[np.minimum(np.arange(12), 4)])
    np.testing.assert_allclose(lines[1], [[0, 0, 0], *[[1, 2, 3]] * 11])
    np.testing.assert_allclose(lines[2], [[5, 5, 5]] * 12)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_the_pieces_of_an_arc_are_chained_in_whatever_order_and_sense_they_come(seed, count):
    rng = np.random.default_rng(seed)
    angle = np.linspace(0, rng.uniform(0.3, 3), 120)
    arc = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    pieces = np.split(arc, 10 * np.sort(rng.choice(np.arange(1, 12), count - 1, replace=False)))
    pieces = [pieces[k][:: rng.choice([-1, 1])] for k in rng.permutation(count)]
    begins = np.concatenate([np.arange(len(piece)) == 0 for piece in pieces])
    found = np.vstack(pieces)[centre_lines.chained(np.vstack(pieces), np.zeros(len(arc), int), begins)]
    assert np.array_equal(found, arc) or np.array_equal(found, arc[::-1])
