"""Upper limits on a session's input."""

from simserver.sumo.limits import MAX_DURATION

MAX_SEEK = MAX_DURATION  # s after the scenario's begin, for any time in a call or an edit
MAX_EDITS = 5_000
MAX_SAMPLES = 100_000  # rows in one trajectory
MAX_FRAMES = 5_000_000  # in one export
MAX_UNDO = 500  # steps; older ones are forgotten
MAX_POSES = 5_000_000  # in a drive, or rows in a track file
MAX_TRACK_BYTES = 512 << 20  # of a track file
MAX_TRACK_IDS = 20_000  # vehicles that follow one file
MAX_TRACK_SPAN = 500_000.0  # s of a file's motion, summed over those vehicles
MAX_TRACK_POSES = 20_000_000  # of all the track files of a scenario, with their gaps filled
MAX_OFF_MAP = 10_000.0  # m beyond the network's bounds, for a pose
MAX_SPEED = 150.0  # m/s, of a pose
MAX_MODEL_FILES = 100
MAX_CAMERA_OFFSET = 2_000.0  # m from its subject
MIN_CAMERA_STEP = 0.009  # s between two of the camera's keyframes: a hundredth, less rounding
