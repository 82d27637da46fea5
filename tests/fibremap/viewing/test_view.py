import contextlib
import io
import shutil
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tifffile

import fibremap
from fibremap.execution.runners import connect
from fibremap.execution.scratch import Scratch
from fibremap.execution.workspace import DaskWorkspace
from fibremap.viewing import layers, scan
from ingestion.files.location import Location
from tests.grey_scans import AIR_VOID, with_a_void
from tests.processes import in_process
from tests.specimens import quietly

pytestmark = quietly


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    """Its frame is turned against the scan's."""
    folder, (c, s) = tmp_path_factory.mktemp("view"), (np.cos(0.4), np.sin(0.4))
    options = {"voxel_size": 1, "grid": 32, "frame": [[c, s, 0], [-s, c, 0], [0, 0, 1]]}
    return fibremap.run(with_a_void().saved(folder), folder / "core.zarr", **options)


@contextlib.contextmanager
def served(*arguments):
    words = [sys.executable, "-m", "fibremap", "view", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()
    assert process.returncode == 0


def test_the_viewer_shows_the_traces_on_the_fibres_at_a_defect_and_asks_no_other_host(core, browser, tmp_path):
    other = with_a_void().saved(tmp_path, lambda grey: grey + 1)
    page, hosts = browser.new_page(viewport={"width": 900, "height": 700}), set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url.removeprefix("blob:")).hostname))
    with served(core.path, "--scan", other) as url:
        page.goto(url)
        page.get_by_text("scan.npy differs from the file that was mapped").wait_for()
        assert "Air void 1 at" in page.inner_text("body")
        page.evaluate("viewer.layout.restoreState('xy'); viewer.position.value = new Float32Array([60, 30, 40])")
        page.get_by_text("The centre is at x, y, z = (60, 30, 40) mm").wait_for()
        page.mouse.move(300, 300)
        page.keyboard.press("n")
        centres = [zone["centre"] for zone in core.summary["zones"]]
        page.wait_for_function("viewer.position.value[2] !== 40")
        assert page.evaluate("[...viewer.position.value]") == pytest.approx(centres[1 % len(centres)], abs=0.01)

        def picture():
            page.wait_for_function("viewer.isReady()")
            page.evaluate("viewer.display.draw()")
            return plt.imread(io.BytesIO(page.screenshot(clip={"x": 100, "y": 150, "width": 700, "height": 400})))

        is_red = np.ptp(picture()[..., :2], axis=-1) > 0.7
        page.evaluate("viewer.layerManager.getLayerByName('traces').setVisible(false)")
        grey = picture()[..., 0]
        page.close()
    assert is_red.sum() > 200
    assert np.mean(grey[is_red] > 0.6) > 0.85 > 0.1 > np.mean(grey > 0.6)
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("steps", [(1, 1, 1), (4, 2, 8)])
def test_any_block_of_a_compressed_scan_is_read_at_any_step(core, tmp_path, monkeypatch, steps):
    monkeypatch.setattr(scan, "_AT_ONCE", 32)
    monkeypatch.setattr("ingestion.images.volume._SMALL_SIDE", 48)
    grey, block = with_a_void().grey, (slice(8, 101), slice(0, 128), slice(40, 77))
    tifffile.imwrite(tmp_path / "a.tif", grey, compression="zlib")
    with connect(None, None) as runner:
        found = scan.opened(
            core._stored, str(tmp_path / "a.tif"), DaskWorkspace(64, runner, Scratch(Location.of(tmp_path)))
        )
    (tmp_path / "a.tif").unlink()
    np.testing.assert_array_equal(found.read(block, steps), grey[block][:: steps[0], :: steps[1], :: steps[2]])


def test_the_zones_lie_where_the_void_is_in_the_scan(core):
    (zones,) = (each for each in layers.of(core._stored, None) if each.name == "zones")
    index = np.argwhere(zones.read(tuple(slice(0, n) for n in zones.shape), (1, 1, 1)) == 1).mean(axis=0)
    in_scan = scan._placement(core._stored).index(zones.placement.place(index[::-1]))
    assert in_scan == pytest.approx(AIR_VOID[0], abs=4)


def test_what_cannot_be_shown_is_one_error_with_its_remedy(core, result, tmp_path):
    store = shutil.copytree(core.path, tmp_path / "a.zarr")
    record = (store / "zarr.json").read_text(encoding="utf-8")
    (store / "zarr.json").write_text(record.replace('scan.npy"', 'gone.npy"'), encoding="utf-8")
    np.save(tmp_path / "small.npy", np.zeros((5, 6, 7), np.uint8))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, message in (
            ([store], "gone.npy. Give its path with --scan, or see the traces and the maps alone with --no-scan."),
            ([store, "--scan", tmp_path / "small.npy"], "has 7 × 6 × 5 voxels, and the result's scan had 128 ×"),
            ([store, "--no-scan", "--defect", "P9"], "has no defect P9. Its defects are 1"),
            ([store, "--no-scan", "--port", taken.getsockname()[1]], "cannot be used"),
            ([result.path, "--scan", tmp_path / "small.npy"], "was made from the table"),
        ):
            done = in_process("view", *arguments, "--no-browser")
            assert (done.returncode, done.stderr.count("Error: "), message in done.stderr) == (2, 1, True)
