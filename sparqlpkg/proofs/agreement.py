"""The calls on which an engine is known to give what we give. Any call that is not listed is in doubt.

The rules were found by comparing Virtuoso 7.2 and Fuseki 4.3 with Oxigraph on each pair of kinds, and the
differential test keeps them true.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from sparqlpkg.engine.kinds import (
    ANYTHING,
    EXACT_NUMBER,
    FLOATING,
    IN_LANGUAGE,
    NO_KIND,
    NODE,
    NUMBER,
    TERM,
    TEXT,
    TIME,
    VALUE,
    Kind,
)
from sparqlpkg.engine.signatures import ARITHMETIC, CASTS, COMPARISONS, HASHES, KIND_TESTS, SEARCHES, Use
from sparqlpkg.proofs import values
from sparqlpkg.sources.quirks import NONE, Quirk
from sparqlpkg.sparql.parser.builtins import AGGREGATES, ARITY
from sparqlpkg.sparql.terms import XSD

# What is done to a value without a function's name.
TRUTH, SHOWN, MERGED = "A condition", "A computed value", "DISTINCT or GROUP BY"
PLAIN_REGEX, PLAIN_LANGMATCHES = "REGEX with plain words", "LANGMATCHES with a plain range"
PLAIN_SEARCHES = [f"{function} with some text" for function in SEARCHES]


@dataclass(frozen=True)
class Rule:
    kinds: tuple[Kind, ...]  # of the arguments; the last stands for all further ones
    unless: Quirk = NONE  # it does not hold for an engine with one of these
    barred: Kind = NO_KIND  # traits that no argument may have
    use: Use = Use.VALUE  # what must be known of the result's use
    when: Callable[..., bool] | None = None  # a test of the arguments themselves

    def covers(self, kinds: Sequence[Kind]) -> bool:
        last = len(self.kinds) - 1
        return not any(
            one & (ANYTHING & ~self.kinds[min(at, last)] | self.barred) for at, one in enumerate(kinds)
        )


@lru_cache(maxsize=1 << 12)
def rules_for(function: str, use: Use, quirks: Quirk) -> tuple[Rule, ...]:
    return tuple(rule for rule in _RULES.get(function, ()) if rule.use in use and not rule.unless & quirks)


@lru_cache(maxsize=1 << 12)
def always_agrees(function: str, kinds: tuple[Kind, ...], use: Use, quirks: Quirk) -> bool:
    """Whether arguments of these kinds need no look at all."""
    rules = [rule for rule in rules_for(function, use, quirks) if rule.when is None]
    if any(rule.covers(kinds) for rule in rules):
        return True
    each = ([narrowed(one, kind) for kind in one & ANYTHING] for one in kinds)
    return len(kinds) <= 2 and all(any(rule.covers(case) for rule in rules) for case in product(*each))


def narrowed(possible: Kind, kind: Kind) -> Kind:
    """One kind, with those of the `possible` traits that a term of that kind can have."""
    traits = Kind.EXPLICIT if kind & Kind.STRING else Kind.CASED if kind & IN_LANGUAGE else NO_KIND
    return kind | possible & (traits | Kind.COMPUTED | (Kind.RESPELLED if kind & VALUE else NO_KIND))


# The rules

_RULES: dict[str, list[Rule]] = defaultdict(list)


def _rule(functions: str | Sequence[str], *kinds: Kind, **conditions: object) -> None:
    """Of two kinds, an operator's rule holds in both orders."""
    for function in functions.split() if isinstance(functions, str) else functions:
        orders = {kinds, kinds[::-1]} if function in (*COMPARISONS, "SAMETERM") else {kinds}
        _RULES[function] += (Rule(order, **conditions) for order in sorted(orders))  # type: ignore[arg-type]


def _casts(names: str) -> list[str]:
    return [f"<{XSD}{name}>" for name in names.split()]


_STRING, _UNBOUND, _DOUBLE = Kind.STRING, Kind.UNBOUND, Kind.DOUBLE
_ORDERS = "< > <= >="
_USUAL = TERM & ~(Kind.OTHER_XSD | Kind.LONG_NUMBER)
_STRICT = Quirk.LENIENT
_SQL = Quirk.SQL_VALUES

# The standard itself, which we follow wherever Oxigraph can read the arguments.
_STANDARD = Quirk.OWN_CHOICES
_SPECIAL = ("LANG", "REGEX", "REPLACE")
_ALL = [*(name for name in ARITY if name not in _SPECIAL), *CASTS, *AGGREGATES, TRUTH, SHOWN, MERGED]
_rule(_ALL, ANYTHING & ~Kind.LONG_NUMBER, unless=_STANDARD)
_rule(_ALL, ANYTHING, unless=_STANDARD, when=values.fits_oxigraph)
_rule("= !=", ANYTHING & ~Kind.OTHER_XSD, unless=_STANDARD)
_rule("= !=", Kind.OTHER_XSD, ANYTHING & ~(TIME | Kind.OTHER_XSD), unless=_STANDARD)
_rule(
    "=", ANYTHING, unless=_STANDARD, use=Use.FILTER
)  # dates with and without a zone: false here, not an error
_rule(
    [*_ORDERS.split(), *ARITHMETIC, PLAIN_REGEX, PLAIN_LANGMATCHES, *PLAIN_SEARCHES],
    ANYTHING,
    unless=_STANDARD,
)
_rule("REGEX REPLACE", ANYTHING & ~TEXT, ANYTHING, unless=_STANDARD)
_rule("REGEX REPLACE", ANYTHING, ANYTHING & ~_STRING, ANYTHING, unless=_STANDARD)
_rule("REGEX", TEXT, _STRING, unless=_STANDARD, when=values.regex_runs)
_rule("REPLACE", TEXT, _STRING, unless=_STANDARD, when=values.replace_runs)

# Terms
_rule(["BOUND", "COALESCE", "IF", "&&", "||", "!", "COUNT", "SAMPLE"], ANYTHING)
_rule("ISIRI ISURI ISBLANK ISLITERAL", TERM)
_rule(KIND_TESTS, _UNBOUND, unless=_STRICT)
_rule("ISIRI ISURI ISBLANK ISNUMERIC", _UNBOUND, use=Use.FILTER)
_rule("ISNUMERIC", _USUAL & ~Kind.BOOLEAN)
_rule("STR", Kind.IRI | TEXT | Kind.INTEGER | Kind.CUSTOM | _UNBOUND, barred=Kind.RESPELLED)
_rule("STR", Kind.DECIMAL | Kind.INTEGER | TIME, barred=Kind.COMPUTED | Kind.RESPELLED)
_rule("STR", Kind.OTHER_XSD, barred=Kind.COMPUTED, when=lambda term: term.endswith(("gYear>", "anyURI>")))
_rule("DATATYPE", _STRING | NUMBER | TIME | Kind.BOOLEAN | Kind.CUSTOM, barred=Kind.COMPUTED)
_rule("DATATYPE", NODE | _UNBOUND)
_rule("DATATYPE", IN_LANGUAGE, unless=_SQL)
_rule("IRI URI", Kind.IRI)
_rule("IRI URI", _STRING, when=values.is_absolute)
_rule([TRUTH], Kind.BOOLEAN)
_rule([TRUTH], Kind.BOOLEAN | _UNBOUND, use=Use.FILTER)
_rule([TRUTH], _UNBOUND, unless=_STRICT)
_rule([SHOWN], ANYTHING & ~Kind.BOOLEAN)
_rule([SHOWN], Kind.BOOLEAN, barred=Kind.COMPUTED)
_rule([SHOWN], Kind.BOOLEAN, unless=_SQL)
_rule([MERGED], ANYTHING & ~Kind.FLOAT, barred=Kind.EXPLICIT)
_rule([MERGED], ANYTHING, unless=Quirk.TWO_STRINGS)

# Languages
for _barred, _unless in ((Kind.COMPUTED, NONE), (NO_KIND, _SQL)):
    _rule("LANG", TERM & ~Kind.SUBTAGGED, barred=_barred | Kind.CASED, unless=_unless)
    _rule("LANG", TERM, barred=_barred | Kind.CASED, unless=_unless | Quirk.KEEPS_TAG_CASE)
    _rule("LANG", TERM, barred=_barred | Kind.CASED, unless=_unless, use=Use.FIRST_PART)
    _rule("LANG", TERM, barred=_barred, unless=_unless, use=Use.ANY_CASE)
_rule("LANG", _UNBOUND, use=Use.SOUGHT)
_rule("LANG", _UNBOUND, unless=_STRICT)
_rule("LANGMATCHES", _STRING, when=values.is_tag)
_rule([PLAIN_LANGMATCHES], _STRING)
_rule(["LANGMATCHES", PLAIN_LANGMATCHES], _UNBOUND, _STRING, use=Use.FILTER)
_rule(["LANGMATCHES", PLAIN_LANGMATCHES], _UNBOUND, _STRING, unless=_STRICT)
_rule("STRLANG", _STRING, when=lambda _, tag: bool(re.fullmatch('"[a-z]+"', tag)))
_rule("STRDT", _STRING, Kind.IRI, when=lambda _, datatype: not datatype.startswith("<http://www.w3.org/"))

# Equality and order
_EQUALITY = "= != SAMETERM"
_rule(_EQUALITY, NODE, TERM & ~Kind.OTHER_XSD)
_rule(_EQUALITY, _STRING | Kind.TAGGED, barred=Kind.EXPLICIT | Kind.CASED)
_rule(_EQUALITY, _STRING | Kind.TAGGED, unless=Quirk.TWO_STRINGS, barred=Kind.CASED)
_rule(_EQUALITY, TEXT, unless=Quirk.KEEPS_TAG_CASE, barred=Kind.EXPLICIT | Kind.CASED)
_rule(_EQUALITY, TEXT, when=values.unequal)
_rule("= !=", TEXT, NUMBER | TIME | Kind.BOOLEAN, unless=_STRICT)
_rule("=", TEXT, NUMBER | Kind.BOOLEAN | Kind.CUSTOM, use=Use.FILTER)
_rule("= !=", Kind.INTEGER, barred=Kind.RESPELLED)
_rule("= !=", NUMBER, when=values.far_apart)
_rule(_ORDERS, EXACT_NUMBER)
_rule(_ORDERS, Kind.INTEGER | _DOUBLE)
_rule(_ORDERS, EXACT_NUMBER | _DOUBLE, when=values.far_apart)
_rule(COMPARISONS, EXACT_NUMBER, unless=_SQL)
_rule(COMPARISONS, NUMBER, unless=_SQL, when=values.far_apart)
for _kind in (Kind.DATE, Kind.UTC_TIME, Kind.LOCAL_TIME):
    _rule(COMPARISONS, _kind)
_rule("= !=", Kind.BOOLEAN)
_rule(_ORDERS, _STRING, unless=Quirk.COLLATION | _SQL)
_rule(_ORDERS, NODE | _STRING, NUMBER | TIME, unless=_STRICT)
_rule(["=", "SAMETERM", *_ORDERS.split()], _UNBOUND, ANYTHING, use=Use.FILTER)
_rule([*COMPARISONS, "SAMETERM"], _UNBOUND, ANYTHING, unless=_STRICT)

# Strings
_rule("STRLEN", TEXT, when=values.narrow)
_rule("SUBSTR", TEXT, Kind.INTEGER, when=values.within)
_rule("UCASE LCASE", TEXT, when=values.same_case_everywhere)
_rule([*SEARCHES, *PLAIN_SEARCHES], TEXT, _STRING, unless=_SQL)
_rule(PLAIN_SEARCHES, TEXT, _STRING)
_rule(SEARCHES, TEXT, when=values.can_be_sought)
_rule([PLAIN_REGEX], TEXT, _STRING)
_rule("REGEX", TEXT, _STRING, when=values.regex_alike)
_rule([*SEARCHES, *PLAIN_SEARCHES, "REGEX", PLAIN_REGEX], _UNBOUND, _STRING, use=Use.FILTER)
_rule("REPLACE", _STRING, when=values.replace_alike)
_rule("REPLACE", TEXT, _STRING, unless=_SQL, when=values.replace_alike)
_rule("STRBEFORE STRAFTER", _STRING)
_rule("STRBEFORE STRAFTER", TEXT, _STRING, unless=_SQL)
_rule("CONCAT", _STRING)
_rule("CONCAT", TEXT, unless=_SQL)
_rule(
    ["ENCODE_FOR_URI", *HASHES], _STRING, when=lambda term: bool(re.fullmatch(r'"[-\w. ]*"', term, re.ASCII))
)
_rule(["ENCODE_FOR_URI", *HASHES], _STRING, unless=_SQL)
_rule("STRLEN UCASE LCASE", _UNBOUND)
_OF_STRINGS = [
    "STRLEN",
    "UCASE",
    "LCASE",
    "SUBSTR",
    "REGEX",
    PLAIN_REGEX,
    "REPLACE",
    "STRBEFORE",
    "STRAFTER",
    *SEARCHES,
    *PLAIN_SEARCHES,
]
_rule(_OF_STRINGS, ANYTHING & ~TEXT, ANYTHING, unless=_STRICT)

# Numbers and dates
_rule("+ - * SUM", EXACT_NUMBER, barred=Kind.RESPELLED)
_rule("+ - * SUM", EXACT_NUMBER, when=values.are_not_derived)
_rule("+ - * /", _DOUBLE)
_rule("+ - *", Kind.INTEGER | _DOUBLE, when=values.are_not_derived)
_rule("/", EXACT_NUMBER | _DOUBLE, unless=_SQL)
_rule(ARITHMETIC, EXACT_NUMBER | _DOUBLE | _UNBOUND, when=lambda *terms: "" in terms)
_rule("ABS CEIL FLOOR ROUND", EXACT_NUMBER | _UNBOUND, barred=Kind.RESPELLED)
_rule("ABS CEIL FLOOR ROUND", Kind.DECIMAL | _DOUBLE, when=values.is_positive)
_rule("YEAR MONTH DAY", TIME)
_rule("HOURS MINUTES", Kind.UTC_TIME | Kind.LOCAL_TIME)
_rule("YEAR MONTH DAY HOURS MINUTES", _UNBOUND, unless=_STRICT)
_rule(_casts("string"), _STRING | Kind.INTEGER, barred=Kind.RESPELLED)
_rule(_casts("integer decimal double"), Kind.INTEGER | _UNBOUND)
_rule(_casts("integer decimal double"), _STRING, when=values.is_number)
_rule(_casts("integer"), Kind.DECIMAL | FLOATING, when=values.is_whole)
_rule(_casts("decimal double"), Kind.DECIMAL)
_rule(_casts("double"), _DOUBLE)
_rule(_casts("float"), Kind.FLOAT)
_rule(_casts("float"), NUMBER, when=values.is_whole)
_rule(_casts("dateTime"), Kind.UTC_TIME | Kind.LOCAL_TIME)

# Aggregates. MIN and MAX are checked as sort keys are.
_rule("AVG", EXACT_NUMBER, unless=_SQL)
_rule("MIN MAX", TERM & ~Kind.INTEGER, unless=_SQL)
_rule("MIN MAX", VALUE & ~Kind.INTEGER)
_rule("MIN MAX", Kind.INTEGER, barred=Kind.RESPELLED)
_rule("GROUP_CONCAT", TEXT)
