import gc
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fibremap
from fibremap.execution.workspace import DaskWorkspace
from tests.specimens import CUBE, peak, scatter, write_csv

os.environ.setdefault("MPLBACKEND", "agg")
gc.set_threshold(50_000)  # Full collections are slow with every library loaded, so make them rare.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SLOW = """
    flows released test_deploy.py ingestion/voxels/test_grey.py kdecore/selectors/test_thesis.py
    fibremap/batch fibremap/cli fibremap/comparison fibremap/execution fibremap/job fibremap/report fibremap/store
    fibremap/viewing
    fibremap/export/test_elements.py fibremap/defects/test_false_alarms.py fibremap/test_estimate.py
    fibremap/stages/test_air.py fibremap/stages/test_cast_and_scanned.py fibremap/stages/test_defects.py
    fibremap/stages/test_window.py fibremap/stages/test_scans_in_parts.py fibremap/stages/test_inspect.py
    fibremap/stages/test_totals_and_orientation.py fibremap/stages/test_foreign.py fibremap/defects/test_sound.py
    ingestion/voxels/test_damage.py fibremap/stages/test_few_fibres.py fibremap/judging/test_pdf.py
""".split()  # noqa: SIM905


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(item.path.is_relative_to(Path(__file__).parent / path) for path in SLOW):
            item.add_marker(pytest.mark.slow)
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    # Those that compile the loops come first, and short ones last, so that both workers end together.
    items.sort(key=lambda item: (item.path.parent.name != "voxels", item.path not in slow))


PICTURED = {
    "report",
    "cli",
    "store",
    "test_few_fibres.py",
    "test_bandwidth_map.py",
    "test_inspect.py",
    "test_window.py",
    "released",
}


@pytest.fixture(autouse=True, scope="module")
def draw_only_where_pictures_are_tested(request):
    """Half the time of a small store goes into slices.png and the report's projections."""
    with pytest.MonkeyPatch.context() as patch:
        if not PICTURED & {request.path.parent.name, request.path.name}:
            patch.setattr("fibremap.report.picture.png", lambda result: b"")
            patch.setattr("fibremap.pipeline.project", lambda job, binned: None)
        yield


@pytest.fixture(autouse=True)
def a_name_stands_for_one_pass(monkeypatch):
    """A job with a store would take the record of one pass for that of another with its name."""
    original = DaskWorkspace.map

    def checked(space, name, work, items):
        results = original(space, name, work, items)
        found = [hash(result.tobytes()) for result in results]
        assert vars(space.tasks).setdefault(space.prefix + name, found) == found or space.scratch, name
        return results

    monkeypatch.setattr(DaskWorkspace, "map", checked)


@pytest.fixture(scope="session")
def points():
    return scatter(CUBE, 20_000, shape=peak)


@pytest.fixture(scope="session")
def table(points, tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("table") / "fibres.csv", points)


@pytest.fixture(scope="session")
def reference(points):
    """What every other way of running the same job must give."""
    return fibremap.estimate(points, grid=24)


@pytest.fixture(scope="session")
def same_as_reference(reference):
    def check(result):
        tolerance = 1e-4 * reference.summary["mean_intensity"]
        np.testing.assert_allclose(result.intensity, reference.intensity, rtol=0, atol=tolerance)
        np.testing.assert_allclose(result.bandwidth, reference.bandwidth, rtol=1e-4)

    return check
