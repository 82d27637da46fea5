"""python -m benchmarks.production [comparisons] [drift] [overview] [mesh]"""

import sys
import tempfile
import warnings
from pathlib import Path

import fibremap
from benchmarks.production import comparisons, drift, mesh, overview

PARTS = {"comparisons": comparisons, "drift": drift, "overview": overview, "mesh": mesh}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name].main(Path(folder))
