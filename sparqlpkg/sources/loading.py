"""Reading files, or an rdflib graph, into one coded graph."""

import logging
import os
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sparqlpkg import progress
from sparqlpkg.errors import SourceError, UsageError
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sources.picking import graph_files
from sparqlpkg.sources.syntaxes import Statement, statements
from sparqlpkg.sparql.terms import Term, is_blank

logger = logging.getLogger(__name__)

_FEW_BAD = 10  # statements, which are skipped even if they are the most


class Loaded(NamedTuple):
    graph: CodedGraph
    skipped: int  # bad statements


def load_files(paths: Iterable[str | os.PathLike[str]], graph: Term | None = None) -> Loaded:
    """All graphs merged, or only the one named. A file that names no graph at all counts as that one."""
    merge = _Merge(graph)
    with (
        graph_files(paths) as files,
        progress.bar("Reading", sum(file.size for file, _ in files)) as advance,
    ):
        for file, syntax in files:
            merge.add(file.name, statements(file, syntax, advance))
    return merge.finish()


def load_rdflib(given: object, graph: Term | None = None) -> Loaded:
    import rdflib

    from sparqlpkg.sparql.rdflib_terms import from_rdflib as term

    if not isinstance(given, rdflib.Graph):
        raise UsageError(f"A source is a URL, a path or an rdflib.Graph, not a {type(given).__name__}.")

    found: list[Statement]
    if isinstance(given, rdflib.ConjunctiveGraph):
        found = [
            (term(s), term(p), term(o), term(getattr(context, "identifier", context)))
            for s, p, o, context in given.quads((None, None, None, None))
        ]
    else:
        found = [tuple(map(term, triple)) for triple in given]
    merge = _Merge(graph)
    merge.add("The rdflib graph", sorted(found))
    return merge.finish()


class _Numbers(dict[Term, int]):
    def __missing__(self, term: Term) -> int:
        number = self[term] = len(self)
        return number


class _Merge:
    """The RDF merge of documents: each has its own blank nodes, numbered as they first appear."""

    def __init__(self, graph: Term | None) -> None:
        self.graph = graph
        self.ids = _Numbers()
        self.parts = [np.empty((0, 3), np.int32)]
        self.skipped = self.blanks = 0
        self.other_graphs: set[Term] = set()

    def add(self, name: str, found: Iterable[Statement | None]) -> None:
        local, picked, unnamed, bad, others = _Numbers(), array("i"), array("i"), 0, set()
        number = local.__getitem__
        for statement in found:
            if statement is None:
                bad += 1
            elif len(statement) == 3:
                unnamed.extend(map(number, statement))
            elif self.graph in (None, statement[3]):
                picked.extend(map(number, statement[:3]))
            else:
                others.add(statement[3])
        if self.graph is None or not (picked or others):
            picked += unnamed
        self.other_graphs |= others

        places = np.asarray(picked).reshape(-1, 3)
        rows = np.fromiter(map(self._id, local), np.int32, len(local))[places]
        kinds = np.array([term[0] for term in local], "U1")
        good = (rows >= 0).all(axis=1) & (kinds != '"')[places[:, 0]] & (kinds == "<")[places[:, 1]]
        self.parts.append(rows[good])
        bad += len(rows) - int(good.sum())
        self.skipped += bad
        if bad:
            example = next((f", such as one with {term[:200]}" for term in local if not is_valid(term)), "")
            logger.warning("%s: skipped %s bad triple%s%s.", name, f"{bad:,}", "s" * (bad > 1), example)

    def finish(self) -> Loaded:
        graph = CodedGraph.from_ids(list(self.ids), *np.concatenate(self.parts).T)
        if not len(graph) and self.other_graphs:
            some = ", ".join(sorted(self.other_graphs)[:5])
            raise SourceError(
                f"There is no graph {self.graph}. Leave out --graph, or name one such as {some}."
            )
        if not len(graph):
            raise SourceError("No triple could be read, so the source is left as it was.")
        if self.skipped > max(_FEW_BAD, sum(map(len, self.parts))):
            raise SourceError(
                f"Most statements are bad ({self.skipped:,}), so the source is left as it was. Is it a graph?"
            )
        return Loaded(graph, self.skipped)

    def _id(self, term: Term) -> int:
        if is_blank(term):
            self.blanks += 1
            return self.ids[f"_:b{self.blanks}"]
        return self.ids[term] if is_valid(term) else -1
