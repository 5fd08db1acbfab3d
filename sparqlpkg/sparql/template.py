"""Templates: what queries share when they differ only in constants, names, layout or the order of patterns.

The id is a hash of the algebra in which each variable is known by its role instead of its name. Roles come
from colour refinement (Weisfeiler and Leman, 1968): a variable's colour is that of the places where it
occurs, and a place's colour is that of what is there, over a few rounds.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from hashlib import blake2b
from itertools import groupby
from typing import Any, NamedTuple

from sparqlpkg.sparql.algebra import (
    Aggregate,
    Bgp,
    Call,
    Exists,
    Extend,
    Graph,
    Group,
    LeftJoin,
    Minus,
    Query,
    Service,
    Step,
    TriplePattern,
    Union,
    Values,
)
from sparqlpkg.sparql.terms import is_constant, is_variable
from sparqlpkg.sparql.writer import write_path

_BLANK = "*"
_MOST_ROUNDS = 6
_MOST_TIED = 6
_COMMUTATIVE = frozenset({"&&", "||", "=", "!=", "+", "*", "SAMETERM"})


class _Part(NamedTuple):
    """A node of the template. Its members are parts, variables, or `_BLANK`."""

    label: str
    members: list[Any]
    ordered: bool = True


def template_id(query: Query) -> str:
    """Twelve hexadecimal digits, the same on every machine. FROM, OFFSET and LIMIT's number do not count."""
    root = _outline(query)
    colours = _refined(root, {})
    counts = Counter(colours.values())
    tied = [variable for variable, colour in colours.items() if counts[colour] > 1]
    if len(tied) <= _MOST_TIED:  # singling each out in turn tells one ring of six from two of three
        colours |= {one: _coloured(root, _refined(root, colours | {one: "one"}))[0] for one in tied}
    return _coloured(root, colours)[0][:12]


def _refined(root: _Part, colours: dict[str, str]) -> dict[str, str]:
    for _ in range(_MOST_ROUNDS):
        places: dict[str, list[str]] = defaultdict(list)
        _note_places(_coloured(root, colours), "", places)
        before = len(set(colours.values()))
        colours = {name: _hash(colours.get(name, "") + "".join(sorted(at))) for name, at in places.items()}
        if len(set(colours.values())) in (before, len(colours)):
            break
    return colours


def _hash(text: str) -> str:
    return blake2b(text.encode(), digest_size=8).hexdigest()


def _coloured(part: _Part, colours: dict[str, str]) -> tuple[str, bool, list[Any]]:
    """A part's colour, whether it is ordered, and its members coloured in the same way."""
    members = [m if isinstance(m, str) else _coloured(m, colours) for m in part.members]
    shades = [colours.get(m, m[0]) if isinstance(m, str) else m[0] for m in members]
    return (
        _hash(f"{part.label} {' '.join(shades if part.ordered else sorted(shades))}"),
        part.ordered,
        members,
    )


def _note_places(part: tuple[str, bool, list[Any]], above: str, places: dict[str, list[str]]) -> None:
    colour, ordered, members = part
    here = _hash(above + colour)
    for at, member in enumerate(members):
        place = f"{here}{at * ordered};"
        if not isinstance(member, str):
            _note_places(member, place, places)
        elif member != _BLANK:
            places[member].append(place)


def _part(label: str, members: Iterable[Any], ordered: bool = True) -> _Part:
    return _Part(label, [_outline(member) for member in members if member is not None], ordered)


def _outline(node: Any) -> Any:
    match node:
        case str():
            return _BLANK if is_constant(node) else node
        case _Part():
            return node
        case TriplePattern(subject, str(predicate), object_) if is_variable(predicate):
            return _part("triple", node)
        case TriplePattern(subject, predicate, object_):
            return _part(write_path(predicate), (subject, object_))
        case Group():
            runs = [_part(sort, _flat(steps), ordered=False) for sort, steps in groupby(node.steps, _sort)]
            return _Part("group", [*runs, _part("filter", node.filters, ordered=False)])
        case Call(function="IN" | "NOT IN"):
            others = [a for a in node.arguments[1:] if not (isinstance(a, str) and is_constant(a))]
            return _part(node.function, (node.arguments[0], _part("among", others, ordered=False)))
        case Call():
            return _part(
                node.function + "!" * node.distinct, node.arguments, node.function not in _COMMUTATIVE
            )
        case Union():
            return _part("union", node.branches, ordered=False)
        case LeftJoin() | Minus():
            return _outline(node.pattern)
        case Graph():
            return _part("graph", (node.name, node.pattern))
        case Service():
            return _part("service" if is_variable(node.name) else f"service {node.name}", (node.pattern,))
        case Extend():
            return _part("bind", (node.variable, node.expression))
        case Values():
            return _part("values", node.variables, ordered=False)
        case Aggregate():
            return _part(node.function + "!" * node.distinct, (node.argument,))
        case Exists():
            return _part("not exists" if node.negated else "exists", (node.pattern,))
    return _query(node)


def _sort(step: Step) -> str:
    """Neighbouring steps of one sort are taken in any order."""
    return {LeftJoin: "optional", Minus: "minus", Extend: "extend"}.get(type(step), "join")


def _flat(steps: Iterable[Step]) -> list[Any]:
    return [member for step in steps for member in (step.patterns if isinstance(step, Bgp) else (step,))]


def _query(query: Query) -> _Part:
    flags = query.distinct, query.reduced, query.limit is not None
    clauses: dict[str, Iterable[Any]] = {
        "columns": [
            column.variable if column.expression is None else Extend(column.variable, column.expression)
            for column in query.columns or ()
        ],
        "template": query.template,
        "described": {term if is_variable(term) else "<>" for term in query.described},
        "group by": [_part("key", (key.expression, key.variable)) for key in query.group_by],
        "having": query.having,
    }
    order = [_part("desc" if key.descending else "asc", (key.expression,)) for key in query.order_by]
    unordered = [_part(label, members, ordered=False) for label, members in clauses.items() if members]
    return _part(f"{query.form} {flags}", (query.where, query.values, *unordered, *order))
