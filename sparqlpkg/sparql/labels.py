"""Wikidata's label service as standard patterns.

The service gives a node's label, description or aliases in the first of some languages that has any. In
*manual* mode its triples say what is wanted. In *automatic* mode it has none, and fills the selected variables
named ``?xLabel``, ``?xDescription`` and ``?xAltLabel``. It neither adds nor removes a row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from sparqlpkg.errors import RefusedError
from sparqlpkg.sparql.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Exists,
    Expression,
    Extend,
    Group,
    GroupKey,
    LeftJoin,
    Node,
    Query,
    Service,
    Step,
    TriplePattern,
    Union,
    Values,
    descendants,
)
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.rewrite import rename, rewrite
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import RDFS_LABEL, Term, is_blank, is_literal, is_variable, literal, literal_parts
from sparqlpkg.sparql.writer import write

LABEL_SERVICE = f"<{DEFAULT['wikibase']}label>"
_LANGUAGE = f"<{DEFAULT['wikibase']}language>"
_PARAMETER = f"<{DEFAULT['bd']}serviceParam>"
_ALIAS = f"<{DEFAULT['skos']}altLabel>"
_BY_SUFFIX = {"AltLabel": _ALIAS, "Label": RDFS_LABEL, "Description": f"<{DEFAULT['schema']}description>"}
_ENTITY = literal("^" + DEFAULT["wd"].replace(".", "[.]"))
_NOBODY = "<urn:sparqlpkg:unbound>"  # looked up in place of an unbound variable, which would match every node
_LONGEST = 4 << 20  # characters that one query may gain
_MOST_WISHES = 250


class _Wish(NamedTuple):
    subject: Term
    predicate: Term
    target: Term
    languages: tuple[str, ...]


def without_label_service(query: Query) -> Query:
    return rewrite(query, _Rewriter(query).of_query)


class _Rewriter:
    def __init__(self, query: Query) -> None:
        text, stem = write(query), "?_label"
        while stem in text:
            stem += stem[1:]
        self._variables = (f"{stem}{number}" for number in count())
        self._added = 0

    def of_query(self, query: Node) -> Node:
        """Subqueries come first, so every service that is left belongs to this query."""
        if not isinstance(query, Query) or not any(isinstance(node, Service) for node in descendants(query)):
            return query
        automatic: list[tuple[str, ...]] = []

        def of_group(group: Node) -> Node:
            if not isinstance(group, Group):
                return group
            wishes: list[_Wish] = []
            for service in (step for step in group.steps if isinstance(step, Service)):
                languages, triples = _request(service)
                automatic.extend([] if triples else [languages])
                wishes += (_Wish(s, str(p), o, languages) for s, p, o in triples)
            steps = tuple(step for step in group.steps if not isinstance(step, Service))
            return self._granted(Group(steps, group.filters), wishes)

        visible = in_scope(query.where)
        query = rewrite(query, of_group)
        if automatic:
            query = replace(query, where=self._granted(query.where, list(_by_name(query, automatic[0]))))
        if in_scope(query.where) != visible:  # "*" must not show the variables that were added
            if query.form == "select" and query.columns is None:
                return replace(query, columns=tuple(map(Column, visible)) or None)
            if query.form == "describe" and not query.described:
                return replace(query, described=visible)
        return query

    def _granted(self, group: Group, wishes: list[_Wish]) -> Group:
        if not wishes:
            return group
        steps, bound, certain = list(group.steps), set(in_scope(group)), _certain(group)
        for wish in wishes:
            if wish.target not in bound:
                bound.add(wish.target)
                steps += self._steps(wish, group, is_variable(wish.subject) and wish.subject not in certain)
        return Group(tuple(steps), group.filters)

    def _steps(self, wish: _Wish, group: Group, may_be_unbound: bool) -> Iterator[Step]:
        node = wish.subject
        if may_be_unbound or not is_variable(node):
            node = next(self._variables)
            yield Extend(node, Call("COALESCE", (wish.subject, _NOBODY)))
        self._spend(_LONGEST // _MOST_WISHES)
        known = [step for step in group.steps if isinstance(step, Bgp | Values) and node in in_scope(step)]
        choices: list[Expression] = []
        for language in wish.languages:
            text = next(self._variables)
            choices.append(text)
            if wish.predicate == _ALIAS:
                lookup = self._aliases(node, language, text, known)
            else:
                lookup = self._one_text(node, wish.predicate, language, text)
            self._spend(len(write(Query("ask", lookup))))
            yield LeftJoin(lookup)
        if wish.predicate == RDFS_LABEL:
            choices.append(Call("REPLACE", (Call("STR", (wish.subject,)), _ENTITY, '""')))
        yield Extend(wish.target, Call("COALESCE", tuple(choices)))

    def _one_text(self, node: Term, predicate: Term, language: str, text: Term) -> Group:
        """Of several texts in one language, the first in order."""
        other = next(self._variables)
        earlier = Call("<", (Call("STR", (other,)), Call("STR", (text,))))
        rival = Group((Bgp((TriplePattern(node, predicate, other),)),), (_speaks(other, language), earlier))
        found = Bgp((TriplePattern(node, predicate, text),))
        return Group((found,), (_speaks(text, language), Exists(rival, negated=True)))

    def _aliases(self, node: Term, language: str, text: Term, known: Sequence[Step]) -> Group:
        """A subquery gets no bindings, so it repeats the group's own patterns to read only the nodes at hand."""
        alias = next(self._variables)
        triples = [triple for step in known if isinstance(step, Bgp) for triple in step.patterns]
        blanks = {end: next(self._variables) for s, _, o in triples for end in (s, o) if is_blank(end)}
        steps: list[Step] = [Bgp((TriplePattern(node, _ALIAS, alias),))]
        if known:
            nodes = rename(Group(tuple(known)), blanks)
            steps.insert(0, Query("select", nodes, (Column(node),), distinct=True))
        joined = Aggregate("GROUP_CONCAT", Call("STR", (alias,)), distinct=True, separator='", "')
        columns = (Column(node), Column(text, Call("STRLANG", (joined, literal(language)))))
        where = Group(tuple(steps), (_speaks(alias, language),))
        return Group((Query("select", where, columns, group_by=(GroupKey(node),)),))

    def _spend(self, characters: int) -> None:
        self._added += characters
        if self._added > _LONGEST:
            raise RefusedError("The label SERVICE asks for too much. Name fewer languages or labels.")


def _request(service: Service) -> tuple[tuple[str, ...], list[TriplePattern]]:
    """A call's languages in order, and its triples of manual mode."""
    steps = service.pattern.steps
    triples = [triple for step in steps if isinstance(step, Bgp) for triple in step.patterns]
    lists = [
        literal_parts(o).text for s, p, o in triples if (s, p) == (_PARAMETER, _LANGUAGE) and is_literal(o)
    ]
    manual = [triple for triple in triples if triple.subject != _PARAMETER]
    understood = all(p in _BY_SUFFIX.values() and is_variable(o) and not is_blank(s) for s, p, o in manual)
    if not (lists and understood and len(steps) == 1 and not service.pattern.filters):
        raise RefusedError(
            "This use of the label SERVICE is refused. It takes `bd:serviceParam wikibase:language` "
            "and triples with rdfs:label, skos:altLabel or schema:description, and nothing else."
        )
    named = [language.strip().lower() for language in ",".join(lists).split(",")]
    # Wikidata's web page puts the reader's language in place of [AUTO_LANGUAGE]; its endpoint skips it.
    return tuple(dict.fromkeys(name for name in named if name and name[0] != "[")) or ("en",), manual


def _by_name(query: Query, languages: tuple[str, ...]) -> Iterator[_Wish]:
    """The wishes of automatic mode."""
    columns = query.columns or ()
    aliases = {column.variable for column in columns if column.expression is not None}
    aliases.update(key.variable for key in query.group_by if key.variable)
    named: list[object] = [node for c in columns for node in descendants(c.expression or c.variable)]
    named += [key.expression for key in query.group_by] + [
        term for triple in query.template for term in triple
    ]
    for name in named:
        if isinstance(name, str) and is_variable(name) and name not in aliases:
            suffix = next((suffix for suffix in _BY_SUFFIX if name[2:].endswith(suffix)), None)
            if suffix:
                yield _Wish(name.removesuffix(suffix), _BY_SUFFIX[suffix], name, languages)


def _speaks(text: Term, language: str) -> Call:
    return Call("=", (Call("LANG", (text,)), literal(language)))


def _certain(step: Step) -> set[Term]:
    """Variables that every solution binds."""
    match step:
        case Bgp():
            return set(in_scope(step))
        case Group():
            return set().union(*map(_certain, step.steps))
        case Union():
            return set.intersection(*map(_certain, step.branches))
        case Values():
            return {name for at, name in enumerate(step.variables) if all(row[at] for row in step.rows)}
        case Query():
            aliases = {column.variable for column in step.columns or () if column.expression is not None}
            return _certain(step.where).intersection(in_scope(step)) - aliases
    return set()
