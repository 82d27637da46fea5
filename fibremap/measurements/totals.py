"""The number, the length and the volume of all the fibres in a specimen."""

from dataclasses import dataclass, replace
from functools import partial

from fibremap.measurements.counting import Counting, FibreSums, LineSums
from fibremap.specimen.specimen import Specimen
from kdecore import checks
from kdecore.arrays import Array
from kdecore.partial_sums import collect
from kdecore.workspace import Workspace

_MOSTLY_CUT = 0.85


@dataclass(frozen=True)
class Totals:
    """What is not known is 0."""

    amount: float
    """Of what is mapped."""
    counted: int
    sample_size: int
    """The number of fibres that decides the noise of `amount`."""
    variance_factor: float = 1.0
    """By which unequal weights and repeated fibres raise its variance."""
    length: float = 0.0
    volume: float = 0.0
    volume_sample_size: float = 0.0
    """The number of equal fibres whose volume would vary as much."""
    thick_share: float = 0.0
    """Of the volume, in objects that are too thick to be fibres."""
    cut: int = 0
    unknown: int = 0
    """Fibres that lack what is mapped."""
    point_weight: float = 0.0
    point_extents: Array | None = None
    """Those two are of the weighted points, if there are any."""


def add_up(space: Workspace, specimen: Specimen, counting: Counting) -> Totals:
    if not specimen.fibres.others:
        return Totals(float(specimen.n_inside), specimen.n_inside, specimen.n_inside)
    fibres, lines, points = _sums(space, specimen, counting)
    weight, counted, cut = float(points.weight.sum()), int(fibres.counted.sum()), int(fibres.cut.sum())
    if estimated := specimen.estimated_count:
        counted = estimated
    sample_size, variance_factor = counted, 1.0
    if counting.weighted:
        sample_size, variance_factor = _weighted_noise(specimen, counted, *fibres.weights.sum(axis=0))

    bent = specimen.faces.bent
    for_bends = {"count": 1.0, "length": bent, "volume": bent if specimen.source.sheet.diameter else 1.0}
    amount = (weight if counting.weighted else counted) * for_bends[counting.measure]
    length = float(lines.length.sum()) * bent
    if each := _length_of_each(specimen, counting, cut):
        amount = length / each
        counted = round(amount)
    volume, squares = fibres.volumes.sum(axis=0)
    return Totals(
        amount=amount,
        counted=counted,
        sample_size=sample_size if amount > 0 else 0,
        variance_factor=variance_factor,
        length=length,
        volume=float(lines.volume.sum()) * for_bends["volume"],
        volume_sample_size=counted if estimated else volume**2 / max(squares, 1e-300),
        thick_share=fibres.thick.sum() / max(volume, 1e-300),
        cut=cut,
        unknown=int(fibres.unknown.sum()),
        point_weight=weight,
        point_extents=points.extent,
    )


def _sums(
    space: Workspace, specimen: Specimen, counting: Counting
) -> tuple[FibreSums, FibreSums | LineSums, FibreSums | LineSums]:
    """Over the fibres; over what shows their length and volume best; and over what gives the weighted points."""
    lines, unweighted = specimen.centre_lines, replace(counting, weighted=False)
    along_lines = bool(lines) and counting.measure != "count"
    work = partial((unweighted if along_lines else counting).of_fibres, specimen.fibres, specimen.status)
    fibres = collect(space, f"add up {counting.name}", work, list(enumerate(specimen.fibres.row_chunks())), FibreSums)
    if not lines:
        return fibres, fibres, fibres
    along = partial((counting if along_lines else unweighted).of_centre_lines, lines)
    pieces = collect(space, f"add up centre lines {counting.name}", along, range(len(lines.extents)), LineSums)
    return fibres, pieces, pieces if along_lines else fibres


def _weighted_noise(specimen: Specimen, counted: int, weights: float, squares: float) -> tuple[int, float]:
    """The sample size and the variance factor."""
    # A scan's voxels can be mapped however few fibres they make up. Its noise is then that of so few.
    few = max(checks.FEWEST / max(counted, 1), 1) if specimen.of_voxels else 1
    unequal = 1 if specimen.estimated_count or not weights else counted * squares / weights**2
    return round(max(counted, 1) * few), round(specimen.repetition * unequal * few, 4)


def _length_of_each(specimen: Specimen, counting: Counting, cut: int) -> float | None:
    """If the count is the traced length over that of one fibre."""
    if "weight" in specimen.fibres.others:
        return None
    # Where most fibres are cut, one may leave several fragments, and the rule's small errors add up.
    if (rule := counting.rule) and rule.lengths.are_alike and cut > _MOSTLY_CUT * len(specimen.fibres):
        return counting.length or rule.lengths.mean
    return counting.length
