"""The exceptions, by cause, and the one warning that jaxeos raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class Error(Exception):
    """The base of every error that jaxeos raises on purpose. The message says what to do."""


class ArgumentError(Error):
    """A wrong call: an argument of the wrong kind, shape or size, or arguments that do not go together."""


class UnknownNameError(ArgumentError):
    """A fluid, blend or component that is not known. The message has the nearest names."""


class FileError(Error):
    """A file that cannot be read or written, or whose content is wrong."""


class DataError(Error):
    """Measurements that cannot serve: too few, contradictory, or of another substance."""


class NoSolutionError(Error):
    """A single state, critical point or envelope that the equation does not have. `status` is the `Status` code."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class StateWarning(UserWarning):
    """Some elements of a batch have no solution: their properties are NaN and their `status` says why."""


@contextmanager
def within(place: str, kind: type[Error] | None = None) -> Iterator[None]:
    """Put `place`, if any, before an error's message. With a `kind`, that is its cause, whatever check raised it."""
    try:
        yield
    except Error as error:
        message = f"{place}: {error}" if place else str(error)
        if kind is not None and not isinstance(error, kind):
            raise kind(message) from None
        error.args = (message,)
        raise error from None


@contextmanager
def quiet_states() -> Iterator[None]:
    """For callers that report the failed states themselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StateWarning)
        yield
