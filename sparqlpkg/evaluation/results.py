"""What `evaluate` returns. A field that does not apply is None, and is left out of the JSON."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sparqlpkg.tabular import Table, Tabular, table_of
from sparqlpkg.version import __version__


@dataclass(frozen=True)
class Spread:
    """A score's mean and standard deviation over folds, or else over users, each of which counts once."""

    over: str  # "folds" or "users"
    count: int
    mean: float
    deviation: float


@dataclass(frozen=True)
class Difference:
    """A score less that of another result on the same requests, with its 95% confidence interval."""

    against: str  # the other's label
    mean: float
    low: float
    high: float
    p: float  # of a two-sided paired t-test
    over: str  # what was taken as independent: "users", "queries" or "nodes"
    count: int

    def __str__(self) -> str:
        return f"{self.mean:+.3f} ± {self.high - self.mean:.3f}"


@dataclass(frozen=True)
class UserScore:
    scored: int
    f1: float | None
    coverage: float


@dataclass(frozen=True, kw_only=True)
class Result(Tabular):
    """One method, with one choice of options, at one budget."""

    method: str
    label: str  # the method, and the values of what was swept
    budget: int
    triples: int  # of its largest summary
    scored: int  # requests; under `similarity`, query nodes
    seconds: float  # to build one summary, on average
    summaries: int = 1
    f1: float | None = None
    precision: float | None = None
    recall: float | None = None
    pooled_f1: float | None = None  # from the rows of all requests together
    proven: float | None = None
    local: float | None = None  # the share of all test requests that are answered completely
    cache_local: float | None = None  # the same for a plain cache with as many rows as the budget
    cache_hits: float | None = None  # that cache's share of the scored requests, to set beside `proven`
    source_requests: int | None = (
        None  # under `replay`: all that the source gets, fetches and checks included
    )
    cache_requests: int | None = None  # what it would get behind the plain cache
    coverage: float | None = None
    focus_alone: float | None = None  # the coverage of nothing but the focus
    f1_spread: Spread | None = None
    coverage_spread: Spread | None = None
    differences: dict[str, Difference] | None = None  # by score, to the first result of its budget
    seen: int | None = None  # test requests that a stored summary may have been built from
    users: dict[str, UserScore] | None = None
    timeline: tuple[float, ...] | None = None  # F1 in equal stretches of the scored requests, in their order
    interval: int | None = None
    log_size: float | None = None
    smape: dict[str, float] | None = None
    spearman: dict[str, float] | None = None
    error: float | None = None
    ratio: float | None = None
    subgraphs: "Result | None" = None  # plain subgraphs of the size of its shards
    options: dict[str, object]
    seed: int
    version: str = __version__


@dataclass(frozen=True)
class Evaluation(Tabular):
    protocol: str
    results: tuple[Result, ...]
    tested: int  # test requests, in all folds
    apart: dict[str, int] = field(default_factory=dict)  # those of them that have no F1, by cause

    def _rows(self) -> list[Result]:
        return [row for result in self.results for row in (result, result.subgraphs) if row is not None]

    def _table(self) -> Table:
        return table_of(self._rows(), without=("users", "timeline", "subgraphs"))  # tables of their own

    def _shown(self) -> Table:
        """The main scores, as the command prints them."""
        rows = [dict(_cells(result)) for result in self._rows()]
        header = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
        header = [name for name in header if any(row.get(name) is not None for row in rows)]
        return header, [[row.get(name) for name in header] for row in rows]


def _cells(result: Result) -> Iterator[tuple[str, object]]:
    def compared(key: str, name: str, value: float | None) -> Iterator[tuple[str, object]]:
        found = (result.differences or {}).get(key)
        yield from ((name, value), (f"Δ {name}", found and str(found)))

    yield from {"method": result.label, "budget": result.budget, "log size": result.log_size}.items()
    yield from {"triples": result.triples, "scored": result.scored}.items()
    yield from compared("f1", "F1", result.f1)
    yield from {"precision": result.precision, "recall": result.recall, "pooled F1": result.pooled_f1}.items()
    yield from compared("local", "local", result.local)
    yield from {
        "cache local": result.cache_local,
        "proven": result.proven,
        "cache hits": result.cache_hits,
        "source requests": result.source_requests,
        "cache requests": result.cache_requests,
    }.items()
    yield from compared("coverage", "coverage", result.coverage)
    yield "focus alone", result.focus_alone
    if spread := result.f1_spread or result.coverage_spread:
        name = f"{'F1' if result.f1_spread else 'coverage'} over {spread.count:,} {spread.over}"
        yield name, f"{spread.mean:.3f} ± {spread.deviation:.3f}"
    yield from ((f"SMAPE {measure.upper()}", value) for measure, value in (result.smape or {}).items())
    for measure, value in (result.spearman or {}).items():
        yield from compared(f"spearman_{measure}", f"Spearman {measure.upper()}", value)
    yield from {"error": result.error, "ratio": result.ratio, "seconds": result.seconds}.items()
