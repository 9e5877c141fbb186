"""Errors of the service, and their codes on the wire."""

from clia_asktell.errors import CliaError, ConflictError, InputError, ResultError, UnknownIdError


class RemoteError(CliaError):
    """The server could not be started, reached or understood."""


class UnreachableError(RemoteError):
    """The server stayed silent for longer than the client was willing to wait."""


class RefusedError(RemoteError):
    """The server and the client do not agree on keys."""


class MessageError(InputError):
    """A message that breaks the protocol or one of its limits."""

    def __init__(self, message: str, code: str = "bad_request") -> None:
        super().__init__(message)
        self.code = code


# Subclasses stand before their bases.
_CLASSES: dict[str, type[CliaError]] = {
    "unknown_id": UnknownIdError,
    "conflict": ConflictError,
    "bad_result": ResultError,
    "bad_value": InputError,
    "bad_request": MessageError,
    "too_large": MessageError,
}
TRY_AGAIN = "unavailable"


def code_of(error: CliaError) -> str:
    if isinstance(error, MessageError):
        return error.code
    return next((code for code, kind in _CLASSES.items() if isinstance(error, kind)), "internal")


def error_of(code: str, message: str) -> CliaError:
    """The error that the same call would have raised in the server's own process."""
    return _CLASSES.get(code, RemoteError)(message)
