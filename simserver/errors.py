"""The exceptions that simserver raises on purpose."""

__all__ = [
    "BusyError",
    "CancelledError",
    "ControlError",
    "FileError",
    "InputError",
    "LimitError",
    "NoAnswerError",
    "NothingToUndoError",
    "OffRoadError",
    "OutsideRootError",
    "ProtocolError",
    "ServerRestartedError",
    "SimserverError",
    "StalePoseError",
    "UnauthorizedError",
    "UnknownEditError",
    "UnknownRequestError",
    "UnknownVehicleError",
    "VersionError",
]


class SimserverError(Exception):
    """Base of every error that simserver raises on purpose. `code` is the protocol's stable error code."""

    code = "internal"


class InputError(SimserverError):
    """Bad input. The message names the file, line or field, and the mend."""

    code = "bad_input"


class UnknownVehicleError(InputError):
    """No vehicle has that name, or it is not on the road in this frame."""

    code = "unknown_vehicle"


class UnknownEditError(InputError):
    """No edit in force has that id."""

    code = "unknown_edit"


class OffRoadError(InputError):
    """A position is not on any road."""

    code = "off_road"


class LimitError(InputError):
    """The input is beyond one of the stated limits."""

    code = "limit"


class OutsideRootError(InputError):
    """A file lies outside the server's root folder."""

    code = "outside_root"


class FileError(InputError):
    """A file could not be written or read: a full disk, say, or a read-only folder. Nothing was lost."""

    code = "file_error"


class NothingToUndoError(InputError):
    """There is nothing to undo, or to redo."""

    code = "nothing_to_undo"


class ControlError(InputError):
    """Somebody else drives the vehicle, or the caller does not."""

    code = "control"


class StalePoseError(InputError):
    """A pose is for a time that has already been simulated."""

    code = "stale_pose"


class CancelledError(SimserverError):
    """The call was cancelled, and changed nothing."""

    code = "cancelled"


class BusyError(SimserverError):
    """The server has too many clients, or too many requests waiting. Try again later."""

    code = "busy"


class UnauthorizedError(SimserverError):
    """The server needs a token, and got none or a wrong one."""

    code = "unauthorized"


class ProtocolError(SimserverError):
    """A message does not follow the protocol."""

    code = "bad_message"


class UnknownRequestError(ProtocolError):
    """The server has no request of that type."""

    code = "unknown_request"


class NoHandshakeError(ProtocolError):
    """Internal: a request came before hello. A Client greets the server again instead of raising it."""

    code = "no_handshake"


class VersionError(ProtocolError):
    """Client and server speak different major versions of the protocol."""

    code = "wrong_version"


class NoAnswerError(SimserverError, TimeoutError):
    """The server did not answer in time. Raised by the client; never sent."""

    code = "no_answer"


class ServerRestartedError(SimserverError):
    """The server restarted during a call, which may or may not have been applied. Never sent."""

    code = "server_restarted"


def error_from_code(code: str, message: str) -> SimserverError:
    """Internal: the exception for an error that came over the wire."""
    kinds: list[type[SimserverError]] = [SimserverError]
    for kind in kinds:
        if kind.code == code:
            return kind(message)
        kinds += kind.__subclasses__()
    return SimserverError(message)
