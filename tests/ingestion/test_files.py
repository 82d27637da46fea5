import gzip
import ntpath
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import fibremap
from fibremap import InputError
from fibremap.batch import discovery, running
from fibremap.batch.settings_files import Common
from ingestion.files import location, raw
from ingestion.files.location import Location
from tests.processes import command

CUTS = st.tuples(*(st.builds(slice, st.integers(0, n), st.integers(0, n + 1)) for n in (5, 6, 7)))


@pytest.mark.parametrize("order", "CF")
def test_any_block_of_a_file_is_that_of_the_array(tmp_path, monkeypatch, order):
    monkeypatch.setattr(raw, "_AT_ONCE", 40)
    monkeypatch.setattr(raw, "_WORTH_MAPPING", 20)
    np.save(tmp_path / "a.npy", values := np.arange(210, dtype=">u4").reshape((5, 6, 7), order=order))

    @given(CUTS)
    def check(block):
        np.testing.assert_array_equal(raw.open_npy(Location.of(tmp_path / "a.npy"))[block], values[block])

    check()


CAPPED = """
import resource, sys, psutil
from ingestion import formats
from ingestion.files.location import Location
from ingestion.options import ReadOptions
volume = formats.open_input(Location.of(sys.argv[1]), ReadOptions())
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**28,) * 2)
print(volume[slice(0, 32), slice(8190, 8192), slice(8190, 8192)].sum())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory is Linux's.")
def test_a_volume_larger_than_the_memory_allowed_is_read(tmp_path):
    with open(path := tmp_path / "8192x8192x32.raw", "wb") as file:
        file.seek(2**31 - 1)
        file.write(b"\x07")
    (tmp_path / "capped.py").write_text(CAPPED)
    done = command("capped", path, cwd=tmp_path)
    assert done.stdout.strip() == "7", done.stderr


@pytest.mark.parametrize("root", ["C:\\Lab\\Scans", "C:\\", "\\\\server\\share\\"])
def test_windows_paths_find_the_settings_of_every_folder(root, monkeypatch):
    scan = Location(ntpath.join(root, "week 1", "fine", "core.tif"))
    monkeypatch.setattr(location, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(Location, "exists", lambda place: True)
    monkeypatch.setattr(Location, "is_dir", lambda place: True)
    monkeypatch.setattr(Location, "names", lambda place: [])
    monkeypatch.setattr(discovery, "specimens", lambda *_: ([scan], []))
    roots, results = [Location(root.lower())], Location(ntpath.join(root, "WEEK 1"))
    found = [place.url for place in Common({}, None, roots).files_for(scan)]
    assert found == [ntpath.join(root, *folders, "fibremap.toml") for folders in ([], ["week 1"], ["week 1", "fine"])]
    assert running.named_scans(roots, results, {}) == {scan: "week 1/fine/core.tif"}
    with pytest.raises(InputError, match="Keep scans and results apart"):
        running.check_apart([scan.parent], results)
    assert Location(results.url + "0").below(results) is None


def test_a_batch_passes_over_only_what_is_hidden_or_a_lock_and_says_so(tmp_path):
    kept = ["$5 mix.csv", "@B1.csv", "core.vol", "~20 kg.csv"]
    for name in (*kept, ".a.csv", "~$a.xlsx", "a.csv.part", "@eaDir/a.csv", "$RECYCLE.BIN/a.csv", "fibremap.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "core.pca").write_text("[Geometry]\nVoxelSizeX=0.02\n")
    said = []
    found = running.named_scans([Location.of(tmp_path)], Location.of(tmp_path / "results"), {}, said.append)
    assert sorted(found.values()) == kept
    assert [text[:15] for text in said] == ["Passed over 5 a"]


def test_a_batch_takes_the_reconstruction_below_a_folder_of_projections(tmp_path):
    (tmp_path / "core/core_01").mkdir(parents=True)
    for k in range(3):
        tifffile.imwrite(tmp_path / f"core/core_{k}.tif", np.ones((4, 5), "u2"))
    for name in ("core/core.pca", "core/core_01/core.pca"):
        (tmp_path / name).write_text("[Geometry]\nVoxelSizeX=0.02\n")
    (tmp_path / "core/core_01/core.vol").touch()
    found = running.named_scans([Location.of(tmp_path)], Location.of(tmp_path / "results"), {})
    assert list(found.values()) == ["core/core_01/core.vol"]


def test_brackets_in_a_folder_are_no_pattern(tmp_path):
    for folder in ("scans[1]", "scans1"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.csv").touch()
    assert Location.matching(os.path.join(tmp_path, "scans[1]", "*.csv")) == [Location.of(tmp_path / "scans[1]/a.csv")]
    assert len(Location.matching(os.path.join(tmp_path, "*", "[ab].csv"))) == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txm", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "Zeiss Xradia"),
        ("a.surf", b"# HyperSurface 0.1 ASCII\nVertices 1500\n" + b"1.5 2.5 3.5\n" * 1500 + b"Patches 1\n", "surface"),
        ("a.dat", b"/batch\n/prep7\nnblock,3\n" + b"1 2.5 3.5\n" * 1500, "ANSYS"),
        ("a.pca", b"[Geometry]\nVoxelSizeX=0.02\n", "scanner's parameter file"),
        ("a.vgl", gzip.compress(b'<?xml version="1.0"?><object/>'), "VGSTUDIO project"),
        ("a.vti", b'<?xml version="1.0"?>\n<VTKFile type="ImageData"></VTKFile>', "VTK"),
        ("a.am", b"# Avizo 3D ASCII 3.0\ndefine VERTEX 2\n", "spatial graph"),
        ("a.tif.gz", gzip.compress(b"II*\0" + bytes(600)), "Unpack"),
        ("picture", b"\xff\xd8\xff\xe0" + bytes(600), "JPEG"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,  # gzip notes the time
)
def test_a_known_kind_is_named_and_not_called_damaged(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        fibremap.read(tmp_path / name)
    assert "damaged" not in str(caught.value)
