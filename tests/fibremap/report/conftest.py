import warnings

import numpy as np
import pytest

import fibremap
from benchmarks import defects


@pytest.fixture(scope="session")
def jointed(tmp_path_factory):
    """A cast beam with a tilted joint that has a poor zone along it, and a void."""
    folder, lines = tmp_path_factory.mktemp("jointed"), defects.BEAM.lines(0)
    centre, normal = np.array([150, 75, 75]), np.array([0.96, 0.28, 0])
    is_kept = (abs((lines.mean(axis=1) - centre) @ normal) > 30) | (np.arange(len(lines)) % 5 == 0)
    lines = defects.parted(lines[is_kept], centre, normal)
    lines = defects.voided(lines, np.array([400, 75, 75]), 70)
    spec = {"min_dosage": 20, "max_zone_volume": "50cm3", "min_crossings": 0.002, "load_axis": "x"}
    table = defects.BEAM.write(lines, folder)[0]
    with warnings.catch_warnings(action="ignore"):
        return fibremap.run(table, folder / "a.zarr", grid=64, density=7850, spec=spec)
