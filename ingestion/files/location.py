"""A file or folder, on this machine or at an fsspec URL."""

import base64
import glob
import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from kdecore.errors import InputError

UNCACHED = {"use_listings_cache": False}
"""Other processes write to the same remote folders, so a listing is never kept."""
_KEYS_AT_ONCE = 1000


@dataclass(frozen=True)
class Location:
    """`url` is an absolute path or a URL, so that it means the same to a worker in another folder."""

    url: str

    @classmethod
    def of(cls, place: "str | os.PathLike[str]") -> "Location":
        text = os.fspath(place).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(Path(text).expanduser()))

    @classmethod
    def matching(cls, pattern: str) -> list["Location"]:
        """A place, or those that a pattern with * matches. A folder that exists is no pattern, whatever its name."""
        place = cls.of(pattern)
        if place.exists():
            return [place]
        found = []
        if "*" in pattern:
            folder = place.parent
            while folder != folder.parent and glob.has_magic(folder.url) and not folder.exists():
                folder = folder.parent
            escaped = Location(glob.escape(folder.url)) / str(place.below(folder))
            found = [place._sibling(path) for path in sorted(place.fs.glob(escaped.url))]
        if not found:
            raise InputError(f"{place} does not exist. Check the path.")
        return found

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Location":
        return Location(os.path.join(self.url, *name.split("/")) if self.is_local else f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def fs(self) -> Any:
        protocol = "file" if self.is_local else self.url.split("://")[0]
        try:
            return fsspec.filesystem(protocol, **({} if self.is_local else UNCACHED))
        except (ImportError, ValueError) as error:
            raise InputError(
                f"{self} cannot be opened: {error}. Install the fsspec package for {protocol}://."
            ) from None

    @property
    def name(self) -> str:
        return os.path.basename(self.url)

    @property
    def stem(self) -> str:
        return re.sub(r"(?i)\.(nii\.gz|[^.]*)$", "", self.name) or self.name

    @property
    def parent(self) -> "Location":
        return Location(os.path.dirname(self.url))

    def below(self, folder: "Location") -> str | None:
        """The path from a folder down to this place, with / on every system. Empty at the folder, None outside it."""
        place, names = self, list[str]()
        same = os.path.normcase if self.is_local else str
        while same(place.url) != same(folder.url):
            if place.parent == place:
                return None
            place, names = place.parent, [place.name, *names]
        return "/".join(names)

    def beside(self, path: str) -> "Location":
        """A path that a file here refers to."""
        if "://" in path or self.is_local:
            return Location.of(path if "://" in path else os.path.join(self.parent.url, os.path.expanduser(path)))
        return self.parent / path

    def exists(self) -> bool:
        if self.is_local:
            return os.path.exists(self.url)
        with self._reaching():
            return bool(self.fs.exists(self.url))

    def is_dir(self) -> bool:
        with self._reaching():
            return bool(self.fs.isdir(self.url))

    def size(self) -> int:
        return os.path.getsize(self.url) if self.is_local else int(self.fs.size(self.url))

    def open(self) -> IO[bytes]:
        return open(self.url, "rb") if self.is_local else self.fs.open(self.url, "rb", block_size=2**22)

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        if self.is_local:
            with self.open() as file:
                file.seek(start)
                return file.read(-1 if stop is None else stop - start)
        with self._reaching():
            return bytes(self.fs.cat_file(self.url, start=start or None, end=stop)) if stop != start else b""

    def head(self, size: int) -> bytes:
        return self.read(0, min(size, self.size()))

    def names(self) -> list[str]:
        """Of what is in this folder."""
        return os.listdir(self.url) if self.is_local else [place.name for place in self.children()]

    def children(self) -> list["Location"]:
        with self._reaching(), suppress(FileNotFoundError):
            places = (self._sibling(path) for path in sorted(self.fs.ls(self.url, detail=False)))
            return [place for place in places if place != self]
        return []

    def files(self) -> list[tuple[str, "Location"]]:
        """Every file at or under this place, with its name relative to it, in a fixed order."""
        return [(name, self / name if name else self) for name in self._details()]

    def stamps(self) -> list[Any]:
        """What changes when a file at or under this place does, without reading any."""
        if self.is_local:
            found = ((name, os.stat(place.url)) for name, place in self.files())
            return [(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in found]
        keys = ("size", "ETag", "etag", "LastModified", "last_modified", "mtime", "updated", "created")
        return [(name, *(str(info.get(key)) for key in keys)) for name, info in self._details().items()]

    def modified(self) -> float:
        """When the newest file at or under this place was written, in seconds since 1970. Now, if that is not known."""
        with suppress(OSError, ValueError, NotImplementedError), self._reaching():
            if self.is_local:
                return max(os.path.getmtime(place.url) for _, place in self.files())
            known = ((name, info.get("LastModified")) for name, info in self._details().items())
            return float(
                max(at or self.fs.modified((self / name if name else self).url) for name, at in known).timestamp()
            )
        return time.time()

    def _details(self) -> dict[str, Any]:
        if self.is_local and not self.exists():  # far quicker than a search that finds nothing
            return {}
        url = os.path.realpath(self.url) if self.is_local else self.url
        with self._reaching():
            found, root = self.fs.find(url, detail=True), self.fs._strip_protocol(url).rstrip("/")
        return {path[len(root) + 1 :]: found[path] for path in sorted(found) if not path.endswith("/")}

    def _sibling(self, path: str) -> "Location":
        """A path as this place's file system lists it."""
        return Location(os.path.abspath(path) if self.is_local else self.fs.unstrip_protocol(path).rstrip("/"))

    def delete_objects(self) -> None:
        """All at or under this place in a store. `fs.rm` would take names for patterns, and pass over failures."""
        fs, urls = self.fs, [file.url for _, file in self.files()]
        with self._reaching():
            if "s3" not in fs.protocol:
                for url in urls:
                    with suppress(FileNotFoundError):
                        fs.rm_file(url)
                return
            fs.s3.meta.events.register("before-sign.s3.DeleteObjects", _add_md5, "fibremap-md5")
            for start in range(0, len(urls), _KEYS_AT_ONCE):
                keys = [{"Key": url.split("/", 3)[3]} for url in urls[start : start + _KEYS_AT_ONCE]]
                answer = fs.call_s3(
                    "delete_objects", Bucket=self.url.split("/")[2], Delete={"Objects": keys, "Quiet": True}
                )
                if failed := answer.get("Errors"):
                    raise OSError(
                        f"{failed[0].get('Key')} cannot be deleted from {self} ({failed[0].get('Message')}). Check the "
                        "bucket's permissions."
                    )

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Cloud libraries have errors of their own for a missing key or a server that does not answer."""
        try:
            yield
        except (OSError, InputError):
            raise
        except Exception as error:
            raise ConnectionError(f"{self} cannot be reached: {error}") from error


def _add_md5(request: Any, **_: Any) -> None:
    """botocore sends a newer checksum with a bulk delete, and many servers know only this one."""
    if "Content-MD5" not in request.headers:
        digest = hashlib.md5(request.body, usedforsecurity=False).digest()
        request.headers["Content-MD5"] = base64.b64encode(digest).decode()


@contextmanager
def parsing(place: Location, kind: str) -> Iterator[None]:
    """Turn a library's complaint about a file into an InputError. Faults of the machine or network pass."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (
            error.errno or (type(error).__module__ == "builtins" and type(error) is not OSError)
        ):
            raise
        reason = str(error).strip().split("\n")[0][:300] or type(error).__name__
        raise InputError(
            f"{place.name} cannot be read as {kind} ({reason}). If it was cut short, copy or export it again. If other "
            "programs open it, save it from one of those in another format."
        ) from None
