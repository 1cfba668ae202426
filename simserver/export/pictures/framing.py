"""What a GIF shows: a still view of the action if that is close enough, or else one that follows it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from simserver.export.pictures.comparison import Comparison, Track
from simserver.export.pictures.top_down import Box
from simserver.meshes.mesh import Floats

_MIN_STILL_SCALE = 4.5  # pixels a metre, at which a car is 20 long
_WIDE_VIEW = (0.0, 0.0, 96.0, 20.0)  # m, for a drive from west to east or back
_SQUARE_VIEW = (0.0, 0.0, 60.0, 60.0)  # m, for any other
_MAX_WIDE_SLOPE = 0.25  # m north for each metre east
_COMPANY = 60.0  # m from the lead, within which another draws the view towards itself
_MAX_LEAD_SHIFT = 0.3  # of the view's width or height, by which others may draw it from the lead
_SMOOTHING = 1.0  # s
_STEADY_SHARE = 0.4  # of the view's width or height; it does not move for less, such as a lane change


class Framing(NamedTuple):
    view: Box
    region: Box | None = None
    """All that a moving view's centre covers."""
    centres: list[Floats] | None = None
    """Of a moving view: for each side, a row for each time."""


def frame(comparison: Comparison, times: Sequence[float], width: int, height: int) -> Framing:
    """For a picture of at most `width` by `height` pixels."""
    edited = comparison.sides[-1]
    both = comparison.action()
    if not edited.tracks or len(times) < 2:
        return Framing(both)
    for view in (both, comparison.action(sides=[edited])):
        if comparison.fit(view, width, height).scale >= _MIN_STILL_SCALE:
            return Framing(view)
    lead = next(name for name in comparison.cast if name in edited.tracks)
    east, north = np.ptp(edited.tracks[lead].poses[:2], axis=1)
    view = _WIDE_VIEW if north <= _MAX_WIDE_SLOPE * east else _SQUARE_VIEW
    tracks = ({lead: edited.tracks[lead], **side.tracks} for side in comparison.sides)
    centres = [_centres(each, lead, times, view) for each in tracks]
    covered = np.concatenate(centres)
    steady = np.ptp(covered, axis=0) <= _STEADY_SHARE * np.array(view[2:])
    middle = (covered.min(axis=0) + covered.max(axis=0)) / 2
    centres = [np.where(steady, middle, each) for each in centres]
    region = (*covered.min(axis=0).tolist(), *covered.max(axis=0).tolist())
    return Framing(view, region, centres)


def _centres(tracks: Mapping[str, Track], lead: str, times: Sequence[float], view: Box) -> Floats:
    """The smoothed middle of the lead and of those near it."""
    places = {
        name: np.column_stack([np.interp(times, track.time, axis) for axis in track.poses[:2]])
        for name, track in tracks.items()
    }
    offsets = np.array(list(places.values())) - places[lead]
    weights = np.exp(-((np.linalg.norm(offsets, axis=2, keepdims=True) / _COMPANY) ** 4))
    most = _MAX_LEAD_SHIFT * np.array(view[2:])
    path = places[lead] + ((weights * offsets).sum(axis=0) / weights.sum(axis=0)).clip(-most, most)
    # Carried straight on at both ends, or the view would lag there.
    padded = np.pad(path, ((len(path), len(path)), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, _SMOOTHING / (times[1] - times[0]), axis=0)[len(path) : -len(path)]
