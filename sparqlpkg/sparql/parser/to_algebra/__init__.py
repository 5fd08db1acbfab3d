"""From a syntax tree to the algebra. Each rule of the grammar has a function of the same name here."""

from sparqlpkg.sparql.parser.to_algebra import expressions, paths, patterns, queries

__all__ = ["expressions", "paths", "patterns", "queries"]
