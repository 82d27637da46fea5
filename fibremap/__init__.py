"""Where in a specimen are there too few or too many fibres? Only the names listed here are public."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

_HOMES = {
    "fibremap.analyses.layers": "Cyclic cyclic",
    "fibremap.analyses.replicates": "average infill",
    "fibremap.batch.results_csv": "results",
    "fibremap.client": "estimate open read run",
    "fibremap.comparison.keys": "ComparisonSummary",
    "fibremap.comparison.outcome": "Comparison compare",
    "fibremap.errors": "FibremapWarning",
    "fibremap.fibres": "Fibres",
    "fibremap.judging.judgement": "Judgement judge",
    "fibremap.options": "Options",
    "fibremap.result": "Result",
    "fibremap.service.submission": "Submission submit",
    "fibremap.summary.keys": "Summary Verdict",
    "fibremap.version": "__version__",
    "fibremap.window_option": "Mask",
    "kdecore": "Box Cylinder InputError",
    "kdecore.analyses.infill": "Infill",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """A name is imported when it is first used, so that a command or a worker loads only what it needs."""
        for home, names in _HOMES.items():
            if name in names.split():
                return globals().setdefault(name, getattr(import_module(home), name))
        if name.isidentifier() and find_spec(f"fibremap.{name}"):
            return import_module(f"fibremap.{name}")
        raise AttributeError(f"module 'fibremap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
