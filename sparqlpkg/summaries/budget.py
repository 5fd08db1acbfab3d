"""A budget as users write it: ``5000``, ``10,000``, ``10k``, ``2M`` or ``0.1%``."""

import re
from collections.abc import Iterable
from fractions import Fraction

from sparqlpkg.errors import UsageError
from sparqlpkg.sources.source import Source

DEFAULT_BUDGET = 10_000

_UNITS = {"k": 10**3, "m": 10**6, "g": 10**9, "b": 10**9}
_DECIMAL = r"[0-9]{1,12}(?:\.[0-9]{0,24})?|\.[0-9]{1,24}"
# Only a unit allows a point: 10.000 is ten to some, and ten thousand to others.
_BUDGET = re.compile(
    r"(?P<triples>[0-9][0-9_]{0,24}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,8})"
    rf"|(?P<amount>{_DECIMAL}) ?(?P<unit>[kmgb%])",
    re.IGNORECASE,
)
_LISTED = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})*?(?:,0[0-9]{2})+(?=\s*(?:,|$))|[^,\s][^,]*")


def split_budgets(given: int | str | Iterable[int | str] | None) -> list[str]:
    """The budgets of a list with commas. No budget starts with 0, so ``10,000`` is one, while ``50,100`` is two."""
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found = (one.strip() for text in texts if text is not None for one in _LISTED.findall(str(text)))
    return list(dict.fromkeys(found))


def resolve_budget(budget: int | str | None, source: Source | None) -> int:
    """The number of triples that a budget allows. A share is rounded down."""
    if budget is None:
        return DEFAULT_BUDGET
    match = _BUDGET.fullmatch(str(budget).strip())
    if match is None:
        raise UsageError(
            f"{budget!r} is no budget. Give a number of triples (5000, 10k, 2M) or a share (0.1%)."
        )
    if match["triples"]:
        triples = int(match["triples"].replace("_", "").replace(",", ""))
    elif match["unit"] != "%":
        triples = int(Fraction(match["amount"]) * _UNITS[match["unit"].lower()])
    elif (share := Fraction(match["amount"]) / 100) > 1:
        raise UsageError(f"A budget of {budget} is more than the whole source.")
    elif source is None:
        raise UsageError(f"A budget of {budget} needs a source. Set one, or give a number of triples.")
    else:
        triples = int(share * source.size())
    if triples < 1:
        raise UsageError(f"A budget of {budget} leaves room for no triple. Give a larger one.")
    return triples
