"""Whether two answers to one query are the same answer.

Literals are equal if they have the same datatype and value. Blank nodes are all alike, as their labels mean
nothing outside one reply. Rows may come in any order that ORDER BY allows.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.engine.kinds import NUMBER, Kind, kind_of
from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sparql.algebra import Query, descendants
from sparqlpkg.sparql.terms import XSD_STRING, Term, is_blank, is_literal, is_typed

_NOT_A_COLUMN = ("?_star_fake",)  # what Virtuoso makes of a * without variables


def difference(
    query: Query, ours: Answer, theirs: Answer, unlimited: Callable[[], Answer | None] | None = None
) -> str | None:
    """What sets our answer apart from theirs, in a sentence; None if nothing does.

    Under LIMIT or OFFSET without a total order, two engines may pick different rows. Then ours must be as many as
    theirs, sort alike, and all be in their answer to the query `without_limit`. That answer is asked of `unlimited`,
    only if it is needed. Where it is absent or cut, the rows themselves go unchecked.
    """
    if query.form == "ask":
        return (
            None if ours.boolean == theirs.boolean else f"We say {_word(ours)}, the source {_word(theirs)}."
        )
    names = sorted({*ours.variables, *theirs.variables}.difference(_NOT_A_COLUMN))
    mine, others = _rows(ours, names), _rows(theirs, names)
    limited = query.limit is not None or bool(query.offset)
    extra, missing = Counter(mine) - Counter(others), Counter(others) - Counter(mine)
    if query.reduced and not limited:
        extra, missing = Counter(set(mine) - set(others)), Counter(set(others) - set(mine))
    if (extra or missing) and not _picks_inside(query):
        if not limited or (query.form == "select" and len(mine) != len(others) and not query.reduced):
            return _listed(extra, missing, len(mine), len(others))
        whole = unlimited() if unlimited else None
        if whole and not whole.cut and (wrong := Counter(mine) - Counter(_rows(whole, names))):
            return _listed(wrong, Counter(), len(mine), len(others))
    keys = _sort_columns(query, names) if not (query.reduced or _picks_inside(query)) else []
    for at, (one, other) in enumerate(zip(mine, others, strict=False) if keys else ()):
        if any(_sort_value(one[key]) != _sort_value(other[key]) for key in keys):
            return f"Row {at + 1} is {_shown(one)} here, and {_shown(other)} in the source."
    return None


def without_limit(query: Query) -> Query:
    return replace(query, limit=None, offset=0, order_by=())


@lru_cache(maxsize=1 << 16)
def by_value(term: Term) -> Term:
    """One spelling for all terms that are equal."""
    if not is_literal(term):
        return "_:" if is_blank(term) else term
    text, _, suffix = term[1:].rpartition('"')
    if not is_typed(term) or suffix == f"^^{XSD_STRING}":
        return f'"{text}"{"" if is_typed(term) else suffix.lower()}'
    if kind_of(term) & (NUMBER | Kind.LONG_NUMBER):
        if suffix.endswith(("#double>", "#float>")):
            value = float(np.float32(text)) if suffix.endswith("#float>") else float(text)
            return f'"{value + 0.0:.15g}"{suffix}'
        return f'"{_plain(Decimal(text))}"{suffix}'
    return stored_spelling(term).rpartition('"')[0] + f'"{suffix}'


def _plain(number: Decimal) -> str:
    text = f"{number:f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def _rows(answer: Answer, names: Sequence[Term]) -> list[Row]:
    """In the order of `names`; a graph's triples once each."""
    if answer.form != "select":
        return [tuple(term and by_value(term) for term in row) for row in dict.fromkeys(answer.rows)]
    places = [answer.variables.index(name) if name in answer.variables else None for name in names]
    return [
        tuple(None if at is None or (term := row[at]) is None else by_value(term) for at in places)
        for row in answer.rows
    ]


def _picks_inside(query: Query) -> bool:
    """Whether a subquery keeps some of its rows by chance, after which nothing can be compared."""
    inner = (node for node in descendants(query.where) if isinstance(node, Query))
    return any((node.limit is not None or node.offset) and not node.order_by for node in inner)


def _sort_columns(query: Query, names: Sequence[Term]) -> list[int]:
    """The leading keys of ORDER BY that the answer shows."""
    places: list[int] = []
    for key in query.order_by if query.form == "select" else ():
        if not isinstance(key.expression, str) or key.expression not in names:
            break
        places.append(names.index(key.expression))
    return places


def _sort_value(term: Term | None) -> object:
    """7 and 7.0 may come in either order."""
    return float(term[1 : term.rindex('"')]) if term and kind_of(term) & NUMBER else term


def _listed(extra: Counter[Row], missing: Counter[Row], ours: int, theirs: int) -> str:
    found = [f"We give {ours:,} rows, the source {theirs:,}."]
    found += [f"Only here: {_shown(next(iter(extra)))}."] if extra else []
    found += [f"Only in the source: {_shown(next(iter(missing)))}."] if missing else []
    return " ".join(found)


def _shown(row: Row) -> str:
    return " ".join(
        "UNDEF" if term is None else term if len(term) <= 120 else f"{term[:119]}…" for term in row
    )


def _word(answer: Answer) -> str:
    return str(answer.boolean).lower()
