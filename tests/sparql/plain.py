"""The slow, obvious way to parse: the whole text through the grammar, and no placeholders."""

from dataclasses import replace

from sparqlpkg.errors import ParseError, RefusedError
from sparqlpkg.sparql.digest import digest, digest_of
from sparqlpkg.sparql.parser import Parsed, parse_query
from sparqlpkg.sparql.parser.recovery import recognize
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.writer import write


def plain_parse(text, *, strict=False):
    parsed, values, repairs = recognize(text, None, strict, plain=True)
    assert not values
    return Parsed(parsed.filled(values, repairs), repairs)


def terms_only(query):
    """Whether ^^xsd:string was written out is noted beside the algebra, and the writer does not keep it."""
    return replace(query, explicit_strings=False)


def outcome(function, text, **options):
    """What a function makes of a text, or where and why it refuses it."""
    try:
        made = function(text, **options)
    except ParseError as error:
        return error.cause, error.line, error.column, error.prefix
    return made._replace(query=terms_only(made.query)) if isinstance(made, Parsed) else made


def check(text):
    """What must hold for any text at all."""
    plain = outcome(plain_parse, text)
    assert outcome(parse_query, text) == plain, text
    strict = outcome(parse_query, text, strict=True)
    assert strict == outcome(plain_parse, text, strict=True), text
    if not hasattr(plain, "query"):
        assert outcome(digest, text) == plain, text
        assert not hasattr(strict, "query"), text
        return
    assert digest(text) == digest_of(*plain), text
    assert plain.repairs or strict == plain, text
    written = write(plain.query)
    assert outcome(parse_query, written, strict=True) == (replace(plain.query, exact=True), ()), (
        text,
        written,
    )
    try:
        parse_query(write(without_service(plain.query)), strict=True)
    except RefusedError:
        assert "SERVICE" in written, text
