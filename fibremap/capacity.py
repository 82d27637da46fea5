"""Choose tiles that fit the memory, and refuse a job that cannot fit before its heavy work starts.

The bytes for each node, row and voxel are above the peaks that `python -m benchmarks.speed memory` measures.
"""

from math import prod

from fibremap.errors import Unavailable
from fibremap.execution import memory, worker
from fibremap.execution.runners import Room
from fibremap.job import Job
from fibremap.settings import Settings
from fibremap.source import Source
from ingestion.sorting import STRETCH
from ingestion.tables.table import Table
from ingestion.volumes import Volume

_TILES = (64, 48, 32)
_LARGE_TILE, _LARGE_GRID = 128, 2048
"""Beyond this grid, tiles of the usual size are more tasks than a scheduler handles well."""
_HALO, _NODE_BYTES = 32, 120
_LATTICE = 2**25
"""Nodes. A tile that is larger than this holds a whole lattice or grid, unless that is unusually large."""
_TRACED_SIDE, _TRACED_BYTES = 320, 8
"""A block of a mask with its halo, and the bytes for each of its voxels."""
_SPREAD = 50
"""Rows that take as much memory as the points along one fibre."""
_POLARS = 110 * 2**20
"""What stays in a worker that has read Parquet."""
_COPIES = 3
"""Of the table of fibres: as it was read, in sorted parts, and merged."""


def task_bytes(source: Source, settings: Settings, tile: int) -> float:
    """The most memory that one task takes."""
    nodes = min((tile + _HALO) ** 3, max(_LATTICE, (settings.grid or 0) ** 3))
    library = _POLARS * (source.content.format == "Parquet")
    return max(_NODE_BYTES * nodes, _reading_bytes(source.content, settings)) + worker.KEPT + library


def _reading_bytes(content: Table | Volume, settings: Settings) -> float:
    """This does not depend on the tile."""
    if isinstance(content, Table):
        rows = (content.count or STRETCH) * (1 if settings.measure == "count" else _SPREAD)
        return 5 * _row_bytes(content) * min(rows, STRETCH)
    traced = settings.separate and (content.dtype.itemsize == 1 or settings.threshold is not None)
    block = prod(min(n, _TRACED_SIDE) for n in content.shape)
    return max(prod(content.chunks) * (2 * content.dtype.itemsize + 8), traced * _TRACED_BYTES * block)


def tile_for(source: Source, settings: Settings, room: Room | None) -> int:
    """The user's tile, or the largest of the usual ones that every thread has memory for."""
    usual = (_LARGE_TILE, *_TILES) if (settings.grid or 0) > _LARGE_GRID else _TILES
    tiles = (settings.tile,) if settings.tile else usual
    if room is None:
        return tiles[0]
    for tile in tiles:
        if (need := room.threads * task_bytes(source, settings, tile)) <= room.memory:
            return tile
    smaller = settings.tile and room.threads * task_bytes(source, settings, _TILES[-1]) <= room.memory
    remedies = ["lower tile"] * bool(smaller) + ["use fewer threads (workers)"] * (room.threads > 1)
    raise Unavailable(
        f"With tile={tiles[-1]}, {room.threads} thread{' needs' if room.threads == 1 else 's need'} "
        f"{memory.size(need)} of memory, and {room.whose} has {memory.size(room.memory)} to spare. "
        f"{' or '.join([*remedies, 'give it more memory']).capitalize()}."
    )


def check_table(job: Job) -> None:
    if isinstance(table := job.source.content, Table) and table.count:
        need = table.count * _row_bytes(table) * _COPIES
        check_room(job, need, f"A table of {table.count:,} fibres", "Split the specimen")


def check_grid(job: Job) -> None:
    shape = job.grid.shape
    cells = " x ".join(f"{n:,}" for n in shape[::-1])
    # Intensity and zones with their pyramids, the error, a bandwidth for each axis, and two maps of a byte.
    need = prod(shape) * (7 + 4 + 4 * len(shape) + 2)
    check_room(job, need, f"A grid of {cells} cells", "Lower grid or raise spacing")


def check_room(job: Job, need: float, what: str, remedy: str) -> None:
    """Refuse arrays of `need` bytes, in memory or on the disk as the job keeps them."""
    if job.space.scratch is None or job.destination is None:
        if 1.5 * need > (free := memory.free()):
            raise Unavailable(
                f"{what} is too large for the memory: it needs {memory.size(1.5 * need)}, and {memory.size(free)} is "
                f"free. {remedy}, or write a store with fibremap.run."
            )
    elif (disk := job.destination.room(need)) is not None and need > disk:
        raise Unavailable(
            f"{what} is too large for the disk: it needs up to {memory.size(need)}, and {memory.size(disk)} is free. "
            f"{remedy}, or write to a larger disk."
        )


def _row_bytes(table: Table) -> int:
    """Any column beyond the centre may bring ends, direction and sizes with it."""
    return 8 * (table.columns.d if len(table.columns.roles) == table.columns.d else 16)
