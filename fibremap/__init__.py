"""Where in a specimen are there too few or too many fibres? Only the names listed here are public."""

from fibremap import simulate
from fibremap.client import FibremapWarning, estimate, open, read, run
from fibremap.fibres import Fibres
from fibremap.layers import Cyclic, cyclic
from fibremap.mask import Mask
from fibremap.replicates import average, infill
from fibremap.result import Result
from fibremap.submission import Submission, submit
from fibremap.version import __version__
from kdecore import Box, Cylinder, InputError
from kdecore.infill import Infill

__all__ = [
    "Box",
    "Cyclic",
    "Cylinder",
    "FibremapWarning",
    "Fibres",
    "Infill",
    "InputError",
    "Mask",
    "Result",
    "Submission",
    "__version__",
    "average",
    "cyclic",
    "estimate",
    "infill",
    "open",
    "read",
    "run",
    "simulate",
    "submit",
]
