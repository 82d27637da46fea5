"""Choose tiles that fit the memory, and refuse a job that cannot fit before its heavy work starts.

The bytes for each node, row and voxel are above the peaks that `python -m benchmarks.speed memory` measures.
"""

import errno
from collections.abc import Collection, Iterable
from math import prod

from fibremap.errors import Unavailable
from fibremap.execution import memory, worker_setup
from fibremap.execution.runners import Room
from fibremap.job.context import Job
from fibremap.job.input import Input
from fibremap.settings import Settings
from fibremap.store.destination import Destination
from fibremap.store.grid import Grid
from ingestion.fibres import chunked
from ingestion.fibres.sorting import TASK_ROWS
from ingestion.tables.table import Table
from ingestion.voxels import labels
from kdecore.patterns.pattern import most_cells

_TILES = (64, 48, 32)
_LARGE_TILE, _LARGE_GRID = 128, 2048
"""Beyond this grid, tiles of the usual size are more tasks than a scheduler handles well."""
_HALO, _NODE_BYTES = 32, 120
_TRACED_SIDE, _TRACED_BYTES, _GREY_BYTES = 320, 8, 13
"""A block of a scan with its halo, and the bytes for each of its voxels: in a mask, and in a grey scan."""
_SPREAD = 50
"""Rows that take as much memory as the points along one fibre."""
_POLARS = 110 * 2**20
"""What stays in a worker that has read Parquet."""
_HEADROOM = 1.5
"""Times a result's arrays, for a job in memory."""
_LATER = 2**28
"""Bytes that the lattices, the maps and the report of a usual job take."""
_COPIES = 3
"""Of the table of fibres: as it was read, in sorted parts, and merged."""


def task_bytes(source: Input, settings: Settings, tile: int) -> float:
    """The most memory that one task takes, in 3D."""
    library = _POLARS if source.content.format == "Parquet" else 0
    return max(_NODE_BYTES * (tile + _HALO) ** 3, _reading_bytes(source, settings)) + worker_setup.KEPT + library


def _reading_bytes(source: Input, settings: Settings) -> float:
    """This does not depend on the tile."""
    content = source.content
    if isinstance(content, Table):
        rows = (content.count or TASK_ROWS) * (1 if settings.measure == "count" else _SPREAD)
        return 5 * _row_bytes(source) * min(rows, TASK_ROWS)
    binary = settings.threshold is not None or settings.phase is not None
    traced = _TRACED_BYTES if content.dtype.itemsize == 1 or binary else 0
    if not binary and content.fetch and labels.looks_grey(content):
        traced = _GREY_BYTES
    block = prod(min(n, _TRACED_SIDE) for n in content.shape)
    return max(prod(content.chunks) * (2 * content.dtype.itemsize + 8), traced * block if settings.separate else 0)


def tile_for(source: Input, settings: Settings, room: Room | None, begun: Collection[int] = ()) -> int:
    """The largest of the usual tiles that every thread has memory for; but first one that the job has `begun` with.

    The user's own tile is checked once the grid is known.
    """
    usual = (_LARGE_TILE, *_TILES) if (settings.grid or 0) > _LARGE_GRID else _TILES
    for tile in sorted(usual, key=lambda tile: tile not in begun):
        if room is None or room.threads * task_bytes(source, settings, tile) <= room.memory:
            return settings.tile or tile
    assert room
    raise _refusal(room, room.threads * task_bytes(source, settings, usual[-1]), "Even with the smallest tiles", [])


def _refusal(room: Room, need: float, when: str, remedies: list[str]) -> Unavailable:
    if room.threads > 1:
        remedies = [*remedies, "use fewer threads (workers)"]
    remedy = " or ".join([*remedies, "give it more memory"]).capitalize()
    return Unavailable(
        f"{when}, {room.threads} thread{' needs' if room.threads == 1 else 's need'} {memory.size(need)} of memory, "
        f"and {room.whose} has {memory.size(room.memory)} to spare. {remedy}."
    )


def check_table(job: Job) -> None:
    if isinstance(table := job.input.content, Table) and table.count:
        need = table.count * _row_bytes(job.input) * _COPIES
        check_room(job, need, f"A table of {table.count:,} fibres", "Split the specimen")


def check_grid(job: Job, grid: Grid, n_fibres: int) -> None:
    shape, tile = grid.shape, job.settings.tile
    cells = " x ".join(f"{n:,}" for n in shape[::-1])
    # Intensity and zones with their pyramids, the error, a bandwidth for each axis, and two maps of a byte.
    need = prod(shape) * (7 + 4 + 4 * len(shape) + 2)
    check_room(job, need, f"A grid of {cells} cells", "Lower grid or raise spacing")
    if tile and (room := job.space.runner.room()):
        # All threads together work on no more than the whole grid, or the whole of the largest lattice.
        nodes = min(room.threads * (tile + _HALO) ** len(shape), max(prod(shape), most_cells(n_fibres)))
        if (need := _NODE_BYTES * nodes) > room.memory:
            raise _refusal(room, need, f"With tile={tile}", ["lower tile"])


def check_room(job: Job, need: float, what: str, remedy: str) -> None:
    """Refuse arrays of `need` bytes, in memory or on the disk as the job keeps them."""
    job.space.sizes[what] = need
    if job.space.scratch is None or job.destination is None:
        if _HEADROOM * need > (free := memory.free()):
            raise Unavailable(
                f"{what} is too large for the memory: it needs {memory.size(_HEADROOM * need)}, and "
                f"{memory.size(free)} is free. {remedy}, or write a store with fibremap.run."
            )
    elif (disk := job.destination.room(need)) is not None and need > disk:
        raise Unavailable(
            f"{what} is too large for the disk of {job.destination.out}: it needs up to {memory.size(need)}, and "
            f"{memory.size(disk)} is free. {remedy}, or write to a larger disk."
        )


def disk_is_full(target: Destination, sizes: Iterable[float]) -> OSError:
    """`sizes` are those that are known so far. The later passes add to them."""
    written = sum(place.size() for _, place in target.work.files())
    need = max(sum(sizes), written) + _LATER
    return OSError(
        errno.ENOSPC,
        f"No space is left on the disk of {target.out}. The job has written {memory.size(written)} there, and needs "
        f"about {memory.size(need - written)} more",
    )


def _row_bytes(source: Input) -> int:
    assert isinstance(source.content, Table)
    columns = source.content.columns
    if source.fibres:
        return 8 * sum(chunked.widths(["centres", *source.fibres._others], columns.d).values())
    # Ends or a direction bring the other with them, and a length.
    return 8 * (16 if columns.roles.keys() & {"x1", "dx", "azimuth"} else len(columns.roles))
