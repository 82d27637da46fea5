"""python -m benchmarks.speed [ratios] [peers] [cases] [command] [kernels] [memory] [cluster] [stages] [parts] [release]

The peers are no dependencies: pip install KDEpy fastkde, and apt-get install r-cran-ks.
"""

import importlib
import sys
import tempfile
import warnings
from pathlib import Path

import fibremap

if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    for part in sys.argv[1:] or (
        "ratios",
        "peers",
        "cases",
        "command",
        "kernels",
        "memory",
        "cluster",
        "stages",
        "parts",
        "release",
    ):
        with tempfile.TemporaryDirectory() as folder:
            importlib.import_module(f"benchmarks.speed.{part}").main(Path(folder))
        print(flush=True)
