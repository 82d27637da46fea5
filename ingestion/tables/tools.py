"""The tools whose exports are recognised, and what each does in its own way. A new one is a line here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tool:
    """Names are compact: lower case, with only letters and digits and no unit."""

    name: str
    signature: tuple[str, ...]
    """Patterns that some column must match, each."""
    roles: dict[str, str] = field(default_factory=dict)
    """Columns that the general rules would miss or get wrong."""
    in_voxels: bool = False
    first_slice: int = 0


TOOLS = [
    Tool("open_iA", ("(real)?x1", "straightlength|curvedlength"), {"label": "label"}),
    Tool("Avizo Label Analysis", ("barycenterx",)),
    Tool("Bruker CTAn", ("objectvolume", "centroidx")),
    Tool("Fiji MorphoLibJ", ("ellicenterx",), {"azimuth": "elliazim", "elevation": "ellielev"}),
    Tool("Fiji MorphoLibJ", ("label", "centroidx", "sphericity|eulernumber|meanbreadth")),
    Tool(
        "Fiji 3D Objects Counter",
        ("nbofobj", "x"),
        {"x": "x", "y": "y", "z": "z", "voxels": "nbofobj"},
        True,
        1,
    ),
    Tool("BoneJ", ("xcent",)),
    Tool("Dragonfly", ("centerofmassx",)),
    # scikit-image numbers the axes of its arrays, so its order is z, y, x.
    Tool("scikit-image", ("centroid2",), {"x": "centroid2", "y": "centroid1", "z": "centroid0", "volume": "area"}),
    Tool("scikit-image", ("centroid0", "centroid1"), {"x": "centroid1", "y": "centroid0", "volume": "area"}),
]


def recognise(names: Sequence[str]) -> Tool | None:
    return next((t for t in TOOLS if all(any(re.fullmatch(p, name) for name in names) for p in t.signature)), None)
