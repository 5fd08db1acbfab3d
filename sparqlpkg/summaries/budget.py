"""A budget as users write it: ``5000`` or ``0.1%``."""

import re
from fractions import Fraction

from sparqlpkg.errors import UsageError
from sparqlpkg.sources.source import Source

DEFAULT_BUDGET = 10_000

_BUDGET = re.compile(
    r"(?P<triples>[0-9][0-9_]{0,24})|(?P<percent>[0-9]{1,3}(\.[0-9]{0,24})?|\.[0-9]{1,24}) ?%"
)


def resolve_budget(budget: int | str | None, source: Source | None) -> int:
    """The number of triples that a budget allows. A share is rounded down."""
    if budget is None:
        return DEFAULT_BUDGET
    match = _BUDGET.fullmatch(str(budget).strip())
    if match is None:
        raise UsageError(f"{budget!r} is no budget. Give a number of triples (5000) or a share (0.1%).")
    if match["triples"]:
        triples = int(match["triples"].replace("_", ""))
    elif (share := Fraction(match["percent"]) / 100) > 1:
        raise UsageError(f"A budget of {budget} is more than the whole source.")
    elif source is None:
        raise UsageError(f"A budget of {budget} needs a source. Set one, or give a number of triples.")
    else:
        triples = int(share * source.size())
    if triples < 1:
        raise UsageError(f"A budget of {budget} leaves room for no triple. Give a larger one.")
    return triples
