"""The slow, obvious way to parse: the whole text through the grammar, and no holes."""

from sparqlpkg.sparql.mending import recognize
from sparqlpkg.sparql.parser import Parsed, ParseError


def plain_parse(text, *, strict=False):
    shape, values, repairs = recognize(text, None, strict, plain=True)
    assert not values
    return Parsed(shape.filled(values, repairs), repairs)


def outcome(function, text, **options):
    """What a function makes of a text, or where and why it refuses it."""
    try:
        return function(text, **options)
    except ParseError as error:
        return error.cause, error.line, error.column, error.prefix
