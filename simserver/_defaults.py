"""The defaults that the command line shares with the Python API. Quick to import, so that `--help` is."""

HOST = "127.0.0.1"
PORT = 5570
ENDPOINT = f"tcp://{HOST}:{PORT}"
MEMORY = 1 << 30  # bytes of checkpoints
