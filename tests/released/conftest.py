import json
import zipfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="module", params=sorted(path.stem for path in HERE.glob("*.zip")))
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release):
    """Its interface."""
    return json.loads((HERE / f"{release}.json").read_text())


@pytest.fixture(scope="module")
def lab(release, tmp_path_factory):
    """The scans that it was given, and all that it wrote."""
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp(release))
    return folder


@pytest.fixture(scope="module")
def stores(lab):
    """For each store: its `scan` and `options`, the digest of its `arrays`, and the intensity `at` some `places`."""
    return json.loads((lab / "stores.json").read_text())


@pytest.fixture(params=["core", "section", "tube", "strip", "grey"])
def name(request, stores):
    """Of each store."""
    if request.param not in stores:
        pytest.skip("This release made no store of that kind")
    return request.param
