"""Every failure that sparqlpkg reports. A message names the cause and, where there is one, the remedy."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

__all__ = [
    "DamagedError",
    "Error",
    "FileError",
    "LimitError",
    "NotFoundError",
    "ParseError",
    "QueryError",
    "RefusedError",
    "SourceError",
    "UsageError",
]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Error(Exception):
    """The base of all errors that sparqlpkg raises."""


class UsageError(Error):
    """An argument or option makes no sense. The command line exits with status 2."""


class NotFoundError(Error):
    """The workspace, source, summary, user or node that was named does not exist."""


class DamagedError(Error):
    """A stored file is not what was written."""


class SourceError(Error):
    """The source could not be read or gave no usable reply."""


class QueryError(Error):
    """A query got no answer."""


class RefusedError(QueryError):
    """A query that is never run, such as one with SERVICE."""


class LimitError(QueryError):
    """A query took more time or memory than it was allowed."""


class ParseError(Error):
    """A text that is no query. `cause` is a label such as ``syntax`` or ``update``; lines and columns count from 1."""

    def __init__(
        self,
        message: str,
        cause: str = "syntax",
        line: int = 1,
        column: int = 1,
        prefix: str | None = None,
        offset: int = 0,
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.line = line
        self.column = column
        self.prefix = prefix  # the undeclared one, without its colon
        self.offset = offset  # of the fault, in characters


class FileError(Error, OSError):
    """A file could not be read or written. It keeps the `errno` and `filename` of the system's error."""


def with_own_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function raise `FileError` where the system raises `OSError`."""

    @wraps(function)
    def public(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except OSError as error:
            if isinstance(error, Error):
                raise
            details = (error.errno, error.strerror, error.filename) if error.errno else error.args
            raise FileError(*details) from error

    return public
