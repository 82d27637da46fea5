"""A file or folder, on this machine or at an fsspec URL."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from kdecore.errors import InputError


@dataclass(frozen=True)
class Location:
    """`url` is an absolute path or a URL, so that it means the same to a worker in another folder."""

    url: str

    @classmethod
    def of(cls, place: "str | os.PathLike[str]") -> "Location":
        text = os.fspath(place).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(Path(text).expanduser()))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def fs(self) -> Any:
        protocol = "file" if self.is_local else self.url.split("://")[0]
        try:
            return fsspec.filesystem(protocol)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"{self} cannot be opened: {error}. Install the fsspec package for {protocol}://."
            ) from None

    @property
    def name(self) -> str:
        return os.path.basename(self.url)

    def exists(self) -> bool:
        return bool(self.fs.exists(self.url))

    def is_dir(self) -> bool:
        return bool(self.fs.isdir(self.url))

    def open(self) -> IO[bytes]:
        return open(self.url, "rb") if self.is_local else self.fs.open(self.url, "rb")

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def files(self) -> list[tuple[str, "Location"]]:
        """Every file at or under this place, with its name relative to it, in a fixed order."""
        if not self.is_dir():
            return [("", self)]
        root = self.fs.info(self.url)["name"].rstrip("/")
        names = sorted(path[len(root) + 1 :] for path in self.fs.find(self.url))
        return [(name, self / name) for name in names]

    def checksum(self) -> str:
        """The SHA-256 of a file; of a folder, that of its files' names and contents."""
        digest = hashlib.sha256()
        for name, place in self.files():
            digest.update(os.fsencode(name))
            with place.open() as file:
                while data := file.read(2**22):
                    digest.update(data)
        return digest.hexdigest()


@contextmanager
def parsing(place: Location, kind: str) -> Iterator[None]:
    """Turn a library's complaint about a file into an InputError. Faults of the machine or network pass."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (error.errno or isinstance(error, ConnectionError | TimeoutError)):
            raise
        reason = str(error).strip().split("\n")[0] or type(error).__name__
        raise InputError(
            f"{place.name} cannot be read as {kind} ({reason}). It may be damaged or cut short: copy or export it "
            "again."
        ) from None
