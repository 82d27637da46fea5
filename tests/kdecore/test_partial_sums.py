import io
from typing import NamedTuple

import numpy as np

from kdecore.partial_sums import PerTask, collect, packed, stacked
from kdecore.workspace import InMemory


class Found(NamedTuple):
    count_of_all: PerTask
    corner: PerTask


def found(number):
    return Found(2**40 + number, np.float32([number, -np.inf]))


def test_each_name_gets_a_row_for_each_task():
    whole = collect(InMemory(), "a", found, range(3), Found)
    assert whole.count_of_all.tolist() == [2**40, 2**40 + 1, 2**40 + 2]
    assert whole.corner.tolist() == [[0, -np.inf], [1, -np.inf], [2, -np.inf]]


def test_partial_sums_are_saved_with_no_pickle():
    np.save(file := io.BytesIO(), packed(found(7)), allow_pickle=False)
    assert stacked(Found, [np.load(io.BytesIO(file.getvalue()))]).corner.tolist() == [[7, -np.inf]]
