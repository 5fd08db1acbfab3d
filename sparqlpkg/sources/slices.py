"""The slice: the unit in which a source is counted and fetched."""

from sparqlpkg.sparql.terms import Term

Slice = tuple[Term | None, Term | None, Term | None]
"""A triple pattern with None as the wildcard. It matches by spelling, not by value."""

EVERYTHING: Slice = (None, None, None)
