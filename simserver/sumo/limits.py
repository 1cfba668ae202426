"""The largest input accepted. Anything past these is refused before the work that it would cause."""

from simserver.errors import LimitError

MAX_FILE_SIZE = 512 * 2**20  # bytes in one file, after gunzip
MAX_TAGS = 30_000_000  # in one file. A real one of that size has a third as many
MAX_NESTED = 3_000_000  # elements within one child of the root, which are in memory together
MAX_EXTENT = 500_000.0  # m across a network, along each axis
MAX_VEHICLES = 2_000_000  # between a scenario's begin and end
MAX_PERSONS = 1_000_000  # likewise
MAX_STAGES = 10_000_000  # walks, rides and stops of all those people
MAX_DURATION = 7 * 86_400.0  # s
MAX_ROUTE_EDGES = 1_000_000  # in one route, after `repeat`
MAX_INCLUDES = 1_000  # <include> elements followed from one file
MAX_POLYGONS = 200_000  # buildings, parks and waters
MAX_COORDINATE = 1e8  # m from zero, of a polygon's corner or a person's place
MAX_AMOUNT = 20.0  # of generated traffic, where 1 is the usual


def check_duration(begin: float, end: float) -> None:
    if not end - begin <= MAX_DURATION:
        raise LimitError(
            f"The scenario would run from {begin:g} s to {end:g} s, past the limit of "
            f"{MAX_DURATION:,.0f} s ({MAX_DURATION / 86_400:g} days). Set an earlier end."
        )
