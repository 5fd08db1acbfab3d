"""The prefixes that endpoints know without a declaration."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from sparqlpkg.sparql.terms import RDF, RDFS, XSD, Term, is_iri, is_typed

HINT = "http://www.bigdata.com/queryHints#"
_DBPEDIA = "http://dbpedia.org/"
_WIKIDATA = "http://www.wikidata.org/"

# Where several prefixes share a namespace, the first is the one to show.
COMMON = {
    "rdf": RDF,
    "rdfs": RDFS,
    "xsd": XSD,
    "owl": "http://www.w3.org/2002/07/owl#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "skosxl": "http://www.w3.org/2008/05/skos-xl#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dct": "http://purl.org/dc/terms/",
    "dcterms": "http://purl.org/dc/terms/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "schema": "http://schema.org/",
    "prov": "http://www.w3.org/ns/prov#",
    "void": "http://rdfs.org/ns/void#",
    "sioc": "http://rdfs.org/sioc/ns#",
    "doap": "http://usefulinc.com/ns/doap#",
    "bibo": "http://purl.org/ontology/bibo/",
    "cc": "http://creativecommons.org/ns#",
    "org": "http://www.w3.org/ns/org#",
    "qb": "http://purl.org/linked-data/cube#",
    "sd": "http://www.w3.org/ns/sparql-service-description#",
    "sh": "http://www.w3.org/ns/shacl#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "gr": "http://purl.org/goodrelations/v1#",
    "mo": "http://purl.org/ontology/mo/",
    "obo": "http://purl.obolibrary.org/obo/",
    "ontolex": "http://www.w3.org/ns/lemon/ontolex#",
    "swc": "http://data.semanticweb.org/ns/swc/ontology#",
    "swrc": "http://swrc.ontoware.org/ontology#",
    "geo": "http://www.w3.org/2003/01/geo/wgs84_pos#",
    "geof": "http://www.opengis.net/def/function/geosparql/",
    "geonames": "http://www.geonames.org/ontology#",
    "georss": "http://www.georss.org/georss/",
    "fn": "http://www.w3.org/2005/xpath-functions#",
    "xml": "http://www.w3.org/XML/1998/namespace",
    "bif": "bif:",
    "sql": "sql:",
    "virtrdf": "http://www.openlinksw.com/schemas/virtrdf#",
    "hint": HINT,
    "bd": "http://www.bigdata.com/rdf#",
    "bds": "http://www.bigdata.com/rdf/search#",
    "gas": "http://www.bigdata.com/rdf/gas#",
}
DBPEDIA = {
    "dbr": f"{_DBPEDIA}resource/",
    "dbo": f"{_DBPEDIA}ontology/",
    "dbp": f"{_DBPEDIA}property/",
    "dbc": f"{_DBPEDIA}resource/Category:",
    "dbt": f"{_DBPEDIA}resource/Template:",
    "yago": f"{_DBPEDIA}class/yago/",
    "dbpedia": f"{_DBPEDIA}resource/",
    "dbpedia-owl": f"{_DBPEDIA}ontology/",
    "dbpprop": f"{_DBPEDIA}property/",
    "category": f"{_DBPEDIA}resource/Category:",
    "template": f"{_DBPEDIA}resource/Template:",
    "dbyago": f"{_DBPEDIA}class/yago/",
    "units": f"{_DBPEDIA}units/",
    "yago-res": "http://yago-knowledge.org/resource/",
    "freebase": "http://rdf.freebase.com/ns/",
    "fbase": "http://rdf.freebase.com/ns/",
    "grs": "http://www.georss.org/georss/",
    "opencyc": "http://sw.opencyc.org/concept/",
    "umbel": "http://umbel.org/umbel#",
    "umbel-rc": "http://umbel.org/umbel/rc/",
    "umbel-sc": "http://umbel.org/umbel/sc/",
    "dul": "http://www.ontologydesignpatterns.org/ont/dul/DUL.owl#",
    "go": "http://purl.org/obo/owl/GO#",
    "math": "http://www.w3.org/2000/10/swap/math#",
    "mesh": "http://purl.org/commons/record/mesh/",
    "nci": "http://ncicb.nci.nih.gov/xml/owl/EVS/Thesaurus.owl#",
    "vcard2006": "http://www.w3.org/2006/vcard/ns#",
    "wikipedia-en": "http://en.wikipedia.org/wiki/",
}
WIKIDATA = {
    "wd": f"{_WIKIDATA}entity/",
    "wds": f"{_WIKIDATA}entity/statement/",
    "wdv": f"{_WIKIDATA}value/",
    "wdref": f"{_WIKIDATA}reference/",
    "wdt": f"{_WIKIDATA}prop/direct/",
    "wdtn": f"{_WIKIDATA}prop/direct-normalized/",
    "wdno": f"{_WIKIDATA}prop/novalue/",
    "wdata": f"{_WIKIDATA}wiki/Special:EntityData/",
    "p": f"{_WIKIDATA}prop/",
    "ps": f"{_WIKIDATA}prop/statement/",
    "psv": f"{_WIKIDATA}prop/statement/value/",
    "psn": f"{_WIKIDATA}prop/statement/value-normalized/",
    "pq": f"{_WIKIDATA}prop/qualifier/",
    "pqv": f"{_WIKIDATA}prop/qualifier/value/",
    "pqn": f"{_WIKIDATA}prop/qualifier/value-normalized/",
    "pr": f"{_WIKIDATA}prop/reference/",
    "prv": f"{_WIKIDATA}prop/reference/value/",
    "prn": f"{_WIKIDATA}prop/reference/value-normalized/",
    "wikibase": "http://wikiba.se/ontology#",
    "wikidata": f"{_WIKIDATA}entity/",
    "mediawiki": "https://www.mediawiki.org/ontology#",
    "mwapi": "https://www.mediawiki.org/ontology#API/",
    "wdsubgraph": "https://query.wikidata.org/subgraph/",
    "wikibaseqs": "http://wikiba.se/queryService#",
    "geo": "http://www.opengis.net/ont/geosparql#",
    "geof": "http://www.opengis.net/def/geosparql/function/",
}

DEFAULT = COMMON | DBPEDIA | {prefix: iri for prefix, iri in WIKIDATA.items() if prefix not in COMMON}
PROFILES = {"common": DEFAULT, "dbpedia": DEFAULT, "wikidata": DEFAULT | WIKIDATA}

_SIGNS = {
    "dbpedia": re.compile(r"dbpedia|\bdb[ropc]:|\bdbpprop:"),
    "wikidata": re.compile(r"wikidata\.org|\b(?:wdt?|wikibase|p[sq]):"),
}
_SHOWN = {namespace: prefix for prefix, namespace in reversed(DEFAULT.items())}
_SPLIT = re.compile(r"<(.*(?:/Category:|/Template:)|.*[/#])([^/#]+)>")


def choose_profile(texts: Iterable[str]) -> Mapping[str, str]:
    """The prefixes to assume for a log, from a sample of its queries."""
    votes = Counter(name for text in texts for name, sign in _SIGNS.items() if sign.search(text))
    return PROFILES[max(_SIGNS, key=votes.__getitem__) if votes else "common"]


def shorten(term: Term) -> str:
    """A term for people to read: with a well-known prefix where there is one. It need not be valid SPARQL."""
    if is_typed(term):
        text, _, datatype = term.rpartition("^^")
        return f"{text}^^{shorten(datatype)}"
    parts = _SPLIT.fullmatch(term) if is_iri(term) else None
    return f"{_SHOWN[parts[1]]}:{parts[2]}" if parts and parts[1] in _SHOWN else term
