"""Keeping the labels of a subset's nodes, within its budget."""

from collections.abc import Sequence
from dataclasses import replace

from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import RDFS_LABEL, Term, Triple, is_iri, is_literal, literal_parts
from sparqlpkg.summaries.summary import Summary

LABEL_PREDICATES = (RDFS_LABEL, "<http://www.w3.org/2004/02/skos/core#prefLabel>")
_BATCH = 1_000  # triples whose nodes are looked up together


def with_labels(summary: Summary, source: Source, languages: Sequence[str], budget: int) -> Summary:
    triples = _labelled(summary.triples, source, languages, budget)
    slices = dict.fromkeys((s, p, None) for s, p, _ in triples if p in LABEL_PREDICATES)
    return replace(summary, triples=triples, whole=(*slices, *summary.whole))


def _labelled(
    triples: Sequence[Triple], source: Source, languages: Sequence[str], budget: int
) -> tuple[Triple, ...]:
    """Each triple, most valued first, brings the labels of its nodes until the budget is full.

    A label without a language suits any reader, and so does Wikidata's ``mul``.
    """
    wanted = {language.lower() for language in languages} | {None, "mul"}
    labels: dict[Term, list[Triple]] = {}
    kept: dict[Triple, None] = {}
    for start in range(0, len(triples), _BATCH):
        batch = triples[start : start + _BATCH]
        nodes = dict.fromkeys(
            node for s, _, o in batch for node in (s, o) if is_iri(node) and node not in labels
        )
        found = source.fetch([(node, p, None) for node in nodes for p in LABEL_PREDICATES], HUB_CAP)
        for node in nodes:
            every = (triple for p in LABEL_PREDICATES for triple in found[node, p, None].triples)
            labels[node] = [t for t in every if is_literal(t[2]) and literal_parts(t[2]).language in wanted]
        for triple in batch:
            more = dict.fromkeys([triple, *labels.get(triple[0], ()), *labels.get(triple[2], ())])
            if len(kept) + sum(new not in kept for new in more) > budget:
                return tuple(kept)
            kept.update(more)
    return tuple(kept)
