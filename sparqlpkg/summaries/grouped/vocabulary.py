"""How a grouped summary is written as RDF.

With ``:`` for ``urn:sparqlpkg:``::

    :supernode:7 :member ex:ada .            the node is the object, so it may be a literal
    :supernode:7 ex:knows :supernode:9 .     a superedge of a labelled graph
    :supernode:7 :superedge :supernode:9 .   a superedge of an undirected graph, written once

A summary in shards groups every node once per shard, so each shard has a membership predicate of its own::

    :shard:2 :serves ex:ada .
    :supernode:7 :member:2 ex:ada .
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sparqlpkg.sources.names import EDGE
from sparqlpkg.sparql.terms import Term, Triple
from sparqlpkg.summaries.summary import NAMESPACE, own

SUPEREDGE = own("superedge")
SERVES = own("serves")

_SUPERNODE = f"<{NAMESPACE}supernode:"
_SHARD = f"<{NAMESPACE}shard:"
_MEMBER = own("member")
_SHARD_MEMBER = f"<{NAMESPACE}member:"


def supernode_iri(number: int) -> Term:
    return f"{_SUPERNODE}{number}>"


def shard_iri(shard: int) -> Term:
    """Shards count from 1."""
    return f"{_SHARD}{shard}>"


def shard_number(iri: Term) -> int:
    return int(iri[len(_SHARD) : -1])


def membership(shard: int | None) -> Term:
    """The predicate from a supernode to its members. None is a summary without shards."""
    return _MEMBER if shard is None else f"{_SHARD_MEMBER}{shard}>"


def is_supernode(term: Term) -> bool:
    return term.startswith(_SUPERNODE)


def is_membership(term: Term) -> bool:
    return term == _MEMBER or term.startswith(_SHARD_MEMBER)


def is_vocabulary(term: Term) -> bool:
    return term in (SUPEREDGE, SERVES) or is_membership(term) or term.startswith((_SUPERNODE, _SHARD))


@dataclass(frozen=True)
class Shard:
    """One grouping of the graph. A summary without shards is a single one, which serves no node by name."""

    members: dict[Term, list[Term]]  # of each supernode
    superedges: list[Triple]  # supernode, predicate, supernode; the predicate SUPEREDGE has no direction
    serves: list[Term]  # the nodes whose queries it answers


def read_shards(triples: Iterable[Triple]) -> list[Shard]:
    """The shards, in order, that the triples of a grouped summary state."""
    shards: dict[Term, Shard] = defaultdict(lambda: Shard({}, [], []))  # by membership predicate
    superedges = []
    for triple in triples:
        subject, predicate, node = triple
        if is_supernode(node):
            superedges.append(triple)
        elif predicate == SERVES:
            shards[membership(shard_number(subject))].serves.append(node)
        else:
            shards[predicate].members.setdefault(subject, []).append(node)
    home = {supernode: shard for shard in shards.values() for supernode in shard.members}
    for superedge in superedges:
        home[superedge[0]].superedges.append(superedge)
    return [shards[predicate] for predicate in sorted(shards, key=lambda iri: (len(iri), iri))]


def held_terms(triples: Iterable[Triple]) -> tuple[set[Term], set[Term]]:
    """The nodes and the predicates that a grouped summary can put into an answer.

    Every node of the graph is a member of some supernode, so only those with a superedge count.
    """
    nodes: set[Term] = set()
    predicates: set[Term] = set()
    for shard in read_shards(triples):
        for supernode in {end for tail, _, head in shard.superedges for end in (tail, head)}:
            nodes.update(shard.members[supernode])
        predicates.update(
            EDGE if predicate == SUPEREDGE else predicate for _, predicate, _ in shard.superedges
        )
    return nodes, predicates
