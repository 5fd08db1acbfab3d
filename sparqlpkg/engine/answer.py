"""The result of a query, as plain values that can cross a process boundary."""

from dataclasses import dataclass

from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.terms import Term

Row = tuple[Term | None, ...]


@dataclass(frozen=True, slots=True)
class Answer:
    """Rows under `variables` for SELECT, triples as `rows` for CONSTRUCT and DESCRIBE, `boolean` for ASK."""

    form: Form
    variables: tuple[Term, ...] = ()
    rows: tuple[Row, ...] = ()
    boolean: bool | None = None
    cut: bool = False  # a row limit was reached, so rows may be missing
    truncation_headers: tuple[tuple[str, str], ...] = ()  # the headers by which an endpoint said so
