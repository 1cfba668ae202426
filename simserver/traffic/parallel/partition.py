"""The partitions of a network, in which drivers can decide at the same time.

A vehicle is interior if it is listed only on tracks of one partition, and looks only at such tracks. Two that
are interior to different partitions do not interact, so either may decide first. The others decide
afterwards, on one thread. The partitions depend on the network alone, so no result depends on the threads.
"""

from collections.abc import Collection

import numpy as np

from simserver.roads.conflicts.zones import Conflicts
from simserver.roads.districts import district_starts
from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.traffic.tables import BORDER, DISTRICT, MAX_PARTITIONS, TRACK_PARTITION

MIN_DISTRICTS = 4  # of a partition


def group_districts(roads: Roads) -> Table:
    """A DISTRICT for each [partition, district]."""
    tracks = roads.tracks
    lanes = roads.edge_lanes[district_starts(len(roads.network.edges))]
    links = lanes[-1] + tracks["before"][lanes[-1] :].searchsorted(lanes)
    districts = np.zeros(len(lanes) - 1, DISTRICT)
    districts["first"], districts["end"] = np.c_[lanes[:-1], links[:-1]], np.c_[lanes[1:], links[1:]]
    return districts.reshape(min(max(len(districts) // MIN_DISTRICTS, 1), MAX_PARTITIONS), -1)


def partition_tracks(districts: Table, conflicts: Conflicts, sizes: Collection[int]) -> Table:
    """A TRACK_PARTITION for each track, with only the conflicts among some size classes counted.

    A vehicle of another size is never interior. So placing one does not change the order of decisions.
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
