"""Which image of a file is meant, and which of its axes are z, y and x."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ingestion.files.location import Location
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError

UNNAMED = "?"
_NOUNS = {"c": "channels", "t": "time points"}
_WORDS = {"channel": "c", "channels": "c", "band": "c", "time": "t"}
_PICKS = re.compile(r"(?:(.*?)\s*[:,]\s*)??((?:[a-w]\s*=\s*(?:\d+|z)\s*,?\s*)+)")
_LISTED = 20


@dataclass(frozen=True)
class Axes:
    """A 2D or 3D image within a stored array of any number of axes."""

    stored: Shape
    spatial: tuple[int, ...]
    """The stored axis for each of z, y, x."""
    at: dict[int, int] = field(default_factory=dict)
    """The index along the other axes, where it is not 0."""
    backwards: frozenset[int] = frozenset()

    @classmethod
    def plain(cls, shape: Shape) -> "Axes":
        return cls(shape, tuple(range(len(shape))))

    def of(self, sides: Sequence[int]) -> Shape:
        return tuple(int(sides[k]) for k in self.spatial)

    def turned(self, order: Sequence[int], backwards: Array) -> "Axes":
        """Both are in x, y, z order, as `Affine.upright` gives them."""
        spatial = [self.spatial[::-1][k] for k in order]
        flipped = {k for k, back in zip(spatial, backwards, strict=True) if back}
        return replace(self, spatial=tuple(spatial[::-1]), backwards=self.backwards ^ flipped)

    def key(self, block: Block) -> Block:
        """The part of the stored array that holds a block of the image."""
        key = [slice(at := self.at.get(k, 0), at + 1) for k in range(len(self.stored))]
        for k, part in zip(self.spatial, block, strict=True):
            start, stop, _ = part.indices(n := self.stored[k])
            key[k] = slice(n - stop, n - start) if k in self.backwards else slice(start, stop)
        return tuple(key)

    def arranged(self, values: Array) -> Array:
        """That part as the block."""
        others = [k for k in range(values.ndim) if k not in self.spatial]
        block = np.flip(values, tuple(self.backwards)).transpose(*others, *self.spatial)[(0,) * len(others)]
        return np.ascontiguousarray(block) if self.backwards or sorted(self.spatial) != list(self.spatial) else block


def letters(names: Sequence[object]) -> str:
    """One for each of the names that a file gives its axes."""
    words = (_WORDS.get(word := str(name).strip().lower(), word) for name in names)
    return "".join(word if re.fullmatch("[a-z]", word) else UNNAMED for word in words)


def of_matlab(stored: Shape) -> str:
    """MATLAB's first index is the row, y, and the fastest."""
    names = iter("yxz" + "t" * len(stored))
    return "".join(next(names) if n > 1 else UNNAMED for n in stored[::-1])[::-1]


@dataclass(frozen=True)
class Choice:
    """The option `dataset`: an image's name or number, indices such as c=1,t=0, or both with a colon between."""

    place: Location
    names: Sequence[str]
    """Of the file's images."""
    name: str | None
    picks: dict[str, str]

    @classmethod
    def of(cls, place: Location, dataset: str | None, names: Sequence[str] = ()) -> "Choice":
        if dataset and dataset.strip("/") not in names and (match := _PICKS.fullmatch(dataset)):
            return cls(place, names, match[1] and match[1].strip("/"), dict(re.findall(r"(\w)\s*=\s*(\w+)", match[2])))
        return cls(place, names, dataset and dataset.strip("/"), {})

    def image(self, likely: Sequence[str] = (), *, numbered: bool = False) -> int:
        """Its number. With no name given, there must be only one, or only one of the `likely` ones.

        Where images are `numbered`, a number stands for a name, and a single image needs neither.
        """
        names, name = list(self.names), self.name
        if numbered and len(names) == 1:
            return 0
        if name is None and len(likely or names) == 1:
            name = (likely or names)[0]
        if names.count(name or "") == 1:
            return names.index(name or "")
        if numbered and name and name.isdecimal() and int(name) < len(names):
            return int(name)
        shown = [f"{k} ({each})" if numbered and each != str(k) else each for k, each in enumerate(names[:_LISTED])]
        listed = ", ".join(shown) + (", ..." if len(names) > _LISTED else "")
        if not names:
            raise InputError(f"{self.place.name} holds no 2D or 3D image. Export the volume again.")
        lacks = f"has no image {name!r}. It " if name else ""
        raise InputError(f"{self.place.name} {lacks}holds the images {listed}. Choose one with dataset (--dataset).")

    def axes(self, named: str, shape: Shape) -> Axes:
        """`named` has a letter for each stored axis. If x and y are not among them, the last axes are space."""
        marks, picks = _with_space(named if len(named) == len(shape) else UNNAMED * len(shape), shape), self.picks
        choices = [mark for mark, n in zip(marks, shape, strict=True) if n > 1 and mark not in "xyz"]
        if UNNAMED in choices or not {"x", "y"} <= set(marks) or len(set(choices)) < len(choices):
            raise InputError(
                f"{self.place.name} has shape {shape}, and does not say which axes are space. Save one 2D or 3D image."
            )
        if len(choices) == 1 and not picks and self.name and self.name.isdecimal() and len(self.names) <= 1:
            picks = {} if self.name in self.names else {choices[0]: self.name}
        flat = "z" not in marks or (shape[marks.index("z")] == 1 and len(shape) > 3)
        space, at = {mark: marks.index(mark) for mark in "zyx"[flat:]}, {}
        for mark, pick in picks.items():
            count = shape[marks.index(mark)] if mark in marks else 1
            if pick == "z" and "z" not in space and mark in choices:
                space = {"z": marks.index(mark), **space}
            elif pick == "z" or int(pick) >= count:
                raise InputError(
                    f"dataset asks for {mark}={pick}, and {self.place.name} has {_counted(mark, count)}. Count from 0."
                )
            elif mark in marks:
                at[marks.index(mark)] = int(pick)
        if open_ := [mark for mark in choices if mark not in picks]:
            counts = " and ".join(_counted(mark, shape[marks.index(mark)]) for mark in open_)
            example = ",".join(f"{mark}={picks.get(mark, 0)}" for mark in choices)
            example = f"{self.name}:{example}" if self.name and len(self.names) > 1 else example
            may_be_slices = "z" not in space and open_ == choices[:1] and marks[-1] not in open_
            stack = f" If they are slices, give {open_[0]}=z." if may_be_slices else ""
            raise InputError(
                f"{self.place.name} has {counts}. Choose with dataset, counting from 0 (--dataset {example}).{stack}"
            )
        return Axes(shape, tuple(space.values()), at)


def _counted(mark: str, count: int) -> str:
    return f"{count:,} {_NOUNS.get(mark, f'steps along {mark}')}" if count > 1 else f"only {mark}=0"


def _with_space(named: str, shape: Shape) -> str:
    """With those of z, y and x that are missing in the place of the last axes that have no name."""
    if not {"x", "y"} <= set(named):
        named = re.sub("[^ct]", UNNAMED, named)
        named = named if named.count(UNNAMED) >= 2 else UNNAMED * len(shape)
    free = [k for k, mark in enumerate(named) if mark == UNNAMED and (shape[k] > 1 or len(shape) <= 3)]
    given = dict(zip(free[::-1], (mark for mark in "xyz" if mark not in named), strict=False))
    return "".join(given.get(k, mark) for k, mark in enumerate(named))
