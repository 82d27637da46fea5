"""Set fibremap up in .venv, with nothing but Python 3.11 or later, and then:

python3 bootstrap.py demo      run the demo
python3 bootstrap.py test      run the tests; further arguments go to pytest
python3 bootstrap.py quick     run only the quick ones
python3 bootstrap.py install   stop there
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENV = ROOT / ".venv"
PYTHON = ENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(*, dev: bool) -> None:
    recipe = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")))
    stamps = [ENV / f"installed-{kind}-{recipe.hexdigest()[:12]}" for kind in ("dev", "run")]
    if any(stamp.exists() for stamp in stamps[: 2 - dev]):
        return
    print(f"Installing into {ENV}. This takes a few minutes, once.", file=sys.stderr)
    venv.create(ENV, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.call([*pip, "-e", ".[dev]" if dev else "."], cwd=ROOT):
        sys.exit("pip could not install fibremap; its reason is above.")
    stamps[not dev].touch()


def main(action: str = "", *arguments: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fibremap needs Python 3.11 or later.")
    if action not in ("demo", "test", "quick", "install"):
        sys.exit(__doc__)
    install(dev=action != "demo")
    if action == "demo":
        return subprocess.call([str(PYTHON), "-m", "fibremap", "demo", *arguments])
    if action == "install":
        return 0
    two_at_once = ["-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"]  # a file's tests share their servers
    tier = ["-m", "not slow"] if action == "quick" else []
    return subprocess.call([str(PYTHON), "-m", "pytest", *two_at_once, *tier, *arguments], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
