import pytest

import fibremap
from fibremap.report.picture import png
from fibremap.stages.maps.project import project
from tests.browser import launched
from tests.specimens import CORE, ODD_NAME, flawed_core, write_csv


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    """The store of a flawed core that fails its specification. Tests only read it."""
    folder = tmp_path_factory.mktemp("report")
    table = write_csv(folder / ODD_NAME, flawed_core())
    with pytest.MonkeyPatch.context() as patch:  # The first module to ask may be one that does without pictures.
        patch.setattr("fibremap.report.picture.png", png)
        patch.setattr("fibremap.pipeline.project", project)
        return fibremap.run(table, folder / "core.zarr", window=CORE, grid=48, spec={"min_local_ratio": 0.5})


@pytest.fixture(scope="module")
def browser():
    with launched() as chromium:
        yield chromium
