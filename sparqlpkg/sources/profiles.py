"""What each engine does in its own way: one profile for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    """The defaults are the most cautious, and hold for an engine that is not known."""

    name: str
    computed_predicates: tuple[str, ...] = ()  # how the IRIs start of those that it runs rather than looks up


_BLAZEGRAPH_COMPUTED = ("<http://www.bigdata.com/",)

PROFILES = {
    profile.name: profile
    for profile in (
        Profile("files"),
        Profile(
            "virtuoso",
            computed_predicates=(
                "<bif:",
                "<sql:",
                "<http://www.openlinksw.com/schemas/bif#",
                "<http://www.openlinksw.com/schemas/sql#",
            ),
        ),
        Profile("oxigraph"),
        Profile("fuseki", computed_predicates=("<http://jena.apache.org/", "<http://jena.hpl.hp.com/")),
        Profile("blazegraph", computed_predicates=_BLAZEGRAPH_COMPUTED),
        Profile("wikibase", computed_predicates=_BLAZEGRAPH_COMPUTED),
        Profile("qlever", computed_predicates=("<http://qlever.cs.uni-freiburg.de/builtin-functions/",)),
        Profile("other", computed_predicates=("<http://www.ontotext.com/",)),
    )
}
COMPUTED_BY_ANY_ENGINE = tuple(start for one in PROFILES.values() for start in one.computed_predicates)
