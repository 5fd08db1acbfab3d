"""What `stats` returns. Every count is of requests, unless its name says otherwise."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from sparqlpkg.tabular import Tabular

if TYPE_CHECKING:
    from sparqlpkg.workload.workload import DistinctQuery

Counts = dict[str, int]


@dataclass(frozen=True)
class Template:
    id: str
    title: str
    count: int
    share: float  # of the parsed requests
    distinct: int  # query texts
    users: int
    patterns: int
    shape: str
    failed: int  # with a status of 400 or more
    seconds: float | None  # all its requests together
    mean_seconds: float | None
    max_seconds: float | None
    share_before: float | None  # of the requests of each period
    share_after: float | None
    example: str  # its most frequent query, as it was logged
    _asked: DistinctQuery = field(repr=False, compare=False)


@dataclass(frozen=True)
class User:
    user: str
    count: int
    distinct: int
    templates: int
    agent: str | None  # that of their first request with one
    robot: str | None  # why they are taken for one
    first: datetime | None
    last: datetime | None
    bursts: int | None
    largest_burst: int | None
    streaks: int
    longest_streak: int


@dataclass(frozen=True)
class Robots:
    users: int
    queries: int
    reasons: Counts


@dataclass(frozen=True)
class Streaks:
    """Runs of one user's queries in which each is a small edit of an earlier one."""

    examined: int
    count: int
    longest: int
    lengths: Counts  # streaks, by their number of queries
    example: tuple[str, ...]  # the first and last query of the longest


@dataclass(frozen=True)
class Bucket:
    start: datetime
    count: int
    robots: int  # those of them that robots made


@dataclass(frozen=True)
class Rejection:
    cause: str
    count: int
    message: str  # for its most frequent text


@dataclass(frozen=True, kw_only=True)
class Statistics(Tabular):
    queries: int
    parsed: int
    distinct: int
    distinct_parsed: int
    users: int
    rejected: Counts
    repaired: Counts
    rejections: tuple[Rejection, ...]
    first: datetime | None
    last: datetime | None

    distinct_templates: int
    templates: tuple[Template, ...]
    slowest: tuple[Template, ...]
    failing: tuple[Template, ...]
    split: datetime | None  # between the two periods; None: the halves of the log
    rising: tuple[Template, ...]
    falling: tuple[Template, ...]

    entities: Counts
    classes: Counts
    predicates: Counts

    forms: Counts
    features: Counts
    functions: Counts
    patterns: Counts
    join_vertices: Counts
    shapes: Counts
    paths: Counts

    top_users: tuple[User, ...]
    robots: Robots
    streaks: Streaks
    agents: Counts
    statuses: Counts
    traffic_unit: str | None
    traffic: tuple[Bucket, ...]
