"""The slice: the unit in which a source is counted and fetched, and how slices lie inside one another."""

from collections.abc import Container
from typing import TypeGuard

from sparqlpkg.sparql.terms import Term

Slice = tuple[Term | None, Term | None, Term | None]
"""A triple pattern with None as the wildcard. It matches by spelling, not by value.

In place of the object there may be a *language*. ``@en`` matches the literals whose tag is ``en`` or starts with
``en-``, and `NO_LANGUAGE` matches every term that has no tag.
"""

EVERYTHING: Slice = (None, None, None)
NO_LANGUAGE = "@"


def is_language(term: Term | None) -> TypeGuard[Term]:
    return term is not None and term[0] == "@"


def language(tag: str) -> Term:
    """The language that a tag such as ``en-GB`` belongs to."""
    return f"@{tag.partition('-')[0].lower()}"


def language_of(term: Term) -> Term:
    """The one language that matches a term."""
    if term[0] != '"' or term[-1] in '">':
        return NO_LANGUAGE
    return language(term[term.rindex("@") + 1 :])


def in_any_language(slice_: Slice) -> Slice:
    return (slice_[0], slice_[1], None) if is_language(slice_[2]) else slice_


def is_wide(slice_: Slice) -> bool:
    """Whether a slice names no node, so that it may be as large as the graph."""
    return slice_[0] is None and in_any_language(slice_)[2] is None


def around(inner: Slice) -> tuple[Slice, ...]:
    """The slices that contain a slice or a triple, widest first. Some may repeat."""
    s, p, o = inner
    tag = o if o is None or o[0] == "@" else language_of(o)
    return (
        EVERYTHING,
        (None, p, None),
        (s, None, None),
        (None, None, o),
        (s, p, None),
        (None, p, o),
        (None, None, tag),
        (None, p, tag),
        (s, None, tag),
        (s, p, tag),
        (s, None, o),
        inner,
    )


def lies_in(inner: Slice, slices: Container[Slice]) -> bool:
    return any(map(slices.__contains__, around(inner)))
