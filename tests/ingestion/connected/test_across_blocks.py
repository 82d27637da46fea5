from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

from ingestion.connected import across_blocks
from kdecore.workspace import InMemory


@given(st.integers(0, 1000), st.tuples(*[st.integers(1, 7)] * 3))
def test_pieces_joined_across_blocks_are_those_of_the_whole(seed, chunks):
    volume = np.random.default_rng(seed).choice(3, (7, 8, 9), p=[0.85, 0.1, 0.05])
    ids, read = np.zeros(volume.shape, int), partial(np.ndarray.__getitem__, volume)
    for part in across_blocks.link(
        InMemory(),
        "test",
        volume.shape,
        chunks,
        lambda _, block: (across_blocks.label(read, volume.shape, block), None),
    ):
        ids[part.block] = part.ids(across_blocks.core(across_blocks.label(read, volume.shape, part.block), part.block))
    expected = measure.label(volume)
    assert len(np.unique(ids)) == len(np.unique(expected)) == len(set(zip(ids.flat, expected.flat, strict=True)))
