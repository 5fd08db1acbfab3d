"""Writing a local answer as the body of a response."""

import io
from html import escape
from typing import Any

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import serialize_into, well_formed
from sparqlpkg.engine.oxigraph import Results, as_answer
from sparqlpkg.server.messages import HttpError
from sparqlpkg.server.negotiation import HTML
from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.terms import Term, is_iri

LEAST_ROW = 16  # bytes; so that reading stops at about the rows that could fit


def written(results: Results | Answer, form: Form, format: str, max_bytes: int) -> bytes:
    out = _Bounded(max_bytes)
    if format != HTML:
        serialize_into(out, results, format)
    else:
        _write_table(
            out, results if isinstance(results, Answer) else as_answer(results, form, max_bytes // LEAST_ROW)
        )
    return well_formed(out.getvalue(), format)


def _write_table(out: io.BytesIO, answer: Answer) -> None:
    head = (
        [name[1:] for name in answer.variables]
        if answer.form == "select"
        else ["subject", "predicate", "object"]
    )
    out.write(b'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>SPARQL result</title>\n')
    if answer.form == "ask":
        out.write(b"true\n" if answer.boolean else b"false\n")
        return
    titles = "".join(f"<th>{escape(name)}</th>" for name in head)
    out.write(f'<table class="sparql" border="1">\n<tr>{titles}</tr>\n'.encode())
    for row in answer.rows:
        cells = "".join(f"<td>{_cell(term)}</td>" for term in row)
        out.write(f"<tr>{cells}</tr>\n".encode())
    out.write(b"</table>\n")


def _cell(term: Term | None) -> str:
    if term is None or not is_iri(term):
        return escape(term or "")
    iri = escape(term[1:-1])
    return f'<a href="{iri}">{iri}</a>' if iri.startswith(("http://", "https://")) else iri


class _Bounded(io.BytesIO):
    """Stops a query as soon as its answer is too large."""

    def __init__(self, size: int) -> None:
        self.size = size

    def write(self, content: Any) -> int:
        if self.tell() + len(content) > self.size:
            raise HttpError(
                f"The answer is larger than {self.size:,} bytes (--max-result). Add a LIMIT.", 422
            )
        return super().write(content)
