"""Choosing the part of a large summary to draw: what lies within two steps of its hottest nodes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_literal

MOST_TRIPLES = 30
_CONSIDERED = 50_000  # the most valued triples
_FIRST_STEP, _SECOND_STEP = 6, 2  # triples around a root, and around each of its neighbours
_PER_PREDICATE = 3


def hottest_part(triples: Sequence[Triple], heat: Mapping[Term, float]) -> tuple[list[Term], list[Triple]]:
    """Roots, the hottest first, and the triples around them. Without heat, the triples' order decides."""
    around: dict[Term, list[Triple]] = defaultdict(list)
    for triple in triples[:_CONSIDERED]:
        around[triple[0]].append(triple)
        if not is_leaf(triple):
            around[triple[2]].append(triple)
    seen: set[Term] = set()

    def steps(node: Term) -> Iterator[tuple[Triple, Term | None]]:
        """Triples that lead from a node to somewhere new."""
        predicates: Counter[Term] = Counter()
        for triple in around[node]:
            other = None if is_leaf(triple) else triple[2] if triple[0] == node else triple[0]
            if other not in seen and predicates[triple[1]] < _PER_PREDICATE:
                predicates[triple[1]] += 1
                seen.update([other] if other else [])
                yield triple, other

    roots: list[Term] = []
    shown: list[Triple] = []
    for root in sorted(around, key=lambda node: -heat.get(node, 0)):
        if len(shown) >= MOST_TRIPLES:
            break
        if root not in seen:
            seen.add(root)
            roots.append(root)
            first = list(islice(steps(root), _FIRST_STEP))
            second = [step for _, node in first if node for step in islice(steps(node), _SECOND_STEP)]
            shown += (triple for triple, _ in first + second)
    return roots, shown[:MOST_TRIPLES]


def is_leaf(triple: Triple) -> bool:
    """Whether the object is a literal or a class. Those join everything to everything, so no path goes on."""
    return triple[1] == RDF_TYPE or is_literal(triple[2])
