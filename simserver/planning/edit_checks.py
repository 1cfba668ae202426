"""Whether the positions of edits fit the roads."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from simserver.errors import InputError, OffRoadError
from simserver.planning.context import PlanningContext
from simserver.wire import messages as m

HEIGHT_TOLERANCE = 2.5  # m above or below every road at a point from which a given height is suspect


class _Point(NamedTuple):
    position: tuple[float, ...]
    what: str
    """What a message calls it."""
    is_on_road: bool
    """Whether it must be."""


def _points_of(edit: m.Edit, people: Container[str]) -> Iterator[_Point]:
    drives = getattr(edit, "vehicle", None) not in people
    if isinstance(edit, m.Vehicle):
        yield _Point(edit.position, f"Vehicle {edit.id!r}", not edit.off_road)
    elif isinstance(edit, m.Person):
        yield _Point(edit.position, f"Person {edit.id!r}", False)
    elif isinstance(edit, m.Path):
        yield from (_Point(point, f"A way-point of {edit.vehicle!r}", drives) for point in edit.points)
    elif isinstance(edit, m.Keyframe) and edit.relative_to is None:
        yield _Point(edit.position, f"The keyframe of {edit.vehicle!r}", drives and not edit.off_road)
    elif isinstance(edit, m.Action) and edit.position and edit.other_position:
        yield _Point(edit.position, f"The meeting point of {edit.vehicle!r}", drives)
        yield _Point(edit.other_position, f"The meeting point of {edit.other!r}", edit.other not in people)


def check_edit(context: PlanningContext, edit: m.Edit, people: Container[str]) -> None:
    """Raise an InputError for one that does not fit. `people` has the names of those."""
    if isinstance(edit, m.Keyframe) and edit.hold and edit.speed:
        raise InputError("A keyframe with a hold is a standstill. Leave out its speed, or make that 0.")
    for position, what, is_on_road in _points_of(edit, people):
        try:
            (context.places if is_on_road else context.nearest_places)(position, what)
        except OffRoadError as error:
            if isinstance(edit, m.Keyframe | m.Vehicle) and is_on_road:
                raise OffRoadError(f"{error} If that is meant, set off_road = true.") from None
            raise


def height_warnings(
    context: PlanningContext, edits: Sequence[m.Edit], indices: Mapping[str, int]
) -> list[str]:
    names = (getattr(edit, key, None) for edit in edits for key in ("vehicle", "other"))
    people = {name for name in names if name and context.is_person(indices[name])}
    points = (each for edit in edits for each in _points_of(edit, people))
    return sorted({text for each in points if (text := _height_warning(context, each))})


def _height_warning(context: PlanningContext, point: _Point) -> str | None:
    """If a point's third number is far from the height of every road there."""
    x, y, *given = point.position
    if not given:
        return None
    places = (context.places if point.is_on_road else context.nearest_places)((x, y), point.what)
    nearest = min((place.z for place in places), key=lambda z: abs(z - given[0]))
    if abs(nearest - given[0]) <= HEIGHT_TOLERANCE:
        return None
    return (
        f"{point.what} at ({x:g}, {y:g}) gives a height of {given[0]:g} m, but the road there is at "
        f"{nearest:.1f} m, which is used. Correct the height or leave it out; decimals take a point."
    )
