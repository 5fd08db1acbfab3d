"""Seeded properties over random queries."""

import random
import re
from itertools import combinations, permutations, product

import pyoxigraph as ox
from hypothesis import given, settings
from hypothesis import strategies as st

from sparqlpkg.sparql.algebra import Bgp, Group, Query, TriplePattern, Union
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.rewrite import rename, rewrite
from sparqlpkg.sparql.template import template_id
from sparqlpkg.sparql.terms import literal
from sparqlpkg.sparql.writer import write
from tests.sparql.plain import check, terms_only

# A capital name stands for one of its choices. Deep down, only the first is taken.
SYNTAX = {
    "Query": ["Select", "ASK Group", "CONSTRUCT { Var Iri Term } Group Slice", "DESCRIBE Iri Var Group"],
    "Select": [
        "SELECT * Group Slice",
        "SELECT DISTINCT Var ( Expr AS Alias ) WHERE Group ORDER BY DESC ( Expr ) Var Slice",
        "SELECT ?a ( Aggregate AS Alias ) Group GROUP BY ?a ( Expr ) HAVING ( Aggregate > Number )",
    ],
    "Aggregate": ["COUNT ( * )", "sum ( DISTINCT Expr )", "GROUP_CONCAT ( Var ; SEPARATOR = String )"],
    "Slice": ["", "LIMIT Count", "OFFSET Count LIMIT Count"],
    "Group": ["{ Triples }", "{ Triples Step }", "{ Step . Step Triples . }", "{ Select }", "{ }"],
    "Step": [
        *(
            "OPTIONAL Group",
            "MINUS Group",
            "Group UNION Group",
            "Group",
            "GRAPH Iri Group",
            "FILTER ( Expr )",
        ),
        *("BIND ( Expr AS Alias )", "VALUES Var { Constant UNDEF }", "VALUES ( ?a ?b ) { ( Constant Iri ) }"),
    ],
    "Triples": [
        "Var Iri Term",
        "Term Var Term , Term ; Path Term",
        "[ a Term ] Path ( Term Term ) . Triples",
    ],
    "Path": ["Iri", "Path / Path", "Path | Path", "^ Iri", "( Path ) *", "Iri ?", "! ( Iri | ^ a )"],
    "Expr": [
        *("Var", "Constant", "( Expr ) Operator ( Expr )", "Var Operator Constant", "! ( Expr )", "- Var"),
        *("( Var - Number + Var * Number / Var -1 )", "( Var NOT IN ( Expr , Iri ) )", "NOT EXISTS Group"),
        *("CONTAINS ( STR ( Expr ) , String )", "xsd:integer ( Expr )", "IF ( BOUND ( Var ) , Expr , Expr )"),
    ],
    "Operator": ["=", "!=", "<", ">", "<=", "&&", "||", "+", "-", "*", "/"],
    "Term": ["Var", "Var", "Constant", "[ ]"],
    "Constant": ["Iri", "String", "String @en", "String ^^ Iri", "Number", "true"],
    "Var": ["?a", "?b", "$c", "?d1"],
}
CONSTANTS = {
    "Iri": ["<http://e/a>", "<http://e/#b'>", ":a", ":", r":c.d\#", ":1", "xsd:string", "<http://e/é?x=1&y>"],
    "String": ['"a"', "'#<'", '""', '"""x"\n\'y"""', r"'\'\\'", '"} ?a <b> :c 1"'],
    "Number": ["0", "1", "-2", "+3", "4.50", ".5", "6e-1"],
    "Count": ["0", "1", "25"],
}
GAPS = [" ", " ", " ", "\n", "\t", ' # it\'s <a> "comment"\n']


def random_query(structure, constants):
    """Two queries with the same `structure` seed differ only in their constants."""
    parsed, fill, aliases = random.Random(structure), random.Random(constants), iter(range(1000))

    def expand(word, depth):
        if word in SYNTAX:
            choice = SYNTAX[word][0] if depth > 7 else parsed.choice(SYNTAX[word])
            return "".join(expand(part, depth + 1) for part in choice.split())
        word = fill.choice(CONSTANTS[word]) if word in CONSTANTS else word
        return (f"?n{next(aliases)}" if word == "Alias" else word) + parsed.choice(GAPS)

    return "PREFIX : <http://e/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> " + expand("Query", 0)


def test_print_then_parse_gives_the_same_algebra():
    for seed in range(600):
        query = parse_query(random_query(seed, seed), strict=True).query
        assert terms_only(parse_query(write(query), strict=True).query) == terms_only(query), seed
        ox.Store().query(write(query))


def test_the_skeleton_path_agrees_with_a_plain_parse_even_on_damaged_text():
    for seed in range(900):
        text, chance = random_query(seed // 6, seed), random.Random(seed // 3)
        if seed // 3 % 2:
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(["", *"\"'<>#:,.-_\\ 1&"]) + text[at + chance.randrange(3) :]
        check(text)


@settings(max_examples=150)
@given(st.text(st.sampled_from("\"'\\<>{}#\n\r u0aé%:") | st.characters(codec="utf-8")))
def test_no_constant_changes_the_structure_of_what_is_written(text):
    escaped = "".join(f"\\U{ord(character):08X}" for character in text)
    query = parse_query(f"ASK {{ <http://e/{escaped}> ?p '{escaped}' }}").query
    [(subject, _, object_)] = query.where.steps[0].patterns
    assert object_ == literal(text)
    assert re.fullmatch(r'<[^<>"{}\\ ]*>', subject)
    store = ox.Store()
    store.add(ox.Quad(ox.NamedNode(subject[1:-1]), ox.NamedNode("a:p"), ox.Literal(text)))
    assert store.query(write(query))


def test_a_template_ignores_names_and_the_order_of_patterns():
    def shuffled(node):
        if isinstance(node, Bgp):
            return Bgp(tuple(chance.sample(node.patterns, len(node.patterns))))
        if isinstance(node, Union):
            return Union(node.branches[::-1])
        return Group(node.steps, node.filters[::-1]) if isinstance(node, Group) else node

    for seed in range(300):
        query, chance = parse_query(random_query(seed, seed)).query, random.Random(seed)
        names = ["?a", "?b", "?c", "?d1"]
        other = rename(rewrite(query, shuffled), dict(zip(names, chance.sample(names, 4), strict=True)))
        assert template_id(other) == template_id(query), seed


def test_a_template_tells_small_graphs_apart_as_isomorphism_does():
    names = ("?a", "?b", "?c", "?d")
    pairs = set()
    for edges in combinations(product(names, repeat=2), 3):
        renamings = (dict(zip(names, order, strict=True)) for order in permutations(names))
        canonical = min(tuple(sorted((new[s], new[o]) for s, o in edges)) for new in renamings)
        where = Group((Bgp(tuple(TriplePattern(s, "<http://e/p>", o) for s, o in edges)),))
        pairs.add((canonical, template_id(Query("ask", where))))
    assert len(pairs) == len(dict(pairs)) == len({template for _, template in pairs})
