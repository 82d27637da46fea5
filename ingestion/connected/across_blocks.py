"""Connected pieces of a volume that is read block by block.

Each block is labelled with one more voxel on its upper sides, so any two voxels that touch, even at a
corner, lie together in some block. Those shared voxels tell which pieces of two blocks are one. The
driver sees only the pieces that cross a seam.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ingestion.connected.in_block import numbered
from kdecore.arrays import Array, Block, Shape, block_shape, blocks
from kdecore.workspace import TableList, Workspace

_SHIFT = 32
_PLACE, _PIECE, _CROWDED = range(3)
"""The columns of a seam: a voxel's place in the volume, its piece, and whether that was told apart from others."""


@dataclass(frozen=True)
class LinkedBlock:
    """One block, and the identity in the whole volume of each of its pieces."""

    number: int
    block: Block
    joined: Array
    """Rows of a piece's number in the block, and the identity that it shares with pieces of other blocks."""

    def ids(self, local: Array) -> Array:
        """The identities of pieces by their numbers; 0 stays 0."""
        pieces, shared = self.joined.T
        table = np.arange(max(local.max(initial=0), pieces.max(initial=0)) + 1) + (self.number << _SHIFT)
        table[0], table[pieces] = 0, shared
        return table[local]


def relabelled(
    read: Callable[[Block], Array], shape: Shape, parts: list[LinkedBlock], block: Block
) -> tuple[Array, Array]:
    """A block's image of pieces once more, after `link`; and the identity of each of their numbers."""
    image = core(label(read, shape, block), block)
    part = next(part for part in parts if part.block == block)
    return image, part.ids(np.arange(image.max() + 1))


def label(read: Callable[[Block], Array], shape: Shape, block: Block) -> Array:
    """The pieces of a block with its rim, as `link` numbers them."""
    return numbered(read(tuple(slice(s.start, min(s.stop + 1, n)) for s, n in zip(block, shape, strict=True))))[0]


def core(image: Array, block: Block) -> Array:
    return image[tuple(slice(n) for n in block_shape(block))]


Labeller = Callable[[int, Block], tuple[Array, Array | None]]
"""From a block's number and place: its image of pieces with the rim, and which of them were told apart from others."""


def link(space: Workspace, name: str, shape: Shape, chunks: Shape, labeller: Labeller) -> list[LinkedBlock]:
    """Label every block, and join the pieces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    parts, seams = list(enumerate(blocks(shape, chunks))), space.table_list(f"{name} seams")
    space.map(f"{name} pieces", partial(_label, labeller, shape, seams), parts)
    found = space.map(f"{name} pairs", partial(_pairs, seams, shape, chunks), range(len(parts)))
    ids, index = np.unique(np.concatenate(found).astype(np.int64), return_inverse=True)
    pairs = index.reshape(-1, 2)
    groups = connected_components(coo_array((np.ones(len(pairs), bool), pairs.T), (len(ids),) * 2), directed=False)[1]
    roots = ids[np.unique(groups, return_index=True)[1]][groups]
    joined = np.column_stack([ids & (2**_SHIFT - 1), roots])
    cuts = np.searchsorted(ids >> _SHIFT, np.arange(len(parts) + 1))
    return [LinkedBlock(number, block, joined[cuts[number] : cuts[number + 1]]) for number, block in parts]


def _label(labeller: Labeller, shape: Shape, seams: TableList, part: tuple[int, Block]) -> None:
    number, block = part
    image, crowded = labeller(number, block)
    own, corner = core(image, block), [s.start for s in block]
    low = _faces(own, corner, [0 if s.start else None for s in block], shape)
    rim = _faces(image, corner, [a if a < b else None for a, b in zip(own.shape, image.shape, strict=True)], shape)
    for side, rows in enumerate((low, rim)):
        pieces = rows[:, _PIECE]
        seams[2 * number + side] = np.column_stack([rows, 0 * pieces if crowded is None else crowded[pieces]])


def _faces(image: Array, corner: list[int], planes: list[int | None], shape: Shape) -> Array:
    """The voxels of pieces in one plane across each axis, as rows of their place in the volume and their piece."""
    rows = [np.zeros((0, 2), np.int64)]
    for axis, plane in enumerate(planes):
        if plane is not None:
            face = image[(slice(None),) * axis + (slice(plane, plane + 1),)]
            index = np.nonzero(face)
            place = [i + start + plane * (k == axis) for k, (i, start) in enumerate(zip(index, corner, strict=True))]
            rows.append(np.column_stack([np.ravel_multi_index(place, shape), face[index]]))
    return np.vstack(rows)


def _agreed(mine: Array, theirs: Array, face: bool) -> Array:
    """Pairs of pieces that share voxels. Two blocks may part a crossing differently, so a piece that was told apart
    from others joins only the one with which each shares most, and only across a face."""
    keys = mine[:, _PIECE] << _SHIFT | theirs[:, _PIECE] << 1 | mine[:, _CROWDED] | theirs[:, _CROWDED]
    keys, votes = np.unique(keys, return_counts=True)
    keys = keys[np.argsort(-votes, kind="stable")]
    own, other, crowded = keys >> _SHIFT, (keys & (2**_SHIFT - 1)) >> 1, keys & 1
    best = np.zeros(len(keys), bool)
    best[np.intersect1d(np.unique(own, return_index=True)[1], np.unique(other, return_index=True)[1])] = face
    return np.column_stack([own, other])[best | (crowded == 0)]


def _pairs(seams: TableList, shape: Shape, chunks: Shape, number: int) -> Array:
    grid = [-(-n // side) for n, side in zip(shape, chunks, strict=True)]
    rim, here = np.asarray(seams[2 * number + 1][:]), np.array(np.unravel_index(number, grid))
    pairs = [np.zeros((0, 2), np.int64)]
    for step in list(itertools.product((0, 1), repeat=len(shape)))[1:] if len(rim) else []:
        if (here + step < grid).all():
            other = int(np.ravel_multi_index(tuple(here + step), grid))
            faces = np.asarray(seams[2 * other][:])
            _, mine, theirs = np.intersect1d(rim[:, _PLACE], faces[:, _PLACE], return_indices=True)
            pairs.append(_agreed(rim[mine], faces[theirs], sum(step) == 1) + (np.array([number, other]) << _SHIFT))
    return np.unique(np.vstack(pairs), axis=0).ravel()


def seeded(
    space: Workspace, name: str, shape: Shape, chunks: Shape, read: Callable[[Block], Array]
) -> Callable[[Block], Array]:
    """Of each block: the voxels that are joined to a seed. `read` gives a voxel's sign, and twice that for a seed."""
    tables = space.table_list(f"{name} seeds")
    parts = link(space, name, shape, chunks, partial(_seeds, read, shape, tables))
    kept = np.concatenate([part.ids(np.asarray(tables[part.number][:], np.int64).ravel()) for part in parts])
    return partial(_joined_to, read, shape, parts, kept)


def _seeds(
    read: Callable[[Block], Array], shape: Shape, out: TableList, number: int, block: Block
) -> tuple[Array, None]:
    image = label(lambda wide: np.sign(read(wide)), shape, block)
    out[number] = np.unique(core(image, block)[abs(read(block)) > 1])[:, None].astype(np.int64)
    return image, None


def _joined_to(
    read: Callable[[Block], Array], shape: Shape, parts: list[LinkedBlock], kept: Array, block: Block
) -> Array:
    image, ids = relabelled(lambda wide: np.sign(read(wide)), shape, parts, block)
    return np.isin(ids, kept)[image]
