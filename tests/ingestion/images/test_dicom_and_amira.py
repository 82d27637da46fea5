import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom.dataset import Dataset

import fibremap
from fibremap import FibremapWarning, InputError
from ingestion import formats
from ingestion.files.location import Location
from ingestion.images.with_header import amira
from tests.ingestion import writers
from tests.ingestion.small_scan import CENTRES, LABELS, SIZE, same_points

pytestmark = pytest.mark.usefixtures("small_blocks")
PLACE = np.diag(SIZE), np.zeros(3)


def jpeg(file, syntax, encode):
    file.PixelData = pydicom.encaps.encapsulate([encode(file.pixel_array)])
    file["PixelData"].VR, file.file_meta.TransferSyntaxUID = "OB", syntax


EDITS = {
    "RLE": lambda file: file.compress(pydicom.uid.RLELossless),
    "lossless JPEG": lambda file: jpeg(
        file,
        pydicom.uid.JPEGLosslessSV1,
        lambda plane: imagecodecs.jpeg8_encode(plane, lossless=True, bitspersample=12),
    ),
    "JPEG-LS": lambda file: jpeg(file, pydicom.uid.JPEGLSLossless, imagecodecs.jpegls_encode),
    "a series for each slice": lambda file: setattr(file, "SeriesInstanceUID", pydicom.uid.generate_uid()),
}


@pytest.mark.parametrize("kind", EDITS)
def test_dicom_as_archives_keep_it(tmp_path, kind):
    same_points(fibremap.read(writers.dicom(tmp_path, LABELS, *PLACE, edit=EDITS[kind])).centres, CENTRES * SIZE)


def test_dicom_with_a_scout_a_second_series_and_a_missing_slice(tmp_path):
    writers.dicom(tmp_path, LABELS, *PLACE, series=2)
    writers.dicom(tmp_path, LABELS[:1, :9], *PLACE)
    (tmp_path / "notes.txt").write_text("120 kV")
    same_points(fibremap.read(tmp_path).centres, CENTRES * SIZE)
    assert formats.is_one_input(Location.of(tmp_path))
    with pytest.warns(FibremapWarning, match="give its folder"):
        assert fibremap.read(tmp_path / "S2I5").centres.shape[1] == 2
    writers.dicom(tmp_path, LABELS[::-1], *PLACE, series=3)
    with pytest.raises(InputError, match=r"1, 2, 3\. Choose"):
        fibremap.read(tmp_path)
    same_points(fibremap.read(tmp_path, dataset=2).centres, CENTRES * SIZE)
    (tmp_path / "S2I5").rename(tmp_path / ".aside")
    with pytest.raises(InputError, match="lacks a slice"):
        fibremap.read(tmp_path, dataset=2)
    (tmp_path / "copy").write_bytes((tmp_path / "S3I5").read_bytes())
    with pytest.raises(InputError, match="two slices in one place"):
        fibremap.read(tmp_path, dataset=3)


def test_enhanced_dicom_in_one_file(tmp_path):
    def group(macro, **values):
        outer, inner = Dataset(), Dataset()
        inner.update(values)
        setattr(outer, macro, [inner])
        return outer

    file = Dataset()
    file.SOPClassUID = pydicom.uid.EnhancedCTImageStorage
    file.set_pixel_data(LABELS[::-1].copy(), "MONOCHROME2", 16)
    file.SharedFunctionalGroupsSequence = [group("PixelMeasuresSequence", PixelSpacing=[0.02, 0.01])]
    file.PerFrameFunctionalGroupsSequence = [
        group("PlanePositionSequence", ImagePositionPatient=[0, 0, k / 20]) for k in reversed(range(len(LABELS)))
    ]
    file.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    same_points(fibremap.read(tmp_path / "a.dcm").centres, CENTRES * SIZE)
    (tmp_path / "gone").symlink_to(tmp_path / "nothing")
    assert not formats.is_one_input(Location.of(tmp_path))


@pytest.mark.parametrize(("encoding", "order"), [("", "<"), ("HxByteRLE", "<"), ("HxZip", "<"), ("HxZip", ">")])
def test_amira_encodings(tmp_path, encoding, order, monkeypatch):
    monkeypatch.setattr(amira, "_PACKED_BYTES", 97)
    path = writers.amira(tmp_path / "a.am", LABELS, *PLACE, encoding, order)
    same_points(fibremap.read(path).centres, CENTRES * SIZE)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="cut short"):
        fibremap.read(path)
