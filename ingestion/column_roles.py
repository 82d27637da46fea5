"""What a table's columns can stand for, and how a user names them."""

from collections.abc import Mapping, Sequence
from typing import Any

from kdecore.errors import InputError

CENTRE, ENDS = ("x", "y", "z"), ("x1", "y1", "z1", "x2", "y2", "z2")
COORDINATES = CENTRE + ENDS
DIRECTION = ("dx", "dy", "dz")
_SIZES = ("length", "diameter", "radius", "volume")
ROLES = (*COORDINATES, *_SIZES, *DIRECTION, "azimuth", "elevation", "voxels", "weight", "label", "type")


def named(value: Any, option: str) -> dict[str, str]:
    """The column for each role, from a list of the coordinates' columns or from roles."""
    given = value
    if not isinstance(given, Mapping):
        items = given.split(",") if isinstance(given, str) else given if isinstance(given, Sequence) else []
        names = [str(name).strip() for name in items]
        orders = {2: CENTRE[:2], 3: CENTRE, 4: ("x1", "y1", "x2", "y2"), 6: ENDS}
        if names and all("=" in name for name in names):
            given = {role.strip(): column for role, _, column in (name.partition("=") for name in names)}
        elif len(names) in orders:
            given = dict(zip(orders[len(names)], names, strict=True))
        else:
            given = {}
    roles = {str(role).lower(): str(name).strip() for role, name in given.items()}
    places = roles.keys() & set(COORDINATES)
    whole = [set(), {"x", "y"}, set(CENTRE), {"x1", "y1", "x2", "y2"}, set(ENDS), set(COORDINATES)]
    if not roles or roles.keys() - set(ROLES) or places not in whole or len(set(roles.values())) < len(roles):
        raise InputError(
            f"{option} is {value!r}. Name three different columns for x, y, z, or six for both ends, by name or "
            f"by number from 1; or give roles, as in x=A,y=B,z=C,length=D. The roles are {', '.join(ROLES)}."
        )
    return roles
