"""The languages to which a FILTER confines its variables."""

import re

from sparqlpkg.sources.slices import NO_LANGUAGE, language
from sparqlpkg.sparql.algebra import Call, Expression
from sparqlpkg.sparql.terms import Term, is_variable

_TAG = re.compile(r'"([A-Za-z]{2,8})(?:-[A-Za-z0-9]{1,8})*"')


def languages_key(variable: Term) -> Term:
    """The name under which bindings hold the languages of a variable's values."""
    return f"@{variable}"


def confined_by(test: Call) -> dict[Term, set[Term]]:
    """What one test demands, such as ``LANG(?x) = "en"``, ``LANGMATCHES(LANG(?x), "en")`` or ``isIRI(?x)``."""
    function, arguments = test.function, test.arguments
    if function == "!" and isinstance(inner := arguments[0], Call) and inner.function == "ISLITERAL":
        function, arguments = "ISIRI", inner.arguments
    if function in ("ISIRI", "ISURI", "ISBLANK"):
        return _confined(arguments[0], [NO_LANGUAGE])
    if function == "=" and isinstance(arguments[0], str):
        arguments = arguments[::-1]
    if function not in ("=", "IN", "LANGMATCHES"):
        return {}
    tag, *wanted = arguments
    if isinstance(tag, Call) and tag.function in ("LCASE", "STR"):
        tag = tag.arguments[0]
    if not (isinstance(tag, Call) and tag.function == "LANG"):
        return {}
    languages = []
    for one in wanted:
        if one == '""' and function != "LANGMATCHES":  # engines disagree on what an empty range matches
            languages.append(NO_LANGUAGE)
        elif isinstance(one, str) and (found := _TAG.fullmatch(one)):
            languages.append(language(found[1]))
        else:
            return {}
    return _confined(tag.arguments[0], languages)


def _confined(operand: Expression, languages: list[Term]) -> dict[Term, set[Term]]:
    if not (languages and isinstance(operand, str) and is_variable(operand)):
        return {}
    return {languages_key(operand): set(languages)}
