import numpy as np
import pytest
import zarr

import fibremap
from fibremap import InputError, pipeline
from fibremap.execution import memory, runners
from fibremap.execution.runners import Room
from fibremap.job import capacity
from fibremap.job.input import Input
from fibremap.settings import Settings
from tests.specimens import CUBE

MB = 2**20


def tile(points, room, **options):
    settings = Settings.of(options)
    return capacity.tile_for(Input.open(points, settings.reading), settings, room)


def test_tiles_shrink_to_fit_each_threads_share(points):
    assert [tile(points, Room(size * MB, 4, "it")) for size in (8000, 450, 300)] == [64, 48, 32]
    assert tile(points, None) == 64
    assert [tile(points, Room(size * MB, 1, "it"), grid=4096) for size in (2000, 300)] == [128, 64]
    assert tile(points, Room(8000 * MB, 4, "it"), tile=20) == 20


def test_nothing_fits(points):
    with pytest.raises(InputError, match=r"smallest tiles, 1 thread needs .* it has 20.00 MiB to spare. Give it more"):
        tile(points, Room(20 * MB, 1, "it"))


def test_the_users_tile_is_judged_by_the_real_grid(points, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free", lambda: 1000 * MB)
    assert fibremap.estimate(points[:2000, :2], grid=1024, tile=1024, bandwidth=1).intensity.shape == (1024, 1024)
    with pytest.raises(InputError, match=r"tile=400, 2 threads need .* Lower tile or use fewer threads"):
        fibremap.run(points, tmp_path / "a.zarr", spacing=0.025, tile=400, workers=2)


def test_a_job_resumes_with_its_tile_when_there_is_more_memory(points, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(memory, "free", lambda: (128 + 80) * MB)
        patch.setattr(pipeline, "publish", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            fibremap.run(points, tmp_path / "a.zarr", grid=16, bandwidth=2)
    fibremap.run(points, tmp_path / "a.zarr", grid=16, bandwidth=2)
    assert zarr.open_group(tmp_path / "a.zarr").attrs["fibremap"]["tasks"]["run"] == 0


def test_the_threads_are_counted_after_what_the_job_takes_beside_them(monkeypatch):
    monkeypatch.setattr(memory, "free", lambda: 1030 * MB)
    with runners.connect(None, None) as runner:
        assert runner.room().threads == 1


def test_a_small_machine_gets_fewer_threads_and_smaller_tiles_and_the_same_result(
    points, tmp_path, monkeypatch, same_as_reference
):
    monkeypatch.setattr(memory, "free", lambda: (128 + 80) * MB)
    with runners.connect(None, None) as runner:
        assert runner.room().threads == 1
    same_as_reference(fibremap.run(points, tmp_path / "a.zarr", grid=24))
    fibremap.run(points, tmp_path / "b.zarr", grid=64, bandwidth=2)
    assert zarr.open_array(tmp_path / "b.zarr/s0/intensity").chunks == (32, 32, 32)


def test_a_table_too_large_for_the_memory_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(memory, "free", lambda: 2000 * MB)
    points = np.broadcast_to(np.nan, (10**8, 3))
    with pytest.raises(InputError, match=r"100,000,000 fibres is too large for the memory.*fibremap.run"):
        fibremap.estimate(points, window=CUBE)


def test_a_working_lattice_too_large_for_the_memory_is_refused(points, monkeypatch):
    monkeypatch.setattr(memory, "free", lambda: 250 * MB)
    monkeypatch.setattr(capacity, "check_room", lambda *_: None)
    with pytest.raises(InputError, match=r"working array .* too large for the memory"):
        fibremap.estimate(points, window=CUBE, bandwidth=0.15, grid=8)
