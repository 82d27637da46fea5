"""Where in a specimen are there too few or too many fibres? Only the names listed here are public."""

from fibremap.client import FibremapWarning, estimate, open, read, run
from fibremap.fibres import Fibres
from fibremap.mask import Mask
from fibremap.result import Result
from fibremap.submission import Submission, submit
from fibremap.version import __version__
from kdecore import Box, Cylinder, InputError

__all__ = [
    "Box",
    "Cylinder",
    "FibremapWarning",
    "Fibres",
    "InputError",
    "Mask",
    "Result",
    "Submission",
    "__version__",
    "estimate",
    "open",
    "read",
    "run",
    "submit",
]
