"""What each engine does in its own way: one profile for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from sparqlpkg.sources.quirks import ALL, NONE, OF_FILES, OF_JENA, OF_UNTESTED, OF_VIRTUOSO, Quirk
from sparqlpkg.sparql import prefixes


@dataclass(frozen=True)
class Profile:
    """The defaults are the most cautious, and hold for an engine that is not known."""

    name: str
    title: str = ""  # its name in a sentence
    prefixes: Mapping[str, str] = field(default_factory=dict)  # predefined, and not as in `prefixes.DEFAULT`
    only_standard: bool = False  # it is known to reject an undeclared prefix
    services: tuple[str, ...] = ()  # the IRIs after SERVICE that it runs itself; one with no ">" is a start
    computed_predicates: tuple[str, ...] = ()  # how the IRIs start of those that it runs rather than looks up
    unnamed_column: str | None = None  # its name for an expression without AS, given the position from 0
    stable_blanks: bool = False  # a blank node has one label in all replies
    describe: Literal["blank nodes", "both ends"] | None = None  # what DESCRIBE adds to a node's own triples
    quirks: Quirk = ALL  # how its answers depart from the standard's
    ignores_regex_tags: bool = False  # it takes a pattern with a language tag as the plain string
    rejects_odd_spellings: bool = False  # of standard queries; see `requests.may_be_rejected`
    runs_oxigraph: bool = False  # so that it answers as our own store does, faults and all
    counts_bare_patterns_only: bool = False  # any count but COUNT(*) of one pattern reads all the matches
    silent_row_cap: int = 0  # its usual cap on a graph's triples, of which no header tells; 0 for none
    graph_variable_ignores_dataset: bool = False  # GRAPH ?g reads all graphs though a default one is given
    connections: int = 8  # forwarded requests at a time, without `source --connections`


_VIRTUOSO_COMPUTED = (
    "<bif:",
    "<sql:",
    "<http://www.openlinksw.com/schemas/bif#",
    "<http://www.openlinksw.com/schemas/sql#",
)
_BIGDATA = "<http://www.bigdata.com/"
_BLAZEGRAPH = Profile(
    "blazegraph",
    "Blazegraph",
    quirks=OF_UNTESTED,
    # Not fts#search, which calls the Solr server that the query names.
    services=tuple(
        f"{_BIGDATA}rdf{name}>"
        for name in ("#sample", "#slice", "#alp", "/gas#service", "/search#search", "/geospatial#search")
    ),
    computed_predicates=(_BIGDATA,),
    counts_bare_patterns_only=True,
)
_WIKIBASE = replace(
    _BLAZEGRAPH,
    name="wikibase",
    title="Wikibase",
    prefixes=prefixes.WIKIDATA,
    services=(
        *_BLAZEGRAPH.services,
        *(f"<http://wikiba.se/ontology#{name}>" for name in ("label", "around", "box", "mwapi")),
        f"<{prefixes.WIKIDATA['wdsubgraph']}",
    ),
    connections=1,  # as Wikidata asks of its clients
)
_QLEVER = "<https://qlever.cs.uni-freiburg.de/"
# Amazon Neptune, Stardog, AllegroGraph, RDF4J, GraphDB and TopBraid, which have no profile of their own.
_COMPUTED_ELSEWHERE = (
    "<http://aws.amazon.com/neptune/",
    "<tag:stardog:",
    "<http://franz.com/ns/",
    "<http://www.openrdf.org/contrib/",
    "<http://www.openrdf.org/schema/sesame#",
    "<http://rdf4j.org/",
    "<http://www.ontotext.com/",
    "<http://spinrdf.org/spif#",
)

_KNOWN = (
    Profile(
        "files", quirks=OF_FILES, describe="blank nodes", unnamed_column="callret_{}", stable_blanks=True
    ),
    Profile(
        "virtuoso",
        "Virtuoso",
        quirks=OF_VIRTUOSO,
        ignores_regex_tags=True,
        rejects_odd_spellings=True,
        computed_predicates=_VIRTUOSO_COMPUTED,
        unnamed_column="callret-{}",
        describe="both ends",
        silent_row_cap=10_000,
        graph_variable_ignores_dataset=True,
        stable_blanks=True,
    ),
    Profile(
        "oxigraph",
        "Oxigraph",
        quirks=NONE,
        runs_oxigraph=True,
        describe="blank nodes",
        only_standard=True,
        unnamed_column="callret_{}",
        stable_blanks=True,
    ),
    Profile(
        "fuseki",
        "Fuseki",
        quirks=OF_JENA,
        describe="blank nodes",
        only_standard=True,
        computed_predicates=("<http://jena.apache.org/", "<http://jena.hpl.hp.com/", "<java:"),
    ),
    _BLAZEGRAPH,
    _WIKIBASE,
    Profile(
        "qlever",
        "QLever",
        quirks=OF_UNTESTED,
        services=tuple(f"{_QLEVER}{name}/>" for name in ("pathSearch", "spatialSearch", "textSearch")),
        computed_predicates=("<http://qlever.cs.uni-freiburg.de/builtin-functions/", _QLEVER),
    ),
)
COMPUTED_BY_ANY_ENGINE = tuple(
    dict.fromkeys([*(start for one in _KNOWN for start in one.computed_predicates), *_COMPUTED_ELSEWHERE])
)
PROFILES = {one.name: one for one in (*_KNOWN, Profile("other", computed_predicates=COMPUTED_BY_ANY_ENGINE))}
ENGINES = tuple(name for name in PROFILES if name != "files")  # those that an endpoint can have
