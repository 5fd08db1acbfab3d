"""What is worked out once for all queries of one form: their caveats, their checks, and the text for Oxigraph.

Two queries have the same form if they differ only in IRIs of which nothing special is known.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.kinds import FLOATING, Kind, kind_of
from sparqlpkg.engine.oxigraph import count, start, text_for
from sparqlpkg.proofs.caveats import OF_THE_SERVER, caveats
from sparqlpkg.proofs.checking import Checking, Watching
from sparqlpkg.proofs.checks import Check, OneWay, Watch
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.profiles import COMPUTED_BY_ANY_ENGINE
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.describe import as_construct
from sparqlpkg.sparql.paths import has_choice, paths_in
from sparqlpkg.sparql.regex_tags import without_regex_tags
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term
from sparqlpkg.sparql.writer import write

_CONSTANT = re.compile(r'("(?:[^"\\]|\\.)*+"(?:\^\^<[^>]*>)?|<[^<> ]*>)')
_SLOT = re.compile(r"<urn:sparqlpkg:slot:(\d+)>")
_VARIABLE = re.compile(r"\?_label\w+")
_SPECIAL = (
    *OF_THE_SERVER,
    *COMPUTED_BY_ANY_ENGINE,
    "<urn:sparqlpkg:",
    # What the label service reads
    "<http://wikiba.se/ontology#",
    "<http://www.w3.org/2004/02/skos/core#altLabel>",
    "<http://schema.org/description>",
)
_MOST_FORMS = 2_000
_LONGEST_FORM = 20_000  # characters


@dataclass(frozen=True, slots=True)
class Plan:
    text: str  # for Oxigraph
    caveat: str | None
    checks: Sequence[Check]
    is_plain: bool  # it has no SERVICE and no GRAPH, so it can be walked as it is
    rounds: bool  # it may show a double that the source would round

    def doubt(self, store: ox.Store) -> str | None:
        """The caveat, or what the checks find when the query is run to its end."""
        watch = Watch(self.checks, store)
        if self.checks and not self.caveat:
            count(start(store, self.text, watch.functions()))
        return self.caveat or watch.doubt


class Planner:
    """Plans for one summary. A summary whose facts have grown needs a new planner."""

    def __init__(self, source: Identity, facts: Facts) -> None:
        self.source, self.facts = source, facts
        self.row_cap = source.profile.silent_row_cap if facts.row_cap is None else facts.row_cap
        self._forms: dict[tuple[object, ...], Plan] = {}

    def plan(self, query: Query) -> Plan:
        """Raises `RefusedError` for a query that is never run."""
        text = write(query)
        parts: list[object] = _CONSTANT.split(text)
        slots: dict[Term, int] = {}
        known, graphs = self.facts.by_predicate, self.source.graphs
        for at in range(1, len(parts), 2):
            term = str(parts[at])
            if term[0] == "<" and term not in known and term not in graphs and not term.startswith(_SPECIAL):
                parts[at] = slots.setdefault(term, len(slots))
        if query.base or len(text) > _LONGEST_FORM or "urn:sparqlpkg:slot" in text:
            return self._plan(query)
        form = query.exact, query.source_only, query.explicit_strings, *parts
        if (plan := self._forms.get(form)) is None:
            plan = self._plan(rename(query, {iri: f"<urn:sparqlpkg:slot:{at}>" for iri, at in slots.items()}))
            if any(isinstance(check, OneWay) and _SLOT.search(repr(check)) for check in plan.checks):
                return self._plan(query)
            if len(self._forms) >= _MOST_FORMS:
                del self._forms[next(iter(self._forms))]
            self._forms[form] = plan
        iris = list(slots)
        text = _SLOT.sub(lambda slot: iris[int(slot[1])], plan.text)
        caveat = plan.caveat and _SLOT.sub(lambda slot: iris[int(slot[1])], plan.caveat)
        return Plan(text, caveat, plan.checks, plan.is_plain, plan.rounds)

    def walked(self, query: Query) -> Query:
        """The query whose slices a proof needs."""
        return self.source.in_default_graph(without_service(query))

    def _plan(self, given: Query) -> Plan:
        query, profile = self.walked(given), self.source.profile
        caveat = next(caveats(query, self.source, self.facts), None)
        if profile.runs_oxigraph:
            watching = Watching(self.facts, profile.quirks, chooses=True)
            # It gives a row for each way along !p or p|q, but only one where it knows both ends beforehand.
            text = text_for(watching.query(query)[0], lateral=not any(map(has_choice, paths_in(query))))
            return Plan(text, caveat, watching.checks, query is given, rounds=False)
        ours = set(_VARIABLE.findall(write(query))) - set(_VARIABLE.findall(write(given)))
        checking = Checking(self.facts, profile.quirks, ours)
        runnable = without_regex_tags(query) if profile.ignores_regex_tags else query
        if query.form == "describe" and profile.describe == "both ends":
            runnable = as_construct(runnable, incoming=True)
        text = text_for(checking.rewritten(runnable))
        rounds = query.form != "ask" and Kind.ROUNDED in self.facts.everywhere and checking.shown & FLOATING
        return Plan(
            text, caveat or next(iter(checking.caveats), None), checking.checks, query is given, bool(rounds)
        )


@lru_cache(maxsize=16)
def planner_for(source: Identity, facts: Facts) -> Planner:
    """Summaries that follow one another mostly have the same facts, and then share their plans."""
    return Planner(source, facts)


def with_six_digits(answer: Answer) -> Answer:
    """Floats and doubles as a source that rounds them sends them."""

    def rounded(term: Term | None) -> Term | None:
        if (
            term is None
            or not term.endswith(("#double>", "#float>"))
            or not kind_of(term) & (FLOATING | Kind.LONG_NUMBER)
        ):
            return term
        text, _, datatype = term[1:].rpartition('"')
        return f'"{float(text):g}"{datatype}'

    rows = tuple(tuple(map(rounded, row)) for row in answer.rows)
    return replace(answer, rows=rows if answer.form == "select" else tuple(dict.fromkeys(rows)))
