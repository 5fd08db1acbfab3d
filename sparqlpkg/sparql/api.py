"""One query, as `sparqlpkg parse` shows it."""

from dataclasses import dataclass

from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.graph import triple_patterns
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.prefixes import choose_profile
from sparqlpkg.sparql.writer import write, write_path


@dataclass(frozen=True)
class ParsedQuery:
    form: Form
    patterns: list[list[str]]  # [s, p, o]: terms as in N-Triples, variables as ?name, paths as in SPARQL
    repairs: list[str]
    standard: str  # the query as standard SPARQL 1.1


def parse(text: str, *, strict: bool = False) -> ParsedQuery:
    """Read a query in standard SPARQL or, unless `strict`, in Virtuoso's or Blazegraph's dialect.

    A text that is no query raises an `Error` with the attributes `cause`, `line` and `column`.

    Args:
        text: The query.
        strict: Take standard SPARQL 1.1 only, with no repairs and no assumed prefixes.
    """
    query, repairs = parse_query(text, choose_profile([text]) if "geo:" in text else None, strict=strict)
    patterns = [[s, write_path(p), o] for s, p, o in triple_patterns(query)]
    return ParsedQuery(query.form, patterns, list(repairs), write(query))
