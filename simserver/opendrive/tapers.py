"""How traffic takes the lanes that open and close."""

import numpy as np

from simserver.opendrive.linking import link_pair
from simserver.opendrive.pieces import MAX_OPENING_LENGTH, SAME_PLACE, TAPER_WIDTH, Piece, Stretch


def resolve_tapers(stretches: list[Stretch]) -> list[Stretch]:
    """The stretches that are driven, without the narrow pieces that are not.

    A lane that opens is entered along its taper, from the lane beside it, so that stretch becomes internal.
    One that closes ends where it gets too narrow, and its traffic changes lane before there.
    """
    unused = []
    for stretch in stretches:
        narrow = [piece for piece in stretch.pieces if piece.narrow]
        taken = narrow if len(narrow) == len(stretch.pieces) else list(filter(_opens, narrow))
        if not any(piece.before for piece in stretch.pieces):
            taken = []
        stretch.internal |= bool(taken)
        unused += [piece for piece in narrow if piece not in taken]
    _remove(unused)
    for stretch in stretches:
        for piece in stretch.pieces if stretch.internal else ():
            _link_loose_ends(piece)
    return [stretch for stretch in stretches if stretch.pieces]


def _link_loose_ends(piece: Piece) -> None:
    """An internal piece that opens or closes takes the links of the nearest piece that has some."""
    in_junction, others = piece.slice.road.junction is not None, piece.stretch.pieces
    opens = piece.narrow or (in_junction and piece.band.widths[0] < TAPER_WIDTH)
    if opens and not piece.before and (beside := _nearest(piece, [p for p in others if p.before])):
        for earlier in beside.before:
            link_pair(earlier, piece)
    closes = in_junction and piece.band.widths[-1] < TAPER_WIDTH
    if closes and not piece.after and (beside := _nearest(piece, [p for p in others if p.after])):
        for later in beside.after:
            link_pair(piece, later)


def _opens(piece: Piece) -> bool:
    """Whether a narrow piece soon widens into a usable lane of an ordinary road."""
    covered, seen = 0.0, set()
    while piece.narrow and piece not in seen:
        seen.add(piece)
        covered += piece.length
        onward = [later for later in piece.after if 2 * piece.band.widths[-1] > later.band.widths[0]]
        if not onward or covered > MAX_OPENING_LENGTH + 2 * SAME_PLACE:
            return False
        piece = onward[0]
    return not piece.narrow and piece.slice.road.junction is None


def _nearest(piece: Piece, others: list[Piece]) -> Piece | None:
    """The closest of those that admit all of its vehicles, or else some of them."""

    def cost(other: Piece) -> tuple[bool, float]:
        apart = float(np.linalg.norm(other.band.centre - piece.band.centre, axis=1).min())
        return piece.lane.access not in other.lane.access, apart

    return min((other for other in others if other.lane.access & piece.lane.access), key=cost, default=None)


def _remove(unused: list[Piece]) -> None:
    """Take pieces out. One that was the only way between two stretches hands its link to a neighbour."""
    for piece in unused:
        piece.stretch.pieces.remove(piece)
        for earlier in piece.before:
            earlier.after.remove(piece)
        for later in piece.after:
            later.before.remove(piece)
    gone = set(unused)
    for piece in unused:
        if beside := _nearest(piece, piece.stretch.pieces):
            pairs = [(earlier, beside) for earlier in piece.before] + [
                (beside, later) for later in piece.after
            ]
            for first, second in pairs:
                onward = {later.stretch for own in first.stretch.pieces for later in own.after}
                if first not in gone and second not in gone and second.stretch not in onward:
                    link_pair(first, second)
