"""The tools whose exports are recognised, and what each does in its own way. A new one is a line here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ingestion.column_roles import CENTRE, DIRECTION, ENDS


@dataclass(frozen=True)
class Tool:
    """Names are compact: lower case, with only letters and digits and no unit, not even "pixels"."""

    name: str
    signature: tuple[str, ...]
    """Patterns that some column must match, each."""
    roles: dict[str, str] = field(default_factory=dict)
    """Columns that the general rules would miss or get wrong."""
    in_voxels: bool = False
    first_slice: int = 0
    elevation: tuple[float, float] = (0, 1)
    """The elevation is the first plus the second times the tool's own angle."""
    alike: tuple[str, ...] = ()
    """Columns that have one value, if the rows are the fibres of one scan."""
    spelling: str = ""
    """A column's very name, where compact names would also fit other tables."""
    lacks: tuple[str, ...] = ()
    """Roles whose usual names mean something else here."""


def _along(pattern: str, marks: str = "xyz", roles: Sequence[str] = CENTRE) -> dict[str, str]:
    return {role: pattern.format(mark) for role, mark in zip(roles, marks, strict=False)}


TOOLS = [
    Tool("open_iA", ("(real)?x1", "straightlength|curvedlength"), {"label": "label"}),
    # Its phi is the angle from z. In XFiber's tables, which give ends, theta is.
    Tool(
        "Avizo Label Analysis",
        ("barycenterx",),
        _along("eigenvec1{}", roles=DIRECTION) | {"azimuth": "orientationtheta", "elevation": "orientationphi"},
        elevation=(90, -1),
        alike=("materials",),
    ),
    Tool("Bruker CTAn", ("objectvolume", "centroidx")),
    # Its angle is a turn about y, which takes x towards -z.
    Tool(
        "Fiji MorphoLibJ",
        ("ellicenterx|elliazim",),
        {"azimuth": "elliazim", "elevation": "ellielev"},
        elevation=(0, -1),
    ),
    Tool(
        "Fiji MorphoLibJ",
        ("ellipsoidcenterx",),
        _along("ellipsoidcenter{}") | {"azimuth": "ellipsoidphi", "elevation": "ellipsoidtheta"},
        elevation=(0, -1),
    ),
    Tool("Fiji MorphoLibJ", ("label", "centroidx", "sphericity|eulernumber|meanbreadth")),
    Tool("Fiji 3D Objects Counter", ("nbofobj", "x"), _along("{}") | {"voxels": "nbofobj"}, True, 1),
    # Its ends are those of the longest diameter, which a particle with no surface lacks.
    Tool("BoneJ", ("xcent",), _along("fereta{}", roles=ENDS[:3]) | _along("feretb{}", roles=ENDS[3:])),
    Tool("Dragonfly", ("centerofmassx",), alike=("timestep",)),
    Tool("Imaris", ("positionx", "unit", "category|collection"), alike=("time",)),
    # Its diameter is the longest path through an object's skeleton.
    Tool(
        "ilastik",
        ("centeroftheobject0",),
        _along("centeroftheobject{}", "012") | {"voxels": "size"},
        True,
        alike=("timestep", "predictedclass"),
        lacks=("diameter",),
    ),
    # These number the axes of their arrays, so the last is x; but for SimpleITK and MATLAB.
    Tool("napari", ("index", "axis3"), _along("axis{}", "321"), True, alike=("axis0",), spelling="axis-0"),
    Tool("napari", ("index", "axis2"), _along("axis{}", "210"), True, spelling="axis-0"),
    Tool("napari", ("index", "axis1"), _along("axis{}", "10"), True, spelling="axis-0"),
    Tool(
        "napari SimpleITK",
        ("bbox0", "numberof|flatness|sigma"),
        _along("centroid{}", "012") | {"voxels": "numberof"},
        spelling="centroid_0",
    ),
    Tool("scikit-image", ("centroid0", "centroid2"), _along("centroid{}", "210") | {"volume": "area"}),
    Tool("scikit-image", ("centroid0", "centroid1"), _along("centroid{}", "10") | {"volume": "area"}),
    Tool("MATLAB", ("centroid1", "centroid2"), _along("centroid{}", "123")),
]


def recognise(header: Sequence[str], names: Sequence[str]) -> Tool | None:
    """`names` are those of the `header`, made compact."""
    spelled = {"", *(name.strip() for name in header)}
    likely = (tool for tool in TOOLS if tool.spelling in spelled)
    return next((t for t in likely if all(any(re.fullmatch(p, name) for name in names) for p in t.signature)), None)
