"""Summaries made of chosen slices, and answers in a form that compares."""

from collections import Counter

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import find_whole_slices
from tests.builders import ex


def slices_of(*texts):
    """``"a p *"`` is a slice."""
    return [tuple(None if name == "*" else ex(name) for name in text.split()) for text in texts]


def subset(source, slices, extra=()):
    """The triples of some slices, and of those slices alone the knowledge that they are whole."""
    held = {triple: None for matches in source.fetch(slices).values() for triple in matches.triples}
    summary = Summary("subset", tuple({**held, **dict.fromkeys(extra)}), whole=tuple(slices))
    return LoadedSummary(find_whole_slices(summary, source, limit=10_000))


def bag(answer):
    """Rows with their numbers, literals by value and all blank nodes alike."""

    def plain(term):
        return "_:" if term[0] == "_" else stored_spelling(term) if term[0] == '"' else term

    if answer.boolean is not None:
        return answer.boolean
    if answer.form != "select":
        return {tuple(map(plain, row)) for row in answer.rows}
    rows = (zip(answer.variables, row, strict=True) for row in answer.rows)
    return Counter(frozenset((name, plain(term)) for name, term in row if term) for row in rows)
