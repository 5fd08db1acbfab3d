"""Giving the tree's variables values: from other queries (line 13), or from the source."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.methods.isummary.paths import Branch, Path
from sparqlpkg.methods.ties import steady_order
from sparqlpkg.proofs.footprint import footprints
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.algebra import Bgp, Group, Query, TriplePattern
from sparqlpkg.sparql.terms import Term, Triple, is_constant, is_iri, is_typed
from sparqlpkg.workload.workload import DistinctQuery, Workload

ANY_PREDICATE = "<http://www.w3.org/2002/07/owl#topObjectProperty>"  # RDF allows no blank node there

Mentioning = Callable[[Term], Mapping[DistinctQuery, int]]


def matches(branches: Sequence[Branch], source: Source) -> tuple[list[Iterator[Path]], int]:
    """Each branch's matches in the source, and the number of branches of which some were cut off at a cap."""
    bgps = [Bgp(tuple(TriplePattern(*pattern) for pattern in branch.patterns)) for branch in branches]
    walked = footprints([Query("select", Group((bgp,))) for bgp in bgps], source)
    found = [_joined(b.patterns, steady_order(f.used)) for b, f in zip(branches, walked, strict=True)]
    return found, sum(not footprint.finished for footprint in walked)


def resolved(branches: Sequence[Branch], examples: Sequence[Path], workload: Workload) -> list[Path]:
    """The branches' edges as RDF. `examples` has a true match of each branch, or none.

    A variable takes its IRI in that match, else one from other queries, else it becomes a blank node. It
    never takes a node that the tree has, so that the tree stays one.
    """
    taken = {term for branch in branches for edge in branch.edges for term in edge[::2]}
    mentioning, paths = cache(workload.mentioning), []
    for number, (branch, example) in enumerate(zip(branches, examples, strict=True)):
        true = {
            n: v for pair in zip(branch.patterns, example, strict=False) for n, v in zip(*pair, strict=True)
        }
        values: dict[Term, Term] = {}
        for name in dict.fromkeys(
            term for edge in branch.edges for term in edge[::2] if not is_constant(term)
        ):
            offers = [true[name]] if true else _asked_values(name, branch.edges, mentioning)
            unresolved = f"_:branch{number}{name[1:]}"
            values[name] = next((term for term in offers if is_iri(term) and term not in taken), unresolved)
            taken.add(values[name])
        paths.append(
            tuple(
                (values.get(s, s), p if is_constant(p) else true.get(p, ANY_PREDICATE), values.get(o, o))
                for s, p, o in branch.edges
            )
        )
    return paths


def _asked_values(variable: Term, edges: Path, mentioning: Mentioning) -> list[Term]:
    """The resources that queries put in a variable's place beside each of its neighbours, most often first."""
    common: Counter[Term] | None = None
    for edge in edges:
        for here, there in ((0, 2), (2, 0)):
            if edge[here] == variable:
                found = Counter[Term]()
                for asked, requests in mentioning(edge[there]).items() if is_constant(edge[there]) else ():
                    for other in asked.graph.edges:
                        if other[1] == edge[1] and other[there] == edge[there]:
                            found[other.object if here else other.subject] += requests
                common = found if common is None else common & found
    return [term for term, _ in common.most_common()] if common else []


def _joined(patterns: Path, triples: Sequence[Triple]) -> Iterator[Path]:
    """The matches of a path among some triples. Each pattern shares an end with the one before."""
    by_end: dict[tuple[int, Term], list[Triple]] = defaultdict(list)
    for triple in triples:
        by_end[0, triple[0]].append(triple)
        by_end[2, _value(triple[2])].append(triple)

    def extend(match: Path, bound: dict[Term, Term]) -> Iterator[Path]:
        if len(match) == len(patterns):
            yield match
            return
        pattern = patterns[len(match)]
        known = [(at, _value(bound[pattern[at]])) for at in (0, 2) if pattern[at] in bound]
        for triple in min((by_end[end] for end in known), key=len):
            more = dict(bound)
            if all(_value(more.setdefault(n, v)) == _value(v) for n, v in zip(pattern, triple, strict=True)):
                yield from extend((*match, triple), more)

    return extend((), {term: term for pattern in patterns for term in pattern if is_constant(term)})


def _value(term: Term) -> Term:
    return stored_spelling(term) if is_typed(term) else term
