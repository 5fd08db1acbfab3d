"""One request in a log."""

from datetime import datetime
from typing import NamedTuple


class Record(NamedTuple):
    """A named tuple, since ingest makes one for every line and a frozen dataclass is four times as dear."""

    query: str
    user: str | None = None
    time: datetime | None = None  # UTC, if it names no zone
    agent: str | None = None
    status: int | None = None
    seconds: float | None = None
    robot: bool | None = None  # the log's own verdict
    graph: str | None = None  # the request's default-graph-uri
    file: str | None = None
    line: int | None = None
    key: str | None = None  # what tells it from its repeats, in a log whose order does not
    repeats: int | None = None  # the requests that it stands for, in a log that counts them


OVERSIZE = "# sparqlpkg left out a query of over 1 MB"  # the text that stands for one, and is always rejected
