"""The parts of a network, in which drivers can decide at the same time.

A vehicle is inland if it is listed only on tracks of one part, and looks only at such tracks. Two that are
inland in different parts know nothing of each other, so it does not matter who decides first. The others
decide afterwards, on one thread. The parts depend on the network alone, so no result depends on the threads.
"""

from collections.abc import Collection

import numpy as np

from simserver.roads.districts import district_starts
from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.roads.zones import Conflicts
from simserver.traffic.tables import BORDER, DISTRICT, MAX_PARTITIONS, TRACK_PARTITION

MIN_DISTRICTS = 4  # of a part


def group_districts(roads: Roads) -> Table:
    """A DISTRICT for each [part, district]."""
    tracks = roads.tracks
    lanes = roads.edge_lanes[district_starts(len(roads.network.edges))]
    links = lanes[-1] + tracks["before"][lanes[-1] :].searchsorted(lanes)
    districts = np.zeros(len(lanes) - 1, DISTRICT)
    districts["first"], districts["end"] = np.c_[lanes[:-1], links[:-1]], np.c_[lanes[1:], links[1:]]
    return districts.reshape(min(max(len(districts) // MIN_DISTRICTS, 1), MAX_PARTITIONS), -1)


def partition_tracks(districts: Table, conflicts: Conflicts, sizes: Collection[int]) -> Table:
    """A TERRITORY for each track, with only the conflicts among some size classes counted.

    A vehicle of another size is never inland. So placing one changes nobody else's turn.
    """
    track_partitions = np.zeros(conflicts.lane_end.shape[1], TRACK_PARTITION)
    for partition, own in enumerate(districts):
        for first, end in zip(own["first"][0], own["end"][-1], strict=True):
            track_partitions[first:end] = partition, partition
    for size in sizes:
        zones = conflicts.zones[conflicts.zone_index[size, 0] : conflicts.zone_index[size, -1]]
        across = track_partitions["partition"][zones["track"]] != track_partitions["partition"][zones["foe"]]
        track_partitions["interior"][zones["track"][across & np.isin(zones["foe_size"], list(sizes))]] = (
            BORDER
        )
    return track_partitions
