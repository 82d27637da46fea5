"""The project's own parsers: any change to a sound file gives a result or one clear error."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fibremap import InputError
from ingestion import formats
from ingestion.elements import reading
from ingestion.files.location import Location
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.workspace import InMemory
from tests.ingestion import writers
from tests.ingestion.images.test_scanners_and_tools import NIKON, SKYSCAN, WAYGATE

VOXELS, PLACED = np.arange(24, dtype="u1").reshape(2, 3, 4), (np.diag([0.1, 0.2, 0.3]), np.ones(3))
FITTED = {"=40": "=4", "=30": "=3", "=24": "=2", "=5": "=1"}
TEXTS = {
    "a.vgi": "{volume1}\n[file1]\nSize = 4 3 2\nName = a.vol\nSkipHeader = 0\nDatatype = unsigned integer\n"
    "BitsPerElement = 8\n{volumeprimitive9}\n[geometry]\nresolution = 1 2 3\nunit = mm\n[volume]\nvolume = volume1\n",
    "a.leS": "2 1 3 1e-6\n0 1 0\n1 1 0\n",
    "a.xtekct": NIKON,
    "a.pcr": WAYGATE,
    "a.log": SKYSCAN + "Section to Section Step=2\nUndersampling factor=1\n",
    "a.csv": 'A title\nid;"x [mm]";y [mm];z [mm];length\n1;0,5;1,5;2;3\n2;1,5;0,5;1;2\nSum;2;2;3;5\n',
    "a.inp": "*Part, name=a\n*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n*Element, type=C3D4\n1,1,2,3,4\n*End Part\n"
    "*Instance, name=b, part=a\n1,0,0\n0,0,0,0,0,1,90\n*End Instance\n",
    "a.bdf": "BEGIN BULK\nGRID,1,,0.,0.,0.\nGRID,2,,1.-1,0.,0.\n"
    "GRID    3               0.      1.      0.\nCTRIA3,1,1,1,2,3\n",
    "a.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
    "$Elements\n1\n7 2 2 0 1 1 2 3\n$EndElements\n",
}
WRITERS = {
    "a.mha": writers.metaimage,
    "a.nrrd": writers.nrrd_file,
    "a.am": writers.amira,
    "b.am": lambda *given: writers.amira(*given, "HxByteRLE"),
}
WORDS = [b"", b"0", b"-1", b"2", b"1e999", b"1e-320", b"nan", b"9" * 19, b"65536", b"\n", b"{", b'"', b"=", b" " * 3000]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(WORDS) | st.binary(max_size=6)), min_size=1, max_size=3)


def read_all(path):
    if path.suffix in (".inp", ".bdf", ".msh"):
        return len(reading.read(path).runs)
    found = formats.open_input(Location.of(path), ReadOptions())
    if isinstance(found, Volume):
        return found.unpacked(InMemory(), "scan")[tuple(slice(0, n) for n in found.shape)].size
    return sum(len(batch.values) for batch in found.batches())


@pytest.mark.parametrize("name", [*TEXTS, *WRITERS])
def test_any_edit_gives_a_result_or_an_input_error(tmp_path, name):
    path = tmp_path / name
    VOXELS.tofile(tmp_path / "a.vol")
    if name in TEXTS:
        path.write_text(re.sub("|".join(FITTED), lambda match: FITTED[match[0]], TEXTS[name]))
    else:
        WRITERS[name](path, VOXELS, *PLACED)
    if name == "a.log":
        (tmp_path / "a.vol").unlink()
        writers.metaimage(tmp_path / "a.tif", VOXELS, np.eye(3), np.zeros(3))
    assert read_all(path)
    words = re.findall(rb"[\w.]+|.", path.read_bytes(), re.DOTALL)

    @settings(max_examples=120)
    @given(EDITS, st.none() | st.integers(1, len(words)))
    def check(edits, end):
        edited = list(words)
        for at, word in edits:
            edited[at % len(words)] = word
        path.write_bytes(b"".join(edited[:end]))
        with suppress(InputError):
            read_all(path)

    check()
