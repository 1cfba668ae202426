"""What a scenario file may decide about the conversion."""

from msgspec import Struct


class Options(Struct, frozen=True, kw_only=True):
    """The `[osm]` table."""

    lefthand: bool | None = None
    """None leaves the side of the road to the map."""
    sidewalks: bool = True
    """False leaves out footways and crossings too."""
    crossings: bool = True
