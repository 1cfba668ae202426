"""The classes of vehicle that a lane admits."""

from enum import IntFlag


class Access(IntFlag):
    """SUMO's classes of road vehicle, as a set. Empty on footways, railways and waterways."""

    PASSENGER = 1 << 0
    PRIVATE = 1 << 1
    EMERGENCY = 1 << 2
    AUTHORITY = 1 << 3
    ARMY = 1 << 4
    VIP = 1 << 5
    HOV = 1 << 6
    TAXI = 1 << 7
    BUS = 1 << 8
    COACH = 1 << 9
    DELIVERY = 1 << 10
    TRUCK = 1 << 11
    TRAILER = 1 << 12
    MOTORCYCLE = 1 << 13
    MOPED = 1 << 14
    BICYCLE = 1 << 15
    EVEHICLE = 1 << 16
    SCOOTER = 1 << 17
    CUSTOM1 = 1 << 18
    CUSTOM2 = 1 << 19
    IGNORING = 1 << 20
    """Ignores permissions: set on every lane that admits any other class here."""


NOBODY = Access(0)
