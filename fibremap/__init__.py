"""Where in a specimen are there too few or too many fibres? Only the names listed here are public."""

from fibremap import simulate
from fibremap.analyses.layers import Cyclic, cyclic
from fibremap.analyses.replicates import average, infill
from fibremap.batch.results_csv import results
from fibremap.client import estimate, open, read, run
from fibremap.comparison.keys import ComparisonSummary
from fibremap.comparison.outcome import Comparison, compare
from fibremap.errors import FibremapWarning
from fibremap.fibres import Fibres
from fibremap.judging.judgement import Judgement, judge
from fibremap.options import Options
from fibremap.result import Result
from fibremap.service.submission import Submission, submit
from fibremap.summary.keys import Summary, Verdict
from fibremap.version import __version__
from fibremap.window_option import Mask
from kdecore import Box, Cylinder, InputError
from kdecore.analyses.infill import Infill

__all__ = [
    "Box",
    "Comparison",
    "ComparisonSummary",
    "Cyclic",
    "Cylinder",
    "FibremapWarning",
    "Fibres",
    "Infill",
    "InputError",
    "Judgement",
    "Mask",
    "Options",
    "Result",
    "Submission",
    "Summary",
    "Verdict",
    "__version__",
    "average",
    "compare",
    "cyclic",
    "estimate",
    "infill",
    "judge",
    "open",
    "read",
    "results",
    "run",
    "simulate",
    "submit",
]
