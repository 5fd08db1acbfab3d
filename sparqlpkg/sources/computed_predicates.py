"""Predicates that an engine computes rather than stores, such as ``bif:contains``, by how their IRIs start."""

BY_ENGINE = {
    "virtuoso": (
        "<bif:",
        "<sql:",
        "<http://www.openlinksw.com/schemas/bif#",
        "<http://www.openlinksw.com/schemas/sql#",
    ),
    "blazegraph": ("<http://www.bigdata.com/",),
    "fuseki": ("<http://jena.apache.org/", "<http://jena.hpl.hp.com/"),
    "graphdb": ("<http://www.ontotext.com/",),
    "qlever": ("<http://qlever.cs.uni-freiburg.de/builtin-functions/",),
}
OF_ANY_ENGINE = tuple(start for starts in BY_ENGINE.values() for start in starts)
