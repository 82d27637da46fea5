import pytest

from ingestion.images import volume
from ingestion.voxels import joining, sums


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(volume, "BLOCK_VOXELS", 4000)
    monkeypatch.setattr(sums, "_ROWS_PER_TASK", 40)
    monkeypatch.setattr(joining, "SIDE", {2: 9, 3: 13})
