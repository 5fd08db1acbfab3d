"""What is known of the values of variables during a walk.

`Bindings` gives, for some variables, a set that holds every value they can take. Sets rather than rows keep a
walk linear in the triples that it reads, and a set that is too large only makes it read more. Under
`languages_key(variable)` they may also hold the languages that its values can have.
"""

from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from functools import lru_cache

from sparqlpkg.proofs.languages import confined_by, languages_key
from sparqlpkg.sources.slices import language_of
from sparqlpkg.sparql.algebra import Call, Expression, Values
from sparqlpkg.sparql.graph import iri_comparisons
from sparqlpkg.sparql.terms import Term, Triple, is_constant, is_typed

Bindings = Mapping[Term, AbstractSet[Term]]
Edge = tuple[Term, Term, Term]  # a triple pattern without a path

_EXACT_NUMBERS = ("integer>", "Integer>", "decimal>", "int>", "Int>", "ong>", "hort>", "yte>")
_SOME_VALUE = '""^^<value>'


def value_of(term: Term) -> Term:
    """A stand-in that is the same for all terms that Oxigraph may take as one, such as 01 and 1."""
    return _typed_value(term) if term[0] == '"' and term[-1] == ">" else term


@lru_cache(maxsize=1 << 16)
def _typed_value(term: Term) -> Term:
    if term.endswith(_EXACT_NUMBERS):
        try:
            return f'"{float(term[1 : term.rindex(chr(34))]) + 0.0}"^^<value>'
        except ValueError:
            pass
    return _SOME_VALUE


def values_at(term: Term, bindings: Bindings) -> AbstractSet[Term] | None:
    """The values that a term of a pattern can take; None for any."""
    return {value_of(term)} if is_constant(term) else bindings.get(term)


def both(left: Bindings, right: Bindings) -> Bindings:
    """What holds in a join."""
    if not left or not right:
        return left or right
    return {
        **left,
        **{name: values & left[name] if name in left else values for name, values in right.items()},
    }


def either(branches: Sequence[Bindings]) -> Bindings:
    """What holds in a union."""
    shared = [name for name in branches[0] if all(name in branch for branch in branches)]
    return {name: set().union(*(branch[name] for branch in branches)) for name in shared}


def matching(edge: Edge, triples: Iterable[Triple], bindings: Bindings) -> Sequence[Triple]:
    """The triples that can match a pattern."""
    subjects, predicates, objects = (values_at(term, bindings) for term in edge)
    languages = bindings.get(languages_key(edge[2]))
    return [
        triple
        for triple in triples
        if (subjects is None or triple[0] in subjects)
        and (predicates is None or triple[1] in predicates)
        and (objects is None or triple[2] in objects or value_of(triple[2]) in objects)
        and (languages is None or language_of(triple[2]) in languages)
    ]


def bound_by(edge: Edge, triples: Sequence[Triple]) -> Bindings:
    bindings = {
        name: {triple[at] for triple in triples} for at, name in enumerate(edge) if not is_constant(name)
    }
    if edge[2] in bindings and any(map(is_typed, bindings[edge[2]])):
        bindings[edge[2]] = set(map(value_of, bindings[edge[2]]))
    return bindings


def of_values(values: Values) -> Bindings:
    """A column with UNDEF binds nothing for certain."""
    columns = {name: [row[at] for row in values.rows] for at, name in enumerate(values.variables)}
    return {name: set(map(value_of, filter(None, column))) for name, column in columns.items() if all(column)}


def forced_by(condition: Expression) -> Bindings:
    """The IRIs or languages to which a FILTER confines variables, as ``?x = <a> || ?x = <b>`` does."""
    if not isinstance(condition, Call):
        return {}
    function, arguments = condition.function, condition.arguments
    if function == "||":
        return either([forced_by(argument) for argument in arguments])
    if function == "&&":
        forced: Bindings = {}
        for argument in arguments:
            forced = both(forced, forced_by(argument))
        return forced
    pairs = list(iri_comparisons(condition))
    if len(pairs) == len(arguments) - 1 and len({name for name, _ in pairs}) == 1:
        return {pairs[0][0]: {iri for _, iri in pairs}}
    return confined_by(condition)
