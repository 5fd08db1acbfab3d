"""The summary value."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.facts import UNKNOWN, Facts
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.terms import Term, Triple, literal_parts, number

if TYPE_CHECKING:
    from sparqlpkg.summaries.stored_answers import StoredAnswer

SummaryKind = Literal["subset", "outline", "grouped"]

NAMESPACE = "urn:sparqlpkg:"


def own(name: str) -> Term:
    """A term of sparqlpkg's vocabulary."""
    return f"<{NAMESPACE}{name}>"


DESCRIPTION = own("description")  # the named graph
SUMMARY = own("summary")  # the subject of statements about the summary itself
FOCUS = own("focus")
HEAT = own("heat")


@dataclass(frozen=True)
class Summary:
    """What a method returns.

    `triples` is the default graph, most valued first: true triples of the source in a subset, the tree in an
    outline, membership and superedges in a grouped summary. `description` is the named graph. Its statements
    use our own vocabulary, apart from the edges of a tree, whose variables are blank nodes.
    """

    kind: SummaryKind
    triples: Collection[Triple]  # a tuple, unless there are very many
    description: tuple[Triple, ...] = ()
    whole: tuple[Slice, ...] = ()  # slices of which it holds every match, most valued first
    facts: Facts = UNKNOWN  # of `triples`
    source: Identity | None = None
    bits: float | None = None  # of a grouped summary
    ratio: float | None = None  # its bits over the source's
    notes: tuple[str, ...] = ()  # what the user should know, such as a cap that was hit
    confirmed: bool = False  # the source gave each of the `whole` slices whole, so none need be counted
    answers: tuple[tuple[ClientQuery, "StoredAnswer"], ...] = ()  # the source's own, in a cover

    @property
    def tree(self) -> tuple[Triple, ...]:
        return tuple(edge for edge in self.description if not edge[1].startswith(f"<{NAMESPACE}"))

    @property
    def focus(self) -> tuple[Term, ...]:
        return tuple(node for _, predicate, node in self.description if predicate == FOCUS)

    @property
    def heat(self) -> dict[Term, float]:
        return {node: float(literal_parts(value).text) for node, p, value in self.description if p == HEAT}


def describe_focus(nodes: Iterable[Term]) -> tuple[Triple, ...]:
    return tuple((SUMMARY, FOCUS, node) for node in nodes)


def describe_heat(heat: Mapping[Term, float]) -> tuple[Triple, ...]:
    """A literal cannot be a subject, so its heat is left out."""
    return tuple((node, HEAT, number(float(value))) for node, value in heat.items() if node[0] != '"')
