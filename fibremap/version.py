"""The release, and the exact code."""

import hashlib
import re
from functools import cache
from pathlib import Path

__version__ = "0.3.0"


@cache
def build() -> str:
    """The version with a digest of the source. Two installs from git can share a version and not their code."""
    digest, root = hashlib.sha256(), Path(__file__).parent.parent
    for package in ("kdecore", "ingestion", "fibremap"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"


def is_earlier(other: str) -> bool:
    """Whether a `build` came before this one. Other code of the same version is taken to have."""

    def numbers(text: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", text.partition("+")[0])]

    return other != build() and numbers(other) <= numbers(__version__)
