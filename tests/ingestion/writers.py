"""Write a z, y, x array whose voxel (x, y, z) lies at matrix @ (x, y, z) + origin, in mm and in DICOM's space."""

import zlib
from itertools import groupby

import nibabel
import nrrd
import numpy as np
import pydicom
from pydicom.dataset import Dataset


def words(values):
    return " ".join(map(repr, np.ravel(values).tolist()))


def nrrd_file(path, values, matrix, origin, space="left-posterior-superior"):
    nrrd.write(
        str(path), values.T, {"space": space, "space directions": matrix.T, "space origin": origin}, compression_level=1
    )
    return path


def metaimage(path, values, matrix, origin):
    sides, kind = np.linalg.norm(matrix, axis=0), {1: "UCHAR", 2: "USHORT"}[values.itemsize]
    header = (
        f"ObjectType = Image\nNDims = 3\nTransformMatrix = {words((matrix / sides).T)}\nOffset = {words(origin)}\n"
        f"ElementSpacing = {words(sides)}\nDimSize = {words(values.shape[::-1])}\nElementType = MET_{kind}\n"
        "ElementDataFile = LOCAL\n"
    )
    path.write_bytes(header.encode() + values.tobytes())
    return path


def nifti(path, values, matrix, origin):
    affine = np.diag([-1, -1, 1, 1]) @ nibabel.affines.from_matvec(matrix, origin)
    nibabel.save(nibabel.Nifti1Image(values.T, affine), path)
    return path


def runs(data):
    """Amira's run-length encoding."""
    packed, loose = b"", b""
    for value, run in groupby(data):
        count = len(list(run))
        if count > 2 or len(loose) > 120:
            packed, loose = packed + (bytes([128 + len(loose)]) + loose) * bool(loose), b""
        if count > 2:
            packed += b"".join(bytes([min(count - done, 127), value]) for done in range(0, count, 127))
        else:
            loose += bytes([value]) * count
    return packed + (bytes([128 + len(loose)]) + loose) * bool(loose)


def amira(path, values, matrix, origin, encoding="", order=">"):
    sides, kind = np.linalg.norm(matrix, axis=0), {1: "byte", 2: "ushort"}[values.itemsize]
    data = values.astype(values.dtype.newbyteorder(order)).tobytes()
    data = {"": bytes, "HxByteRLE": runs, "HxZip": zlib.compress}[encoding](data)
    box = np.column_stack([np.ones(3), 1 + sides * (np.array(values.shape[::-1]) - 1)])
    transform = nibabel.affines.from_matvec(matrix / sides, origin - (matrix / sides).sum(axis=1)).T
    header = (
        f"# Avizo BINARY{'-LITTLE-ENDIAN' * (order == '<')} 3.0\n\ndefine Lattice {words(values.shape[::-1])}\n\n"
        'Parameters {\n    History {\n        BoundingBox 0 1 0 1 0 1,\n        Note "a } in a text"\n    }\n'
        f'    Units {{\n        Coordinates "mm"\n    }}\n    BoundingBox {words(box)},\n'
        f'    TransformationMatrix {words(transform)},\n    CoordType "uniform"\n}}\n\n'
        f"Lattice {{ {kind} Labels }} @1{f'({encoding},{len(data)})' * bool(encoding)}\n\n# Data section follows\n@1\n"
    )
    path.write_bytes(header.encode() + data + b"\n")
    return path


def dicom_slice(plane, matrix, position, series=1):
    """Stored with an intercept, as scanners store Hounsfield units."""
    sides, file = np.linalg.norm(matrix, axis=0), Dataset()
    file.SOPClassUID, file.SeriesNumber, file.SeriesInstanceUID = pydicom.uid.CTImageStorage, series, f"1.2.{series}"
    file.set_pixel_data((plane + 1024).astype("u2"), "MONOCHROME2", 12)
    file.RescaleSlope, file.RescaleIntercept, file.SliceThickness = 1, -1024, 9
    file.PixelSpacing = sides[1::-1].round(8).tolist()
    file.ImageOrientationPatient = (matrix / sides).T[:2].ravel().round(8).tolist()
    file.ImagePositionPatient = np.round(position, 6).tolist()
    return file


def dicom(path, values, matrix, origin, series=1, edit=lambda file: None):
    """The names of the files are in no order, and have no ending."""
    path.mkdir(exist_ok=True)
    for k, name in enumerate(np.random.default_rng(0).permutation(len(values))):
        edit(file := dicom_slice(values[k], matrix, origin + k * matrix[:, 2], series))
        file.save_as(path / f"S{series}I{name}", enforce_file_format=True)
    return path
