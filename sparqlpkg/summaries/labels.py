"""Keeping the labels of a subset's nodes and properties, within its budget."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sparqlpkg.sources.slices import NO_LANGUAGE, Slice, language
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import RDFS_LABEL, Term, Triple, is_iri
from sparqlpkg.summaries.summary import Summary

LABEL_PREDICATES = (RDFS_LABEL, "<http://www.w3.org/2004/02/skos/core#prefLabel>")
_BATCH = 1_000  # triples whose terms are looked up together

# Wikibase labels the entity wd:P31, and links that to each predicate of the property, such as wdt:P31.
_WIKIBASE_PREDICATE = re.compile(r"<(.*/)prop/(|direct/|statement/|qualifier/|reference/)(P[0-9]+)>")
_LINKS = {
    "": "claim",
    "direct/": "directClaim",
    "statement/": "statementProperty",
    "qualifier/": "qualifier",
    "reference/": "reference",
}


def with_labels(summary: Summary, source: Source, languages: Sequence[str], budget: int) -> Summary:
    """A label without a language suits any reader, and so does Wikidata's ``mul``."""
    wanted = [*dict.fromkeys(map(language, (*languages, "mul"))), NO_LANGUAGE]
    triples, proposed = _labelled(tuple(summary.triples), source, wanted, budget)
    return replace(summary, triples=triples, whole=(*summary.whole, *proposed), confirmed=False)


def _labelled(
    triples: Sequence[Triple], source: Source, languages: Sequence[Term], budget: int
) -> tuple[tuple[Triple, ...], list[Slice]]:
    """Each triple, most valued first, brings the labels of its terms until the budget is full.

    The slices of those labels come too. A summary may lack room for all, so they start with the languages that
    the source has no label in, and end with the other empty ones.
    """
    wide: list[Slice] = [(None, p, one) for p in LABEL_PREDICATES for one in languages]
    sizes = source.estimate(wide, 1)
    used = [slice_ for slice_ in wide if sizes[slice_] != 0]
    first = [slice_ for slice_ in wide if sizes[slice_] == 0]
    last: list[Slice] = []
    labels: dict[Term, list[Triple]] = {}
    kept: dict[Triple, None] = {}
    for start in range(0, len(triples), _BATCH):
        batch = triples[start : start + _BATCH]
        terms = dict.fromkeys(
            term for triple in batch for term in triple if is_iri(term) and term not in labels
        )
        slices = {term: _label_slices(term, used) for term in terms}
        found = source.fetch([slice_ for some in slices.values() for slice_ in some], HUB_CAP)
        for term, some in slices.items():
            labels[term] = [triple for slice_ in some for triple in found[slice_].triples]
        for slice_, matches in found.items():
            (first if matches.triples else last).append(slice_)
        for triple in batch:
            more = dict.fromkeys([triple, *(label for term in triple for label in labels.get(term, ()))])
            if len(kept) + sum(new not in kept for new in more) > budget:
                return tuple(kept), [*first, *last]
            kept.update(more)
    return tuple(kept), [*first, *last]


def _label_slices(term: Term, wide: Sequence[Slice]) -> list[Slice]:
    if found := _WIKIBASE_PREDICATE.fullmatch(term):
        base, kind, number = found.groups()
        link: Slice = (None, f"<http://wikiba.se/ontology#{_LINKS[kind]}>", term)
        return [link, *((node, p, one) for node in (f"<{base}entity/{number}>", term) for _, p, one in wide)]
    return [(term, p, one) for _, p, one in wide]
