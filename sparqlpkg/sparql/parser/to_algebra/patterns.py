"""Graph patterns."""

from collections.abc import Iterator
from itertools import groupby

from sparqlpkg.sparql.algebra import (
    Bgp,
    Call,
    Expression,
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
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.rejection import SCOPE
from sparqlpkg.sparql.parser.to_algebra.expressions import note_vendor
from sparqlpkg.sparql.parser.to_algebra.reader import RDF_NIL, Part, Reader, kind, rule
from sparqlpkg.sparql.prefixes import HINT
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import RDF, Term
from sparqlpkg.sparql.writer import write_path

_FIRST, _REST = f"<{RDF}first>", f"<{RDF}rest>"
_HINT = f"<{HINT}"
_COST_OF_READING = 64  # a token once more, in characters
_PLAIN_VERBS = ("VAR", "IRIREF", "PNAME", "A")
_PLANNER_OPTIONS = frozenset({"ORDER", "LOOP", "HASH", "QUIETCAST"})


@rule
def group(reader: Reader, *parts: Part) -> Group:
    steps: list[Step] = []
    filters: list[Expression] = []
    patterns: list[TriplePattern] = []
    bound: set[Term] = set()  # by steps[:checked]; worked out only where a BIND needs it
    checked, is_open = 0, False
    for part in parts:
        name = kind(part)
        if name == "triples":
            if not is_open:
                reader.bgp, is_open = object(), True
            _triples(reader, part, patterns)
            filters += [Call("=", (reader.hidden[blank], value)) for blank, value in reader.computed]
            reader.computed.clear()
        elif name == "filter":
            filters.append(reader.read(part.children[0]))
        elif name == "option":
            reader.read(part)
        else:
            if patterns:
                steps.append(Bgp(tuple(patterns)))
            patterns, is_open = [], False
            step = unwrapped(reader.read(part))
            if isinstance(step, Extend):
                bound.update(*map(in_scope, steps[checked:]))
                checked = len(steps)
                if step.variable in bound:
                    reason = f"BIND sets {step.variable}, which is already in use"
                    reader.repair(repairs.REBOUND_VARIABLE, instead=reader.fault(reason, cause=SCOPE))
                    continue  # Virtuoso keeps the first value
            steps.append(step)
    if patterns:
        steps.append(Bgp(tuple(patterns)))
    return Group(tuple(_merged(steps) if checked else steps), tuple(filters))


def _merged(steps: list[Step]) -> Iterator[Step]:
    """A BIND that was dropped leaves two basic graph patterns side by side."""
    for is_bgp, run in groupby(steps, lambda step: isinstance(step, Bgp)):
        if is_bgp:
            yield Bgp(tuple(pattern for step in run if isinstance(step, Bgp) for pattern in step.patterns))
        else:
            yield from run


def unwrapped(step: Step) -> Step:
    """A subquery, without the group that its own braces make."""
    if (
        isinstance(step, Group)
        and len(step.steps) == 1
        and isinstance(step.steps[0], Query)
        and not step.filters
    ):
        return step.steps[0]
    return step


def template(reader: Reader, braces: Part) -> tuple[tuple[TriplePattern, ...], list[Extend]]:
    """The triples of a CONSTRUCT, and the BINDs that Virtuoso's expressions among them need."""
    patterns: list[TriplePattern] = []
    for part in braces.children:
        if kind(part) != "triples":
            raise reader.fault("CONSTRUCT takes only triples", part)
        _triples(reader, part, patterns)
    refuse_paths(reader, braces.children)
    binds = [Extend(reader.hidden[blank], value) for blank, value in reader.computed]
    filled = rename(tuple(patterns), reader.hidden) if binds else tuple(patterns)
    reader.computed.clear()
    reader.bgp_of_label.clear()  # its blank nodes have nothing to do with those of the WHERE clause
    return filled, binds


def refuse_paths(reader: Reader, parts: list[Part]) -> None:
    for part in parts:
        for verb in part.children[::2] if kind(part) == "properties" else ():
            if kind(verb) not in _PLAIN_VERBS:
                raise reader.fault("CONSTRUCT takes only IRIs and variables as predicates", verb)
        refuse_paths(reader, [child for child in part.children if hasattr(child, "children")])


def _triples(reader: Reader, part: Part, patterns: list[TriplePattern]) -> None:
    subject, properties = part.children
    node = _node(reader, subject, patterns)
    if properties is not None:
        _properties(reader, node, properties, patterns)


def _properties(reader: Reader, subject: Term, properties: Part, patterns: list[TriplePattern]) -> None:
    parts = iter(properties.children)
    for verb in parts:
        predicate = reader.pin(verb)
        if kind(verb) == "anonymous":
            reader.repair(repairs.BLANK_AS_VARIABLE)
            reader.hide(predicate)
        repeated = len(subject) + len(write_path(predicate))
        is_hint, reifier = False, None
        if isinstance(predicate, str) and not reader.strict:
            note_vendor(reader, predicate)
            is_hint = predicate.startswith(_HINT)
        for part in next(parts).children:
            if kind(part) == "option":
                reader.read(part)
            elif kind(part) in ("reifier", "annotation"):
                reader.repair(repairs.SPARQL_12, part)
                if kind(part) == "annotation":
                    _properties(reader, reifier or anonymous(reader), part.children[0], patterns)
                reifier = reader.read(part.children[0]) if kind(part) == "reifier" and part.children else None
            elif is_hint:
                reader.repair(repairs.QUERY_HINT)
            else:
                reader.spend(repeated)
                inner: list[TriplePattern] = []
                reifier = None
                patterns.append(TriplePattern(subject, predicate, _node(reader, part, inner)))
                patterns += inner


def _node(reader: Reader, part: Part, patterns: list[TriplePattern]) -> Term:
    """A subject or an object. The triples that ``[…]`` and ``(…)`` stand for are added to `patterns`."""
    name = kind(part)
    if name == "blank_properties":
        node = anonymous(reader)
        _properties(reader, node, part.children[0], patterns)
        return node
    if name == "quoted":
        reader.repair(repairs.SPARQL_12, part)
        subject, verb, object_, *reifier = part.children
        ends = _node(reader, subject, patterns), _node(reader, object_, patterns)
        patterns.append(TriplePattern(ends[0], reader.pin(verb), ends[1]))
        named: Term = (
            reader.read(reifier[0].children[0]) if reifier and reifier[0].children else anonymous(reader)
        )
        return named
    if name == "collection":
        cells = [anonymous(reader) for _ in part.children]
        for cell, member, rest in zip(cells, part.children, [*cells[1:], RDF_NIL], strict=True):
            patterns.append(TriplePattern(cell, _FIRST, _node(reader, member, patterns)))
            patterns.append(TriplePattern(cell, _REST, rest))
        return cells[0]
    term: Term = reader.read(part)
    return term


@rule
def anonymous(reader: Reader) -> Term:
    return reader.fresh("_:b")


@rule
def blank(reader: Reader, token: Part) -> Term:
    label = reader.text(token)
    if reader.bgp_of_label.setdefault(label, reader.bgp) != reader.bgp:
        reason = f"The blank node {label} is used in two basic graph patterns"
        reader.repair(repairs.BLANK_AS_VARIABLE, instead=reader.fault(reason, token, SCOPE))
        reader.hide(label)
    return label


@rule
def computed(reader: Reader, expression: Part) -> Term:
    reader.repair(repairs.COMPUTED_TERM, expression)
    node = anonymous(reader)
    reader.hide(node)
    value = reader.read(expression)
    reader.computed.append((node, value))
    return node


@rule
def union(reader: Reader, *branches: Part) -> Union:
    return Union(tuple([reader.read(branch) for branch in branches]))


@rule
def optional(reader: Reader, pattern: Part) -> LeftJoin:
    return LeftJoin(reader.read(pattern))


@rule
def lateral(reader: Reader, pattern: Part) -> Group:
    reader.repair(repairs.LATERAL, pattern)
    result: Group = reader.read(pattern)
    return result


@rule
def triple_cell(reader: Reader, *parts: Part) -> None:
    """A triple term in VALUES, which becomes UNDEF."""
    reader.repair(repairs.SPARQL_12, parts[0])


@rule
def minus(reader: Reader, pattern: Part) -> Minus:
    return Minus(reader.read(pattern))


@rule
def graph(reader: Reader, name: Part, pattern: Part) -> Graph:
    return Graph(reader.read(name), reader.read(pattern))


@rule
def service(reader: Reader, silent: Part, name: Part, pattern: Part) -> Service:
    return Service(reader.pin(name), reader.read(pattern), silent is not None)


@rule
def bind(reader: Reader, expression: Part, variable: Part) -> Extend:
    value = reader.read(expression)
    return Extend(reader.read(variable), value)


@rule
def single_values(reader: Reader, variable: Part, *cells: Part) -> Values:
    return Values((reader.read(variable),), tuple([(reader.read(cell),) for cell in cells]))


@rule
def values(reader: Reader, header: Part, *rows: Part) -> Values:
    return _table(reader, header.children, rows)


@rule
def bindings(reader: Reader, keyword: Part, *parts: Part) -> Values:
    """VALUES, as a draft of the standard had it."""
    reader.repair(repairs.BINDINGS, keyword)
    header = [part for part in parts if kind(part) == "VAR"]
    return _table(reader, header, parts[len(header) :])


def _table(reader: Reader, header: list[Part], rows: tuple[Part, ...]) -> Values:
    variables = tuple([reader.read(variable) for variable in header])
    if len(set(variables)) < len(variables):
        raise reader.fault("VALUES names a variable twice", cause=SCOPE)
    for row in rows:
        if len(row.children) != len(variables):
            raise reader.fault("A row of VALUES does not have one value for each variable", row)
    return Values(variables, tuple([tuple([reader.read(cell) for cell in row.children]) for row in rows]))


@rule
def undef(reader: Reader, token: Part) -> None:
    return None


@rule
def include(reader: Reader, name: Part) -> Group:
    """Blazegraph's ``INCLUDE %name`` is the subquery of that name, in place."""
    reader.spend(_COST_OF_READING * len(reader.tokens.texts) + sum(map(len, reader.tokens.texts)))
    label = reader.text(name)
    subquery = reader.named_subqueries.pop(label, None)  # while it is out, it cannot include itself
    if subquery is None:
        raise reader.fault(f"No subquery is named {label}", name, SCOPE)
    with reader.deeper(_depth(subquery) // 2):
        result: Group = reader.read(subquery)
    reader.named_subqueries[label] = subquery
    return result


def _depth(part: Part) -> int:
    return 1 + max(map(_depth, getattr(part, "children", ())), default=0)


@rule
def option(reader: Reader, keyword: Part, *parts: Part) -> None:
    """Virtuoso's ``OPTION (…)`` is dropped. Most ask for inference or transitivity."""
    harmless = all(kind(part) == "WORD" and reader.text(part).upper() in _PLANNER_OPTIONS for part in parts)
    reader.repair(repairs.PRAGMA if harmless else repairs.SEMANTIC_PRAGMA, keyword)
