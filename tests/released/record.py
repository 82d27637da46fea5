"""Record a release: NAME.json with its interface, and NAME.zip with stores and a results folder that it wrote.

    PYTHONPATH=CLONE_OF_THE_RELEASE:. python -P -m tests.released.record NAME

All is written to memory://, so that the metadata holds no path of the machine.
"""

import contextlib
import hashlib
import io
import json
import sys
import warnings
import zipfile
from pathlib import Path

import fsspec
import numpy as np
import zarr
from scipy.ndimage import distance_transform_edt, gaussian_filter

import fibremap
from fibremap.cli import main
from tests.released.interface import interface, result_keys

LAB = "memory://lab"
SPEC = {
    "nominal_dosage": 400,
    "min_orientation_factor": 0.4,
    "min_crossings": 0.1,
    "min_local_ratio": 0.5,
    "max_zone_volume": 50,
    "max_top_bottom_difference": 0.3,
}
JOBS = {
    "core": ("core.csv", {"grid": 24, "density": 7850, "spec": SPEC}),
    "section": ("section.csv", {"grid": 16}),
    "tube": ("tube.npy", {"grid": 12, "measure": "volume", "voxel_size": "50um", "window": "inside.npy"}),
    "strip": ("strip.csv", {"grid": 2100, "bandwidth": 40, "window": "box:0,0,1000,1", "tile": 1024}),
    "grey": ("grey.npy", {"grid": 12, "voxel_size": 0.5, "fibre_diameter": 1.5, "density": 7850}),
}
"""Between them, every kind of window, array and key."""
SETTINGS = {
    "fibremap.toml": 'grid = 8\nmethod = "global"\nalpha = 0.1\nevery = "5m"',
    "section.toml": 'unit = "um"\ncolumns = "x,y"\nspacing = 0.004\nkernel = "gaussian"\nspec = "class.toml"',
    "class.toml": 'min_local_ratio = "50%"',
    "tube.toml": 'voxel_size = "50um"\nwindow = "inside.npy"\nseparate = false\nproject = "xy"\nbandwidth = "1mm"',
}


def table(values, header):
    np.savetxt(text := io.BytesIO(), values, "%.4g", ",", header=header, comments="")
    return text.getvalue()


def array(values):
    np.save(data := io.BytesIO(), values)
    return data.getvalue()


def grey_scan():
    """A cube in air, with straight fibres and one pore."""
    rng, image = np.random.default_rng(1), np.zeros((72, 72, 72))
    ways = rng.normal(size=(60, 1, 3))
    along = (
        rng.uniform(4, 68, (60, 1, 3))
        + np.linspace(-14, 14, 99)[:, None] * ways / np.linalg.norm(ways, axis=2)[..., None]
    )
    image[*np.clip(along.round().astype(int), 0, 71).reshape(-1, 3).T] = 1
    solid = np.pad(np.linalg.norm(np.indices((64,) * 3) - 30.0, axis=0) > 7, 4)
    sharp = solid * np.where(distance_transform_edt(1 - image) < 1.5, 50.0, 20)
    return (gaussian_filter(sharp, 0.7) + rng.integers(1, 4, image.shape)).astype("u1")


def scans():
    rng = np.random.default_rng(0)
    centres, ways = rng.uniform((-5, -5, -1), (5, 5, 61), (4000, 3)), rng.normal(size=(4000, 3))
    along = centres[:, None] + np.linspace(-1, 1, 21)[:, None] * (ways / np.linalg.norm(ways, axis=1)[:, None])[:, None]
    inside = (np.hypot(along[..., 0], along[..., 1]) < 4) & (abs(along[..., 2] - 30) < 30)
    kept = (inside.sum(axis=1) > 1) & (abs(centres[:, 2] - 20) > 3)
    sawn = [[*line[own][0], *line[own][-1], 0.2] for line, own in zip(along[kept], inside[kept], strict=True)]
    section = rng.uniform(0, 40, (900, 2)).round()
    tube = np.broadcast_to(abs(np.hypot(*np.indices((24, 24)) - 11.5) - 8) < 4, (96, 24, 24))
    return {
        "core.csv": table(sawn, "x1_mm,y1_mm,z1_mm,x2_mm,y2_mm,z2_mm,diameter_mm"),
        "section.csv": table(section[section.sum(axis=1) < 50], "x,y"),
        "strip.csv": table(rng.uniform((0, 0), (1000, 1), (300, 2)), "x_mm,y_mm"),
        "tube.npy": array(tube & (rng.random(tube.shape) < 0.01)),
        "inside.npy": array(tube),
        "grey.npy": array(grey_scan()),
    }


def batch():
    sys.argv = ["fibremap", "batch", f"{LAB}/inbox", "--results", f"{LAB}/results"]
    with contextlib.suppress(SystemExit):
        main()


def digest(stored):
    return hashlib.sha256(repr(stored[:].tolist()).encode()).hexdigest()[:16]


def contents(store):
    """What a later release must read from it."""
    result, root = fibremap.open(store), zarr.open_group(store, mode="r")
    corners = np.array([result.intensity[axis].values[[0, -1]] for axis in result.summary["axes"]]).T
    places = np.random.default_rng(0).uniform(*corners, (12, corners.shape[1])).round(3)
    arrays = (item for item in sorted(root.members(max_depth=None)) if isinstance(item[1], zarr.Array))
    return {
        "arrays": {path: digest(values) for path, values in arrays},
        "places": places.tolist(),
        "at": result.at(places).tolist(),
    }


def record(name):
    files, inputs, read = fsspec.filesystem("memory"), scans(), {}
    files.pipe({f"{LAB}/scans/{scan}": data for scan, data in inputs.items()})
    shapes = {}
    for job, (scan, options) in JOBS.items():
        mask = {"window": f"{LAB}/scans/{options['window']}"} if options.get("window") in inputs else {}
        result = fibremap.run(f"{LAB}/scans/{scan}", f"{LAB}/{job}.zarr", **options | mask)
        read[job], shapes[job] = {"scan": scan, "options": options, **contents(result.path)}, result_keys(result)

    # One specimen is superseded, one is bad, and one has two names.
    inbox = {scan: inputs[scan] for scan in ("section.csv", "tube.npy", "inside.npy")} | {"bad.csv": b"x,y,z\n"}
    inbox |= {"a.csv": inputs["strip.csv"][:2000].rpartition(b"\n")[0]}
    inbox |= {file: text.encode() for file, text in SETTINGS.items()}
    files.pipe({f"{LAB}/inbox/{file}": data for file, data in inbox.items()})
    batch()
    files.pipe({f"{LAB}/inbox/{file}": inputs["strip.csv"] for file in ("a.csv", "b.csv")})
    batch()

    files.pipe(f"{LAB}/stores.json", json.dumps(read).encode())
    here = Path(__file__).parent
    with zipfile.ZipFile(here / f"{name}.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in files.find(LAB):
            archive.writestr(path.removeprefix("/lab/"), files.cat(path))
    (here / f"{name}.json").write_text(json.dumps(interface() | {"results": shapes}, indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    record(sys.argv[1])
