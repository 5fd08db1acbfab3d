"""What an evaluation compares, and under which protocol."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from itertools import product

from sparqlpkg.errors import UsageError
from sparqlpkg.evaluation.given import Given
from sparqlpkg.methods import MethodFunction, find_method, method_name
from sparqlpkg.methods.options import make_options, option_names
from sparqlpkg.sparql.terms import Term

PROTOCOLS = ("split", "next", "focus", "similarity", "replay")
WHOLE = Fraction(1)


@dataclass(frozen=True)
class Candidate:
    """One row of the table."""

    method: str | MethodFunction | Given
    budget: int
    settings: dict[str, object]
    interval: int | None  # under `next`, the records from one summary to another
    log_size: Fraction
    label: str  # the method, and what was swept

    @property
    def name(self) -> str:
        return self.method.method if isinstance(self.method, Given) else method_name(self.method)

    @property
    def adaptive(self) -> bool:
        """Whether it observes the records one by one, rather than being rebuilt."""
        if self.interval is None or isinstance(self.method, Given):
            return False
        return find_method(self.method).learner is not None

    @property
    def options(self) -> dict[str, object]:
        """All options of the method, with its defaults."""
        if isinstance(self.method, Given):
            return self.method.manifest.recipe.options if self.method.manifest else {}
        return asdict(make_options(find_method(self.method).options, self.settings))


@dataclass(frozen=True)
class Plan:
    """The fields are the flags of `evaluate`. Each sequence of values is swept."""

    methods: Sequence[str | MethodFunction]
    budgets: Sequence[int]
    protocol: str = "split"
    settings: Mapping[str, Sequence[object]] = field(default_factory=dict)
    focus: tuple[Term, ...] = ()
    user: str | None = None
    each_user: bool = False
    train: Fraction | None = None
    shuffle: bool = False
    folds: int | None = None
    log_sizes: Sequence[Fraction] = ()
    intervals: Sequence[int] = ()
    adaptive_intervals: Sequence[int] = ()
    timeout: float = 10
    seed: int = 0
    local: bool = True
    warm_up: int | None = None
    summaries: Sequence[Given] = ()

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise UsageError(f"There is no protocol {self.protocol!r}. Choose from {', '.join(PROTOCOLS)}.")
        for flag, given, protocols in (
            ("--train", self.train is not None, ("split", "focus")),
            ("--shuffle", self.shuffle, ("split", "focus")),
            ("--folds", self.folds is not None, ("split", "focus")),
            ("--log-size", bool(self.log_sizes), ("split", "focus")),
            ("--each-user", self.each_user, ("split", "next")),
            ("--warm-up", self.warm_up is not None, ("next",)),
            ("--interval", bool(self.intervals), ("next",)),
            ("--adaptive-interval", bool(self.adaptive_intervals), ("next",)),
        ):
            if given and self.protocol not in protocols:
                raise UsageError(f"{flag} goes with --protocol {' or '.join(protocols)}.")
        for sound, complaint in (
            (
                bool((self.methods or self.summaries) and self.budgets),
                "Name at least one method and one budget.",
            ),
            (self.user is None or not self.each_user, "Give --user or --each-user, not both."),
            (
                self.train is None or 0 < self.train < 1,
                "--train must be above 0 and below 1, as 0.8 or 80% is.",
            ),
            (all(0 < size <= 1 for size in self.log_sizes), "--log-size must be above 0 and at most 100%."),
            (self.folds is None or self.folds >= 1, "--folds must be at least 1."),
            (min((1, *self.intervals, *self.adaptive_intervals)) == 1, "An interval must be at least 1."),
            (self.warm_up is None or self.warm_up >= 1, "--warm-up must be at least 1."),
            (0 < self.timeout <= 86_400, "--timeout must be above 0 seconds and at most a day."),
            (self.seed >= 0, "--seed must not be negative."),
        ):
            if not sound:
                raise UsageError(complaint)

    @property
    def personal(self) -> bool:
        """Whether each user has summaries of their own."""
        return self.user is not None or self.each_user or self.protocol == "next"

    def candidates(self) -> list[Candidate]:
        """Every method with every value of what is swept, at every budget. Their options are checked."""
        known = [key for name in self.methods for key in option_names(find_method(name).options)]
        for key, values in self.settings.items():
            if key not in known:
                offered = f"Choose from {', '.join(dict.fromkeys(known))}." if known else "They have none."
                raise UsageError(f"None of these methods has an option {key!r}. {offered}")
            if not values:
                raise UsageError(f"The option {key} needs a value.")
        names = numbered([method_name(method) for method in self.methods])
        built = [one for pair in zip(self.methods, names, strict=True) for one in self._variants(*pair)]
        return [*(Candidate(one, one.budget, {}, None, WHOLE, one.label) for one in self.summaries), *built]

    def _variants(self, given: str | MethodFunction, name: str) -> Iterator[Candidate]:
        method = find_method(given)
        own = {key: values for key, values in self.settings.items() if key in option_names(method.options)}
        asked = self.intervals if method.learner is None else self.adaptive_intervals
        intervals: Sequence[int | None] = (asked or (1,)) if self.protocol == "next" else (None,)
        for values, interval in product(product(*own.values()), intervals):
            settings = dict(zip(own, values, strict=True))
            make_options(method.options, settings)
            swept = [f"{key}={value}" for key, value in settings.items() if len(own[key]) > 1]
            label = " ".join([name, *swept, *[f"R={interval}"] * (len(intervals) > 1)])
            for budget, log_size in product(self.budgets, self.log_sizes or (WHOLE,)):
                yield Candidate(given, budget, settings, interval, log_size, label)


def numbered(names: Sequence[str]) -> list[str]:
    """Names that occur several times, as those of lambdas do, get a number."""
    return [
        f"{name} #{names[: at + 1].count(name)}" if names.count(name) > 1 else name
        for at, name in enumerate(names)
    ]
