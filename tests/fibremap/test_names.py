import subprocess
import sys

SCRIPT = """
import sys, fibremap
assert "numpy" not in sys.modules, "the command sets up OpenBLAS before it is loaded"
assert fibremap.errors.FibremapWarning is fibremap.FibremapWarning
assert all(getattr(fibremap, name) for name in fibremap.__all__) and not hasattr(fibremap, "nothing")
"""


def test_names_and_modules_load_when_they_are_first_used():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
