"""Every failure that sparqlpkg reports. A message names the cause and, where there is one, the remedy."""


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
