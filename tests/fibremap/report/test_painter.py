import multiprocessing
import sys

import pytest

import fibremap
from fibremap.report import painter, picture

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second process")


@pytest.fixture(scope="module")
def stored(tmp_path_factory, points):
    return fibremap.run(points, tmp_path_factory.mktemp("painted") / "a.zarr", grid=12, inspect=False)._stored


def test_the_second_process_draws_the_same_picture_and_ends(stored, monkeypatch):
    with painter.standing_by(2):
        (second,) = (child for child in multiprocessing.active_children() if child.name == painter.NAME)
        monkeypatch.setattr(picture, "png", None)
        assert painter.begin(stored)() == (stored.place / "slices.png").read()
    assert not second.is_alive()


def test_the_job_draws_its_own_picture_if_the_second_process_has_died(stored):
    with painter.standing_by(2):
        (second,) = (child for child in multiprocessing.active_children() if child.name == painter.NAME)
        second.kill()
        assert painter.begin(stored)() == (stored.place / "slices.png").read()
