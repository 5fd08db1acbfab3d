"""Summary patterns as values and as RDF, and matching them by graph simulation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sparqlpkg.sparql.terms import RDF_TYPE, XSD, Term, Triple, literal, literal_parts, number
from sparqlpkg.summaries.summary import SUMMARY, own

PATTERN, WHOLE = own("pattern"), own("whole")
_TRUE = literal("true", datatype=f"<{XSD}boolean>")

Link = tuple[int, Term, int]
"""An edge of a pattern: a predicate between two places in its `classes`."""


@dataclass(frozen=True)
class Pattern:
    classes: tuple[Term, ...]  # of its nodes
    links: tuple[Link, ...]
    support: float = 0
    informativeness: float = 0
    matches: int = 0  # of all its links together, in the graph that was mined
    whole: bool = False  # that graph was the whole source, and the summary holds every match

    @property
    def edges(self) -> tuple[Triple, ...]:
        """Its triple patterns, those that give the nodes their classes first."""
        typing = ((f"?n{at}", RDF_TYPE, name) for at, name in enumerate(self.classes))
        return (*typing, *((f"?n{start}", predicate, f"?n{end}") for start, predicate, end in self.links))

    @property
    def sparql(self) -> str:
        lines = (f"  {s} {'a' if p == RDF_TYPE else p} {o} .\n" for s, p, o in self.edges)
        return f"SELECT * WHERE {{\n{''.join(lines)}}}"


class TypedGraph:
    """Triples, or a query's triple patterns, indexed for matching."""

    def __init__(self, triples: Iterable[Triple]) -> None:
        self._members: dict[Term, set[Term]] = defaultdict(set)
        self._links: dict[Term, list[Triple]] = defaultdict(list)
        for triple in triples:
            if triple[1] == RDF_TYPE:
                self._members[triple[2]].add(triple[0])
            else:
                self._links[triple[1]].append(triple)

    def matches(self, pattern: Pattern) -> list[list[Triple]]:
        """The matches of each link under the greatest simulation.

        A node matches if it has the class and, for each link out of the pattern's node, an edge to a match.
        """
        nodes = [set(self._members.get(name, ())) for name in pattern.classes]
        found = [self._links.get(predicate, []) for _, predicate, _ in pattern.links]
        while True:
            before = sum(map(len, nodes))
            for at, (start, _, end) in enumerate(pattern.links):
                found[at] = [t for t in found[at] if t[0] in nodes[start] and t[2] in nodes[end]]
                nodes[start] = {subject for subject, _, _ in found[at]}
            if sum(map(len, nodes)) == before:
                return found

    def base_graph(self, pattern: Pattern) -> dict[Triple, None]:
        links = zip(pattern.links, self.matches(pattern), strict=True)
        return dict.fromkeys(t for link, edges in links for edge in edges for t in typed(edge, link, pattern))


def typed(edge: Triple, link: Link, pattern: Pattern) -> tuple[Triple, Triple, Triple]:
    """A link's match, after the triples that give its ends their classes."""
    return (edge[0], RDF_TYPE, pattern.classes[link[0]]), (edge[2], RDF_TYPE, pattern.classes[link[2]]), edge


def pattern_name(rank: int) -> Term:
    return own(f"pattern:{rank}")


def describe_patterns(patterns: Sequence[Pattern]) -> Iterator[Triple]:
    for rank, pattern in enumerate(patterns, 1):
        name = pattern_name(rank)
        nodes = [own(f"pattern:{rank}:n{at}") for at in range(len(pattern.classes))]
        yield SUMMARY, PATTERN, name
        yield name, own("sparql"), literal(pattern.sparql)
        yield name, own("support"), number(pattern.support)
        yield name, own("informativeness"), number(pattern.informativeness)
        yield name, own("matches"), number(pattern.matches)
        if pattern.whole:
            yield name, WHOLE, _TRUE
        for node, class_ in zip(nodes, pattern.classes, strict=True):
            yield from ((name, own("node"), node), (node, own("class"), class_))
        for at, (start, predicate, end) in enumerate(pattern.links):
            edge = own(f"pattern:{rank}:e{at}")
            yield from ((name, own("edge"), edge), (edge, own("from"), nodes[start]))
            yield from ((edge, own("predicate"), predicate), (edge, own("to"), nodes[end]))


def read_patterns(description: Sequence[Triple]) -> list[Pattern]:
    """The patterns in a summary's description, the most informative first. Other summaries have none."""
    names = [name for _, predicate, name in description if predicate == PATTERN]
    said: dict[tuple[Term, Term], list[Term]] = defaultdict(list)
    for subject, predicate, value in description if names else ():
        said[subject, predicate].append(value)

    def one(subject: Term, name: str) -> Term:
        return said[subject, own(name)][0]

    def read(name: Term) -> Pattern:
        nodes, edges = said[name, own("node")], said[name, own("edge")]
        return Pattern(
            classes=tuple(one(node, "class") for node in nodes),
            links=tuple(
                (nodes.index(one(edge, "from")), one(edge, "predicate"), nodes.index(one(edge, "to")))
                for edge in edges
            ),
            support=float(literal_parts(one(name, "support")).text),
            informativeness=float(literal_parts(one(name, "informativeness")).text),
            matches=int(literal_parts(one(name, "matches")).text),
            whole=(name, WHOLE) in said,
        )

    return [read(name) for name in names]
