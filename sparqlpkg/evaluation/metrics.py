"""F1 and coverage of one query."""

from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sparql.graph import QueryGraph
from sparqlpkg.sparql.terms import Term, is_blank, is_typed
from sparqlpkg.summaries.summary import Summary

BLANK = "_:"  # stands for every blank node


class Overlap(NamedTuple):
    """Numbers of distinct rows: the summary's right ones, all of the summary's, and the source's."""

    right: int
    given: int
    wanted: int

    @property
    def precision(self) -> float:
        return self.right / self.given if self.given else 0.0

    @property
    def recall(self) -> float:
        # Under LIMIT, repeats can leave the source with fewer distinct rows than the summary has right.
        return min(self.right / self.wanted, 1.0)

    @property
    def f1(self) -> float:
        return harmonic_mean(self.precision, self.recall)


def harmonic_mean(precision: float, recall: float) -> float:
    return 2 * precision * recall / (precision + recall) if precision else 0.0


def comparable_rows(answer: Answer, columns: Sequence[Term]) -> list[Row]:
    """An answer's rows with `columns` in that order, and one spelling for terms that count as equal.

    A true ASK has one empty row and a false one has none.
    """
    if answer.boolean is not None:
        return [()] * answer.boolean
    rows: Sequence[Row] = answer.rows
    if answer.form == "select" and answer.variables != tuple(columns):
        named = (dict(zip(answer.variables, row, strict=True)) for row in rows)
        rows = [tuple(map(row.get, columns)) for row in named]
    spellings: dict[Term | None, Term] = {
        term: BLANK if is_blank(term) else stored_spelling(term)
        for term in set(chain.from_iterable(rows))
        if term and (is_blank(term) or is_typed(term))
    }
    return [tuple(map(spellings.get, row, row)) for row in rows] if spellings else list(rows)


@dataclass(frozen=True)
class Holdings:
    """The nodes and predicates that are found in a summary."""

    nodes: Container[Term]
    predicates: Container[Term] = ()

    @classmethod
    def of(cls, summary: Summary) -> Self:
        if summary.kind == "grouped":
            from sparqlpkg.summaries.grouped import held_terms

            return cls(*held_terms(summary.triples))
        edges = (*summary.triples, *summary.tree)
        nodes = {end for subject, _, object_ in edges for end in (subject, object_)}
        return cls(nodes.union(summary.focus), {predicate for _, predicate, _ in edges})

    def coverage(self, graph: QueryGraph) -> float:
        """Eq. 1 of the iSummary paper, with both weights at a half."""
        return (_share(graph.nodes, self.nodes) + _share(graph.predicates, self.predicates)) / 2


def _share(wanted: Collection[Term], held: Container[Term]) -> float:
    return sum(term in held for term in wanted) / len(wanted) if wanted else 0.0
