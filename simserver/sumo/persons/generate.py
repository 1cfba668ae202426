"""Seeded walkers for a network that comes with none.

A pool of walks is drawn, each between two places on the sidewalks. The streets start out peopled.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from simserver.errors import LimitError
from simserver.sumo import limits
from simserver.sumo.trips.draws import Draws, TruncatedNormal
from simserver.sumo.trips.flows import Schedule
from simserver.traffic.demand.persons import PersonTrip, PersonType, Point, Walk
from simserver.traffic.people.walkways.graph import Walkways, points_on
from simserver.traffic.people.walkways.ways import FOOTWAY, VERGE, has_sidewalks

_DENSITY = 0.025  # people for each metre of sidewalk, at amount 1
_MAX_CONCURRENT = 1000  # people, at amount 1
_MIN_PLACES, _PLACES_PER_PERSON = 200, 3
_MAX_WALK = 450.0  # m as the crow flies
_WINDING = 1.35  # times that, which a walk is taken to be long, with its waits
_SPEEDS = TruncatedNormal(1.36, 0.17, 0.9, 1.9)  # m/s
_HEIGHTS = (1.58, 1.64, 1.68, 1.72, 1.76, 1.8, 1.86)  # m
_CHILD, _CHILD_SHARE = PersonType(0.18, 0.36, 1.35), 0.06


def generate_walkers(
    walkways: Walkways, seed: int, begin: float, end: float, amount: float
) -> list[PersonTrip]:
    """`amount` scales them: 1 is a lively street. They keep to the verges only where there is no sidewalk."""
    segments = walkways.segments[walkways.kinds == (FOOTWAY if has_sidewalks(walkways.network) else VERGE)][
        ::2
    ]
    segments = segments[segments["crossing"] < 0]
    if not amount or not len(segments):
        return []
    ends = np.cumsum(segments["length"], dtype=np.float64)
    concurrent = amount * min(_DENSITY * ends[-1], _MAX_CONCURRENT)
    draws, count = Draws(seed, "generated walkers"), max(_MIN_PLACES, round(_PLACES_PER_PERSON * concurrent))
    at = np.array(draws.uniform("place", count)) * ends[-1]
    rows = ends.searchsorted(at)
    places = points_on(segments[rows], at - ends[rows] + segments["length"][rows])
    components = walkways.components[segments["start"][rows]]
    tree, walks = cKDTree(places), []
    for start, share in enumerate(draws.uniform("goal", count)):
        near = np.array(tree.query_ball_point(places[start], _MAX_WALK, return_sorted=True))
        near = near[(components[near] == components[start]) & (near != start)]
        if len(near):
            goal: Point = tuple(places[near[int(share * len(near))]].tolist())
            walks.append((tuple(places[start].tolist()), (Walk(goal),)))
    if not walks:
        return []
    duration = _WINDING * np.mean([math.dist(start, walk.to) for start, (walk,) in walks]) / _SPEEDS.mean
    schedule = Schedule(begin, math.inf, math.inf, max(float(duration), 1.0) / concurrent, "poisson")
    if concurrent + schedule.expected(begin, end) > limits.MAX_PERSONS:
        raise LimitError(
            f"So many walkers are past the limit of {limits.MAX_PERSONS:,} people. "
            "Set an earlier end, or fewer walkers."
        )
    # Those who are there at the start have all of their walks before them, so fewer set out at first.
    times = schedule.departures(draws, begin, end)
    kept = draws.uniform("thinning", len(times))
    times = [time for time, share in zip(times, kept, strict=True) if share < (time - begin) / duration]
    times = [begin] * round(concurrent) + times
    chosen = [walks[n % len(walks)] for n in range(len(times))]
    adults = [PersonType(height=height) for height in _HEIGHTS]
    speeds, looks = draws.uniform("speed", len(times)), draws.uniform("looks", len(times))
    return [
        PersonTrip(
            f"walker.{number}",
            time,
            _CHILD if look > 1 - _CHILD_SHARE else adults[int(look / (1 - _CHILD_SHARE) * len(adults))],
            _SPEEDS.at(speed),
            start,
            stages,
        )
        for number, (time, (start, stages), speed, look) in enumerate(
            zip(times, chosen, speeds, looks, strict=True)
        )
    ]
