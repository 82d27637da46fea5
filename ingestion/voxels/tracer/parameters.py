"""The tracer's parameters. docs/methods/benchmarks.md says how far results depend on them."""

from typing import NamedTuple


class Following(NamedTuple):
    """How a trace keeps to its ridge. Lengths are in radii, and heights are shares of a typical ridge's."""

    radius_of_depth: float = 0.7  # The radius over the seed's depth. Less than 1 keeps a trace off its neighbours.

    # Seeds
    seed_reach: float = 5  # A seed takes the direction with the highest mean this far both ways.
    seed_height: float = 0.5  # That mean must reach this,
    seed_cap: float = 1.2  # with heights cut off at this.
    seed_pull: float = 2  # Where a trace turns round, the seed's own direction weighs as this much path.

    # Keeping to the ridge
    stride: float = 0.7  # From one point to the next.
    memory: int = 8  # The strides over which a trace takes its direction.
    inertia: float = 0.5  # The weight of its earlier direction, for each of those that is missing.
    probe_offset: float = 0.6  # How far to each side the ridge is probed.
    damping: float = 20  # The height, in bytes, below which the probes have little say.

    # Bends
    directions: int = 150  # That are tried, in a hemisphere.
    look_ahead: float = 3  # A trace looks for a bend if the mean height this far ahead
    fading: float = 0.6  # is under this.
    sharpest_bend: float = 0.45  # Its cosine: 63 degrees.
    bend_reach: float = 4  # A bend needs a way on of this length,
    bend_height: float = 0.75  # and of this mean height,
    turn_cost: float = 0.2  # after this is taken off for a right angle.
    between_bends: int = 2  # The fewest strides.
    slight_bend: float = 0.92  # A bend with a greater cosine is taken on trust: 23 degrees.
    axis_from: float = 2  # Otherwise the axis of the new way is measured from here
    axis_to: float = 4.5  # to here.
    passing_reach: float = 7  # It is another fibre if it also runs this far back
    passing_height: float = 0.6  # at this height.

    # Ends
    faded: float = 0.4  # A trace ends where the ridge stays below this height
    longest_gap: float = 1.5  # for longer than this,
    longest_crossing: float = 3  # or after this far inside earlier traces.
    shortest_ring: int = 30  # After so many strides, it also ends at its own start.
    longest_path: int = 8  # Points, for each voxel along the block's longest side.
    least_new: float = 3  # A trace is kept if this length of it is its own.
    cover: float = 0.5  # It covers the voxels up to this many beyond its depth,
    least_cover: float = 1.55  # and at least this many from its axis.


class GapLinking(NamedTuple):
    """Which traces are pieces of one fibre. Lengths are in radii."""

    aim: int = 6  # An end points away from the point this many before it.
    straight_gap: float = 10  # Ends up to this far apart are linked
    straight_cosine: float = 0.94  # if their cosine is above this,
    straight_offset: float = 1  # and their offset is under this
    cone: float = 0.1  # plus this share of the gap.
    bend_gap: float = 4  # So are ends at a bend, up to this far apart,
    bend_cosine: float = 0.4  # with a cosine above this
    bend_offset: float = 2  # and an offset under this,
    bend_height: float = 0.4  # if the ridge between them keeps this share of its height.
    kink_gap: float = 2.5  # A thin fibre fades at a kink. It is linked all the same across this gap,
    kink_cosine: float = 0.6  # with a cosine above this.
    offset_cost: float = 2  # Of two links that want one end, the cheaper is made. A gap costs its length,
    turn_cost: float = 8  # an offset the factor above, and a right angle this.
    known_gap: float = 0.25  # For fibres of a known length: the longest gap, as a share of it,
    known_excess: float = 1.15  # and the longest linked fibre.
    stiff_span: int = 8  # A stiff fibre has a kink where the cosine between so many strides before and after
    stiff_cosine: float = 0.982  # is under this: 11 degrees.
    shortest_fibre: float = 4  # Shorter traces are dropped.
    tip_reach: float = 2.5  # How far beyond its trace a tip is looked for.


class MaskTracing(NamedTuple):
    """What is a fibre in a binary mask. Lengths are in thicknesses of the fibres."""

    stout: float = 2.2  # A piece holds no fibre if its radius of gyration is under this many times its depth,
    least_depth: float = 1.3  # which counts as at least this many voxels.
    radius_quantile: float = 0.9  # The quantile of the depths in a fibre that is about its radius.
    linking_radius: float = 0.4  # The radius that `GapLinking` counts in.
    fibrous_share: float = 0.8  # Where traces hold this share of a block, other pieces under a cube of 1 are specks.
    thick_skin: float = 1.5  # Voxels around an object that is too thick, which go with it.
    faintest_section: float = 0.45  # A section's peak has this share of a typical one's height,
    sections_apart: float = 0.5  # and no higher one within this distance.
    section_roundness: float = 0.25  # The least ratio of the two curvatures at the peak of a round section.
    thin_stack: float = 4  # A thin stack is at most this deep,
    through_stack: float = 0.6  # and its runs of voxels span this share of it on average.


class GreyTracing(NamedTuple):
    """What is a fibre in a grey scan. Lengths are in radii."""

    seed_height: float = 0.5  # As a share of a typical ridge's. Close neighbours lower a ridge by nearly half.
    linking_radius: float = 0.8  # The radius that `GapLinking` counts in.
    least_roundness: float = 0.2  # A fibre has at least this `roundness`,
    least_lead: float = -0.15  # and this `lead`.
    thicker: float = 1.6  # One that is this many times as thick as most,
    brighter: float = 1.35  # or this many times as bright,
    unlike_length: float = 12  # is at least this long.
    opening_reach: float = 4  # Both ways, of the line with which ridges are told from grains.
    cupping: float = 0.15  # The matrix is darker than usual by at most this share of a fibre's rise.
    faintest_section: float = 0.4  # A section has this share of a typical one's height.
    sections_apart: float = 1.6  # Two sections lie no nearer.
    slanting_reach: float = 5  # Peaks this near are one section
    slanting_dip: float = 0.85  # if the ridge between them keeps this share of their height.


class Surveying(NamedTuple):
    """How the radius and the brightness of the fibres are found in samples of a grey scan."""

    widest_radius: float = 3.2  # Fibres with a greater radius, in voxels, are traced on cubes
    radius_in_cubes: float = 2.5  # in which they have this one.
    noise_peaks: float = 2  # In 2D, about the highest of white noise at a radius of one voxel, in its deviations.
    score_slack: float = 0.12  # The share by which a score may fall short of the best.
    most_rounds: int = 4  # The samples are traced from two to so many times,
    settled: float = 0.1  # until the radius changes by less than this share.
    sheet_range: float = 2  # The data sheet's diameter is trusted within this factor.
    other_scale: float = 2.2  # A radius this many times another shows other things.
    dimmest: float = 0.4  # Fibres are looked for down to this share of the typical ridge,
    dim: float = 0.65  # if those under this share
    dim_length: float = 0.05  # make up this share of the length.
    thicker_kind: float = 1.6  # Fibres of another kind are from this many times as thick
    bar: float = 7  # to this many, beyond which is a bar,
    as_bright: float = 0.9  # and at least this share as bright.
    stiff_kinks: float = 0.35  # Fibres are stiff if they have fewer kinks than this for each free end,
    fewest_ends: int = 20  # and at least so many ends were seen.
    fewest_lines: int = 6  # From which anything is concluded.
    fringes: float = 2  # Dark voxels are fringes if their share beside the fibres is this many times that far off,
    fringe_share: float = 0.002  # and this much more.


FOLLOWING = Following()
LINKING = GapLinking()
MASK = MaskTracing()
GREY = GreyTracing()
SURVEY = Surveying()
