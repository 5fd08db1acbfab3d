"""A user's own method: a Python function from a `MethodInput` to triples of the source."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, make_dataclass
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from sparqlpkg.errors import UsageError
from sparqlpkg.methods import MethodFunction
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import Term, Triple
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.workload.workload import Workload

_OPTION_TYPES = (bool, int, float, str)


@dataclass(frozen=True, slots=True)
class LoggedRequest:
    """One request of the log."""

    text: str
    nodes: tuple[Term, ...]  # the constant subjects and objects of its patterns
    predicates: tuple[Term, ...]
    user: str | None
    time: datetime | None


class MethodInput:
    """What a method of one's own may learn from. Terms are strings in N-Triples syntax.

    Attributes:
        budget: The most triples that the summary may hold.
        focus: The nodes to centre on, if any.
        seed: For random choices.
    """

    def __init__(self, task: Task) -> None:
        self.budget, self.focus, self.seed = task.budget, task.focus, task.seed
        self._task = task
        self._fetched: set[Triple] = set()

    @cached_property
    def requests(self) -> Sequence[LoggedRequest]:
        """The requests to learn from, the oldest first: one user's for a personal summary, else everybody's."""
        return _logged(self._task.workload)

    @cached_property
    def crowd(self) -> Sequence[LoggedRequest]:
        """Everybody's requests, the user's own included."""
        return self.requests if self._task.crowd is None else _logged(self._task.crowd)

    def triples(
        self,
        subject: Term | None = None,
        predicate: Term | None = None,
        object: Term | None = None,
        *,
        limit: int | None = None,
    ) -> tuple[Triple, ...]:
        """The source's triples that match a pattern, in which None matches anything."""
        s, p, o = (None if place is None else _term(place) for place in (subject, predicate, object))
        found = self._task.require_source().fetch([(s, p, o)], limit)[s, p, o].triples
        self._fetched.update(found)
        return found

    def query(self, text: str, *, timeout: float = 30) -> tuple[tuple[Term | None, ...], ...]:
        """The rows of the source's answer: triples for a graph, and one empty row for an ASK that is true."""
        answer = self._task.require_source().run(parse_query(text).query, timeout=timeout)
        return ((),) if answer.boolean else answer.rows


def custom_method(function: MethodFunction) -> Method[Any]:
    """The function's further arguments are its options, if their default is a number, a text or a truth value."""
    signature = inspect.signature(function)
    try:
        signature.bind(None)
    except TypeError as error:
        raise UsageError(
            f"A method takes one argument, and any further ones need defaults: {error}."
        ) from None
    options = [
        (one.name, _option_type(one), field(default=one.default))
        for one in list(signature.parameters.values())[1:]
        if type(one.default) in _OPTION_TYPES
    ]
    return Method(
        make_dataclass("Options", options, frozen=True), partial(_build, function), needs_workload=False
    )


def false_triples(triples: Iterable[Triple], source: Source) -> list[Triple]:
    """Those that the source does not confirm."""
    asked = list(triples)
    found = source.fetch(asked)
    return [triple for triple in asked if triple not in found[triple].triples]


def _option_type(parameter: inspect.Parameter) -> type:
    return float if parameter.annotation in (float, "float") else type(parameter.default)


def _build(function: MethodFunction, task: Task, options: Any) -> Summary:
    given, source = MethodInput(task), task.require_source()
    kept: dict[Triple, None] = {}
    for triple in _triples(function(given, **asdict(options))):
        kept[triple] = None
        if len(kept) == task.budget:
            break
    # Proofs compare counts with the source's, so one false triple could pass for a missing one.
    if false := false_triples((triple for triple in kept if triple not in given._fetched), source):
        raise UsageError(
            f"A method must give triples of the source, and {len(false):,} are not, such as {' '.join(false[0])}."
        )
    return Summary("subset", tuple(kept), describe_focus(task.focus))


def _triples(returned: object) -> Iterator[Triple]:
    if not isinstance(returned, Iterable):
        raise UsageError(f"A method must return or yield triples, not {type(returned).__name__}.")
    for item in returned:
        if not isinstance(item, tuple | list) or len(item) != 3:
            raise UsageError(f"A method must give triples, each a tuple of three terms, not {item!r:.200}.")
        yield _term(item[0]), _term(item[1]), _term(item[2])


def _term(given: object) -> Term:
    if type(given).__module__.startswith("rdflib."):
        from sparqlpkg.sparql.rdflib_terms import from_rdflib

        term = from_rdflib(given)
    else:
        term = str(given)
    if not (term.startswith(("_:", '"')) or (term[:1], term[-1:]) == ("<", ">")) or not is_valid(term):
        raise UsageError(
            f"{given!r:.200} is no RDF term. Use rdflib's terms, or N-Triples syntax such as <http://example.org/a>."
        )
    return term


def _logged(workload: Workload) -> tuple[LoggedRequest, ...]:
    return tuple(
        LoggedRequest(
            one.asked.text,
            tuple(one.asked.graph.nodes),
            tuple(one.asked.graph.predicates),
            one.user,
            one.time,
        )
        for one in workload
    )
