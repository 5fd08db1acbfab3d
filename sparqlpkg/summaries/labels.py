"""Keeping the labels of a subset's nodes, within its budget."""

from collections.abc import Sequence
from dataclasses import replace

from sparqlpkg.sources.slices import NO_LANGUAGE, Slice, language
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import RDFS_LABEL, Term, Triple, is_iri
from sparqlpkg.summaries.summary import Summary

LABEL_PREDICATES = (RDFS_LABEL, "<http://www.w3.org/2004/02/skos/core#prefLabel>")
_BATCH = 1_000  # triples whose nodes are looked up together


def with_labels(summary: Summary, source: Source, languages: Sequence[str], budget: int) -> Summary:
    """A label without a language suits any reader, and so does Wikidata's ``mul``."""
    wanted = [*dict.fromkeys(map(language, (*languages, "mul"))), NO_LANGUAGE]
    triples, proposed = _labelled(tuple(summary.triples), source, wanted, budget)
    return replace(summary, triples=triples, whole=(*summary.whole, *proposed), confirmed=False)


def _labelled(
    triples: Sequence[Triple], source: Source, languages: Sequence[Term], budget: int
) -> tuple[tuple[Triple, ...], list[Slice]]:
    """Each triple, most valued first, brings the labels of its nodes until the budget is full.

    The slices of those labels come too: the ones with triples first, and then the empty ones.
    """
    wide: list[Slice] = [(None, p, one) for p in LABEL_PREDICATES for one in languages]
    sizes = source.estimate(wide, budget)
    used = [slice_ for slice_ in wide if sizes[slice_] != 0]
    filled: list[Slice] = []
    empty = [slice_ for slice_ in wide if sizes[slice_] == 0]
    labels: dict[Term, list[Triple]] = {}
    kept: dict[Triple, None] = {}
    for start in range(0, len(triples), _BATCH):
        batch = triples[start : start + _BATCH]
        nodes = dict.fromkeys(
            node for s, _, o in batch for node in (s, o) if is_iri(node) and node not in labels
        )
        found = source.fetch([(node, p, one) for node in nodes for _, p, one in used], HUB_CAP)
        for node in nodes:
            labels[node] = [triple for _, p, one in used for triple in found[node, p, one].triples]
        for slice_, matches in found.items():
            (filled if matches.triples else empty).append(slice_)
        for triple in batch:
            more = dict.fromkeys([triple, *labels.get(triple[0], ()), *labels.get(triple[2], ())])
            if len(kept) + sum(new not in kept for new in more) > budget:
                return tuple(kept), [*filled, *empty]
            kept.update(more)
    return tuple(kept), [*filled, *empty]
