"""The keys of a summary. It is a plain dict that survives JSON.

Places and sizes are in x, y, z order and in `unit`. Keys are public: one that has been released stays.
A store from an earlier release lacks the later ones, so a new key is `NotRequired`.
"""

from typing import Any, Literal, NotRequired, TypedDict

Verdict = Literal["pass", "fail", "inconclusive"]


class Tracing(TypedDict):
    """Of a grey scan."""

    diameter: float
    matrix: float
    contrast: float
    clarity: float
    explained_share: float


class Coordinates(TypedDict):
    unit: str
    axes: str


class FrameEntry(TypedDict):
    """A point `p` in the scanner's coordinates lies at `axes @ (p - origin)`."""

    name: str
    """One of scan, specimen and given."""
    axes: list[list[float]]
    origin: list[float]


class SpecimenEntries(Coordinates):
    name: str
    frame: NotRequired[FrameEntry]
    excluded_volume: NotRequired[float]
    n_fibres: int
    n_merged: NotRequired[bool]
    """Whether `n_fibres` counts only pieces of a mask, as its fibres could not be told apart."""
    tracing: NotRequired[Tracing]
    n_inside: int
    n_outside: int
    n_repeated: int
    window: dict[str, Any]
    """`Window.describe`, and `auto`."""
    window_volume: float
    rounding: NotRequired[list[float]]


class Lengths(TypedDict):
    mean: float
    weighted_mean: float
    number_average: NotRequired[float]
    weight_average: NotRequired[float]
    """The same two, by the names that moulders use."""
    quantiles: dict[str, float]
    """By per cent of the fibres."""
    mean_interval: NotRequired[list[float]]
    weighted_mean_interval: NotRequired[list[float]]
    unseen_share: float
    edges: list[float]
    shares: list[float]


class Margin(TypedDict):
    """The true value may be from the low to the high factor times that found."""

    segmentation: list[float]
    window: list[float]
    remedy: str


class BandwidthsInUse(TypedDict):
    """Half-widths in x, y, z order. None is wider than `whole`."""

    usual: list[float]
    """The median over the specimen."""
    finest: list[float]
    finest_at: list[float]
    """Of the smallest kernel, and its place."""
    whole: list[float]
    size: list[float]
    """Of a kernel as wide as the specimen, and of the specimen's bounding box."""
    linear_along: str
    """The axes along which a linear trend was taken out before smoothing, and put back after."""


class MapEntries(TypedDict):
    intensity_unit: str
    method: str
    global_bandwidth: list[float]
    kernel: str
    edge: str
    bandwidth_range: list[list[float]]
    bandwidths: NotRequired[BandwidthsInUse]
    fallback_share: float
    widening: float
    """1, except in a store from an earlier release, where the kernels in use were so many times the chosen ones."""
    bias_corrected: bool
    trend_removed: bool
    dispersion: float
    intensity_range: list[float]
    grid: list[int]
    spacing: list[float]
    mass: float
    voxel_means: bool


class CrossingProfile(TypedDict):
    edges: list[float]
    value: list[float]
    low: list[float]
    high: list[float]
    surely_below: list[float]
    """An upper bound that holds for all planes at once."""


class Orientation(TypedDict):
    tensor: dict[str, float]
    factor: dict[str, float]
    factor_margin: dict[str, float]
    factor_along_load: NotRequired[float]
    factor_along_load_margin: NotRequired[float]
    """Those two are for a `load_axis` that is a vector."""
    tensor_interval: NotRequired[dict[str, list[float]]]
    direction_error: NotRequired[float]
    """The part of each margin that is no sampling."""
    size: float
    crossings: NotRequired[dict[str, float]]
    length_intensity: NotRequired[float]
    crossing_profiles: NotRequired[dict[str, CrossingProfile]]


class Measured(TypedDict):
    value: float
    interval: NotRequired[list[float]]


class MeasurementEntries(TypedDict):
    """`measurements/serialiser.py` writes them."""

    measure: str
    n_cut: int
    cut_corrected: bool
    n_counted: int
    n_estimated: NotRequired[bool]
    too_few_to_map: NotRequired[bool]
    """If so, the maps are flat, and nothing but the amounts and the pores was measured."""
    bundling: NotRequired[float]
    """The factor by which bundles and repeated rows raise the variance of a count."""
    at_centres: NotRequired[bool]
    """Whether each fibre counts in full where its centre lies, and not along its centre line."""
    mean_intensity: float
    mean_interval: list[float]
    volume_fraction: NotRequired[float]
    volume_fraction_interval: NotRequired[list[float]]
    dosage: NotRequired[float]
    dosage_interval: NotRequired[list[float]]
    lengths: NotRequired[Lengths]
    measured_diameter: NotRequired[float]
    """Where the data sheet's stands in for it."""
    porosity: NotRequired[float]
    porosity_interval: NotRequired[list[float]]
    smallest_pore: NotRequired[float]
    """The diameter from which pores count in full. It is missing if the scan shows no air."""
    orientation: NotRequired[Orientation]
    margins: NotRequired[dict[str, Margin]]
    """By measure."""
    measurements: NotRequired[dict[str, Measured]]
    """By name: those that have no key of their own."""


class Zone(TypedDict):
    id: int
    kind: str
    centre: list[float]
    extent: list[list[float]]
    volume: float
    observed: float
    expected: float
    ratio: float
    p_value: float
    porosity: NotRequired[float]
    is_pore: NotRequired[bool]
    """Whether air accounts for much of what a poor zone lacks."""


class Plane(TypedDict):
    id: int
    kind: str
    centre: list[float]
    normal: list[float]
    corners: list[list[float]]
    """Of its outline, in order; in 2D the ends of the line."""
    thickness: float
    area: float
    share: float
    """Of the specimen's section in that plane."""
    observed: float
    expected: float
    ratio: float
    p_value: float


class WeakestPlane(TypedDict):
    centre: list[float]
    normal: list[float]
    value: float
    interval: list[float]
    """For sampling. The upper end allows for the search."""
    left_out: list[float]
    """At the two ends."""
    resolved: bool
    """Whether a joint at any angle would have been met."""


class PlaneEntries(TypedDict):
    planes: NotRequired[list[Plane]]
    planes_by: NotRequired[str]
    """What was counted: "crossings" or "centres". It is missing where no plane was looked for."""
    weakest_plane: NotRequired[WeakestPlane]


class SmallestDefect(TypedDict):
    ratio: float
    diameter: float
    volume: float
    expected: float


class Evenness(TypedDict):
    p_value: float
    variation: float
    box: list[float]


class Profile(TypedDict):
    edges: list[float]
    ratio: list[float]
    low: list[float]
    high: list[float]


class EndDifference(TypedDict):
    difference: float
    interval: list[float]


class Section(TypedDict):
    axis: str
    between: list[float]
    ratio: float
    interval: list[float]
    p_value: float


class LeastLocal(TypedDict):
    size: float
    centre: list[float]
    ratio: float
    interval: NotRequired[list[float]]
    below: bool
    above: bool


class WallEffect(TypedDict):
    faces: list[str]
    span: dict[str, float]
    """Twice the mean extent of a whole fibre along each axis."""
    depths: list[float]
    ratios: list[float]


class Aggregate(TypedDict):
    """The stones that the tests and the intervals allow for."""

    size: float
    given: bool
    """Whether it is `aggregate_size`. Otherwise the fibres have shown it."""
    strength: float
    """Of their effect on the counts, as a share of the worst case."""


class InspectionEntries(TypedDict):
    inspected: NotRequired[bool]
    """False where no zones or planes were looked for."""
    alpha: float
    test_dispersion: float
    packing: NotRequired[float]
    test_sizes: list[float]
    zones: list[Zone]
    zones_by: NotRequired[str]
    """The measure that was tested."""
    smallest_void: SmallestDefect | None
    smallest_defect: SmallestDefect | None
    evenness: Evenness
    profiles: dict[str, Profile]
    end_differences: dict[str, EndDifference]
    weakest_section: Section
    least_local: NotRequired[LeastLocal]
    wall_effect: NotRequired[WallEffect]
    aggregate: NotRequired[Aggregate]


class Layers(TypedDict):
    axis: str
    edges: list[float]
    layers: list[dict[str, Any]]
    """Each as a region is: with the keys that a summary has for the same measurements."""


class NamedPlane(TypedDict):
    point: list[float]
    normal: list[float]
    area: float
    n_crossing: int
    crossings: float
    """Fibres in a unit of area."""
    crossings_interval: list[float]
    mean_angle: NotRequired[float]
    mean_embedded_length: NotRequired[float]


class PartEntries(TypedDict):
    """What the options `layers`, `regions` and `planes` ask for."""

    layers: NotRequired[Layers]
    regions: NotRequired[dict[str, dict[str, Any]]]
    named_planes: NotRequired[dict[str, NamedPlane]]


class Findings(SpecimenEntries, MeasurementEntries, MapEntries, PlaneEntries, InspectionEntries, PartEntries):
    """What a specification is held against."""


class Reason(TypedDict):
    criterion: str
    type: NotRequired[str]
    """Of fibre, if the criterion is for one."""
    outcome: Verdict
    text: str
    part: NotRequired[str]
    """The region, the plane or the layer, in words."""
    specimen: NotRequired[str]
    mean_of: NotRequired[int]
    """In a lot: the specimen's name, or the number of those whose mean it is."""
    label: NotRequired[str]
    value: NotRequired[float]
    unit: NotRequired[str]
    specimen_interval: NotRequired[list[float | None]]
    interval: NotRequired[list[float | None]]
    """For what the specimen itself holds, and for its mix. None is no bound."""
    limits: NotRequired[list[float | None]]
    share: NotRequired[float]
    """Of `min_dosage`, if the lot sets the limit so."""
    more_specimens: NotRequired[int]
    """About how many would settle it, if some would."""
    judged: NotRequired[str]
    """It is "specimen" if the guarded rule judges `specimen_interval` and not `interval`."""
    remark: NotRequired[str]
    """What the `text` says besides those figures."""
    headline: NotRequired[str]
    """Why a measurement does not pass, in a few words."""
    defects: NotRequired[list[str]]
    """Each that breaks the limit: the `id` of a zone, or that of a plane after a P."""


class Summary(Findings):
    """All that a result says of a specimen. docs/reference/summary.md describes the keys."""

    verdict: Verdict | None
    reasons: list[Reason]
    warnings: list[str]
    types: NotRequired[dict[str, "Summary"]]
    """The same for each of `fibre_types` alone."""


def was_mapped(summary: Findings) -> bool:
    return not summary.get("too_few_to_map")


def was_inspected(summary: Findings) -> bool:
    """Whether zones and planes were looked for, as every earlier release did."""
    return summary.get("inspected", True)
