"""Wikidata's label service as standard patterns.

The service gives a node's label, description or aliases in the first of some languages that has any. In
*manual* mode its triples say what is wanted. In *automatic* mode it has none, and fills the selected variables
named ``?xLabel``, ``?xDescription`` and ``?xAltLabel``. It neither adds nor removes a row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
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
    Values,
    descendants,
)
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.rewrite import rename, rewrite
from sparqlpkg.sparql.scope import certain, fresh_variables, in_scope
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
        self._variables = fresh_variables(query, "label")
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
        steps, bound, sure = list(group.steps), set(in_scope(group)), certain(group)
        for wish in wishes:
            if wish.target not in bound:
                bound.add(wish.target)
                steps += self._steps(wish, group, is_variable(wish.subject) and wish.subject not in sure)
        return Group(tuple(steps), group.filters)

    def _steps(self, wish: _Wish, group: Group, may_be_unbound: bool) -> Iterator[Step]:
        node = wish.subject
        if may_be_unbound or not is_variable(node):
            node = next(self._variables)
            yield Extend(node, Call("COALESCE", (wish.subject, _NOBODY)))
        self._spend(_LONGEST // _MOST_WISHES)
        known = [step for step in group.steps if isinstance(step, Bgp | Values) and node in in_scope(step)]
        choices: list[Expression] = []
        if wish.languages:
            choices.append(text := next(self._variables))
            if wish.predicate == _ALIAS:
                lookup = self._aliases(node, wish.languages, text, known)
            else:
                lookup = self._best(node, wish.predicate, wish.languages, text, one=True)
            self._spend(len(write(Query("ask", lookup))))
            yield LeftJoin(lookup)
        if wish.predicate == RDFS_LABEL:
            choices.append(Call("REPLACE", (Call("STR", (wish.subject,)), _ENTITY, '""')))
        yield Extend(wish.target, Call("COALESCE", tuple(choices) or (next(self._variables),)))

    def _best(self, node: Term, predicate: Term, languages: Sequence[str], text: Term, *, one: bool) -> Group:
        """The texts in the first language that has any. With `one`, only the first of them in order."""
        other = next(self._variables)
        beats: list[Expression] = []
        if len(languages) > 1:
            beats.append(Call("<", (_rank(other, languages), _rank(text, languages))))
        if one:
            same = Call("=", (Call("LANG", (other,)), Call("LANG", (text,))))
            beats.append(Call("&&", (same, Call("<", (Call("STR", (other,)), Call("STR", (text,)))))))
        filters: list[Expression] = [_speaks(text, languages)]
        if beats:
            rival = Bgp((TriplePattern(node, predicate, other),))
            filters.append(
                Exists(Group((rival,), (_speaks(other, languages), Call("||", tuple(beats)))), negated=True)
            )
        return Group((Bgp((TriplePattern(node, predicate, text),)),), tuple(filters))

    def _aliases(self, node: Term, languages: Sequence[str], text: Term, known: Sequence[Step]) -> Group:
        """A subquery gets no bindings, so it repeats the group's own patterns to read only the nodes at hand."""
        alias = next(self._variables)
        triples = [triple for step in known if isinstance(step, Bgp) for triple in step.patterns]
        blanks = {end: next(self._variables) for s, _, o in triples for end in (s, o) if is_blank(end)}
        where = self._best(node, _ALIAS, languages, alias, one=False)
        if known:
            nodes = Query("select", rename(Group(tuple(known)), blanks), (Column(node),), distinct=True)
            where = replace(where, steps=(nodes, *where.steps))
        joined = Aggregate("GROUP_CONCAT", Call("STR", (alias,)), distinct=True, separator='", "')
        language = Aggregate("MIN", Call("LANG", (alias,)))
        columns = (Column(node), Column(text, Call("STRLANG", (joined, language))))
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
    return tuple(dict.fromkeys(name for name in named if name and name[0] != "[")), manual


def _by_name(query: Query, languages: tuple[str, ...]) -> Iterator[_Wish]:
    """The wishes of automatic mode. As on Wikidata, a variable inside an expression or aggregate is none."""
    columns = query.columns or ()
    aliases = {key.variable for key in query.group_by}
    named = [column.variable for column in columns if column.expression is None]
    for name in [*named, *(term for triple in query.template for term in triple)]:
        if isinstance(name, str) and is_variable(name) and name not in aliases:
            suffix = next((suffix for suffix in _BY_SUFFIX if name[2:].endswith(suffix)), None)
            if suffix:
                yield _Wish(name.removesuffix(suffix), _BY_SUFFIX[suffix], name, languages)


def _speaks(text: Term, languages: Sequence[str]) -> Call:
    return Call("IN" if len(languages) > 1 else "=", (Call("LANG", (text,)), *map(literal, languages)))


def _rank(text: Term, languages: Sequence[str]) -> Call:
    """Where a text's language stands in the list."""
    sought = Call("CONCAT", ('","', Call("LANG", (text,)), '","'))
    return Call("STRLEN", (Call("STRBEFORE", (literal(f",{','.join(languages)},"), sought)),))
