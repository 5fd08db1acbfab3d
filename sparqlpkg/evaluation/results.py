"""What `evaluate` returns. A field that does not apply is None, and is left out of the JSON."""

from dataclasses import dataclass, field

from sparqlpkg.version import __version__


@dataclass(frozen=True)
class Spread:
    """A score's mean and standard deviation over folds, or else over users, each of which counts once."""

    over: str  # "folds" or "users"
    count: int
    mean: float
    deviation: float


@dataclass(frozen=True)
class UserScore:
    scored: int
    f1: float | None
    coverage: float


@dataclass(frozen=True, kw_only=True)
class Result:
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
    coverage: float | None = None
    focus_alone: float | None = None  # the coverage of nothing but the focus
    f1_spread: Spread | None = None
    coverage_spread: Spread | None = None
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
class Evaluation:
    protocol: str
    results: tuple[Result, ...]
    tested: int  # test requests, in all folds
    apart: dict[str, int] = field(default_factory=dict)  # those of them that have no F1, by cause
