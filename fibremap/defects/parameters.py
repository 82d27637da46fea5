"""The parameters of the searches for defects. docs/methods/benchmarks.md says how far results depend on them."""

from typing import NamedTuple


class ZoneSearch(NamedTuple):
    """The kernels of the scan statistic, and how the places that it finds become outlines."""

    # The kernels
    smallest_count: float = 10  # The smallest is as precise as a count of so many: an empty one just stands out.
    smallest_packed: float = 5  # In a packing it still meets so many fibres.
    smallest_stony: float = 5  # Among stones it may be only as precise as a count of so many.
    layer_thickness: float = 0.22  # A layer's half-widths, in sizes of the specimen: through it,
    layer_width: float = 2.0  # and along it.
    thin_layers: tuple[float, ...] = (0.05, 0.105)  # The half-widths through the thinner ones.
    layers_share: float = 0.15  # Of all false alarms, that which layers may raise.

    # The places
    richer_bulk: float = 0.1  # A void makes the rest a little richer than the mean. Up to this much, that is no zone.
    least_layer: float = 0.15  # The faces of a mould are never quite alike. A layer must differ by more than this.
    near_face: float = 0.25  # Within this share of the specimen from a face, a layer is held against the opposite one.
    borne_out: float = 0.5  # The share of a find's deviation that the remaining fibres must show.
    luck: float = 0.4  # The share of its depth that a place just at the threshold owes to noise.
    channel_score: float = 2.8  # A zone runs on through places with this score, as along a channel.
    channel_weight: float = 0.02  # They have this much say in its depth.

    # The outlines
    outline_level: float = 0.5  # An outline runs at this share of a zone's deviation.
    outline_score: float = 1.5  # The score, among the remaining fibres, of a place that joins an outline.
    cut_level: float = 0.2  # The cut reaches out to this share of the deviation, so that no faint rim is left to find.
    least_margin: float = 0.1  # Of a place that is itself significant, which keeps it inside the outline.
    smoothing: float = 1.4  # An outline is smoothed over this many half-widths of its kernel,
    shrinkage: float = 0.08  # which takes about this much off its margin.


class PlaneSearch(NamedTuple):
    """Where planes are looked for, how they are turned to fit, and which of them are defects."""

    # The coarse search
    widths: tuple[float, ...] = (1, 0.5, 0.25)  # Of the columns, as shares of the section,
    shares: tuple[float, ...] = (0.5, 0.35, 0.15)  # and their shares of the false alarms.
    fewest_bundles: float = 25  # In the thinnest slab of a coarse stack. A column needs as many in its thickest.
    fewest_slopes: int = 5  # Along each axis, a coarse stack has from so many
    most_slopes: int = 33  # to so many.
    slopes_at_once: int = 512  # In one stack.
    finest_step: float = 0.0025  # Of a coarse stack, where only centres are known.
    least_work: float = 5e6  # Fibres times slopes, for one axis and width.
    stack_cost: float = 1000  # Scoring a stack costs as much as counting so many fibres.
    close_bundles: float = 90  # A close look takes so many bundles that cross a plane,
    close_slopes: float = 1.1  # this many slopes for each fibre's extent in the column's width,
    close_work: float = 6e8  # and for a verdict up to this many fibres times slopes.
    promising_score: float = 3.8  # A dip with this score is refined.
    most_tried: int = 24  # For one axis and width.
    area_error: float = 1.5  # A count of rays that end at the surface gives an area to this many times its root.

    # Refining
    rounds: int = 4  # Each turns the plane by less.
    most_gain: float = 0.8  # That the score is expected to make after the first.
    thinnest: float = 0.005  # Of a slab of centres.

    # What is a plane
    flatness: float = 4  # It is this many times as wide as it is thick,
    thickest: float = 0.25  # and no thicker than this share of the specimen,
    break_ratio: float = 0.25  # unless under this share of the fibres cross the whole section.
    most_turned: float = 0.2  # A drop of the orientation factor across it by this much is no defect.
    void_margin: float = 0.2  # A void accounts for a plane if its ratio is at most this much higher.
    of_usual: float = 0.85  # It has less than this share
    usual_quantile: float = 0.4  # of this quantile of all parallel planes. A gap between rich layers has not.
    ball_ratio: float = 2  # Fibre balls above this ratio are left out of that.
    partial_deviance: float = 10  # That a part of the section must gain over the whole.
    parallel_cosine: float = 0.9  # Two planes at one place with a greater cosine are one.


ZONES = ZoneSearch()
PLANES = PlaneSearch()
