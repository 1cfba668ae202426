"""Upper limits on a session's input."""

from simserver.sumo.limits import MAX_DURATION

MAX_SEEK = MAX_DURATION  # s after the scenario's begin, for any time in a call or an edit
MAX_EDITS = 5_000
MAX_SAMPLES = 100_000  # rows in one trajectory
MAX_FRAMES = 5_000_000  # in one export
MAX_UNDO = 500  # steps; older ones are forgotten
