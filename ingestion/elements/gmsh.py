"""The element tags of a Gmsh file, which meshio reads past."""

import re
from collections.abc import Sequence

import numpy as np

from kdecore.arrays import Array, Shape
from kdecore.errors import InputError


def tags(content: bytes, runs: Sequence[Shape]) -> Array:
    """In the file's order. `runs` are the numbers of elements and of nodes in each of meshio's blocks."""
    head = re.search(rb"\$MeshFormat\s+(\S+)\s+(\d)\s+(\d)", content)
    start = re.search(rb"\n\$Elements\r?\n", content)
    assert head, "meshio has read it"
    assert start, "meshio has read it"
    version, is_binary, body = head[1].decode(), head[2] == b"1", content[start.end() : content.rfind(b"$EndElements")]
    if version.startswith("2"):
        body = body.partition(b"\n")[2]
        return _binary_2(body, runs) if is_binary else np.array(re.findall(rb"(?m)^[ \t]*(\d+)", body), np.int64)
    if version != "4.1":
        raise InputError(f"The mesh has Gmsh's format {version}. Save it in format 2.2 or 4.1.")
    # Four counts come first, and four numbers before each block. In a binary file, three of those are 4 bytes long.
    size, found = int(head[3]), []
    if not is_binary:
        body, size = np.fromstring(body, np.int64, sep=" ").tobytes(), 8
    at = 4 * size
    for count, nodes in runs:
        at += size + 3 * (4 if is_binary else size)
        found.append(np.frombuffer(body, f"i{size}", count * (nodes + 1), at)[:: nodes + 1])
        at += size * count * (nodes + 1)
    return np.concatenate(found)


def _binary_2(body: bytes, runs: Sequence[Shape]) -> Array:
    """Each group of elements starts with their type, their count, and how many labels each has."""
    words, at, found = np.frombuffer(body, np.int32, len(body) // 4), 0, []
    for left, nodes in runs:
        while left:
            count, width = int(words[at + 1]), int(1 + words[at + 2] + nodes)
            found.append(words[at + 3 : at + 3 + count * width : width])
            at, left = at + 3 + count * width, left - count
    return np.concatenate(found)
