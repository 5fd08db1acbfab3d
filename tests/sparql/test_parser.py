"""Constants, rejections and limits."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyoxigraph as ox
import pytest

from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.digest import digest
from sparqlpkg.sparql.graph import query_graph
from sparqlpkg.sparql.parser import lalr, parse_query, skeleton_cache
from sparqlpkg.sparql.writer import write

XSD = "http://www.w3.org/2001/XMLSchema#"


def refusal(text, **options):
    with pytest.raises(ParseError) as caught:
        parse_query(text, **options)
    return caught.value


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("'a\"b'", r'"a\"b"'),
        ('"""a\n"#"\tb"""', r'"a\n\"#\"\tb"'),
        ("'''it's'''", '"it\'s"'),
        ('""', '""'),
        (r'"\u0041\U0001F600\\u0041"', '"A😀\\\\u0041"'),
        (r'"\u0022 } . ?a ?b ?c { \u0022"', r'"\" } . ?a ?b ?c { \""'),
        ('"a"@EN-gb', '"a"@en-gb'),
        ('"a"^^xsd:string', '"a"'),
        ("-1.50", f'"-1.50"^^<{XSD}decimal>'),
        ("+1.e3", f'"+1.e3"^^<{XSD}double>'),
        ("007.", f'"007"^^<{XSD}integer>'),
        ("TRUE", f'"true"^^<{XSD}boolean>'),
        ("<http://e/a#b'c>", "<http://e/a#b'c>"),
        (r"<http://e/\u003E>", "<http://e/%3E>"),
        (r"dbr:St._Paul\,_\(x\)%20:y.", "<http://dbpedia.org/resource/St._Paul,_(x)%20:y>"),
    ],
)
def test_a_constant_has_oxigraphs_spelling(written, term):
    [pattern] = query_graph(parse_query(f"ASK {{ ?s ?p {written} # it's \"\n }}").query).edges
    assert pattern.object == term
    assert str(next(ox.parse(f"<a:s> <a:p> {term} .", ox.RdfFormat.N_TRIPLES)).object) == term


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a query"),
        ("With love, your fan", "not a query"),
        ("insert your query here", "not a query"),
        ("SELECT * { ?s ?p }", "syntax"),
        ("SELECT * { ?s ?p ?o . . }", "syntax"),
        ("PREFIX a: <http://e/> SELCT * { }", "syntax"),
        ("SELECT * { ?s ?p ?o } LIMIT 1.5", "bad term"),
        ("SELECT * { ?s ?p ?o \0 }", "syntax"),
        ("SELECT * { ?s ?p ?o", "cut off"),
        ("SELECT * { ?s ?p 'ab", "cut off"),
        ("SELECT * { ?s ?p <http://e/a", "cut off"),
        ("SELECT * { ?s ?p ?o FILT", "cut off"),
        ("SELECT * { ?s ?p ?o . #?s ?q ?x . ?s ?r ?y }", "cut off"),
        ("PREFIX a: <http://e/>", "cut off"),
        ("SELECT * { ?s nope:p ?o }", "undeclared prefix"),
        ("PREFIX a: <http://e/> insert data { a:s a:p a:o }", "update"),
        ("# tidy\nDROP ALL", "update"),
        ("ASK { } ; DELETE WHERE { ?s ?p ?o }", "update"),
        (r'ASK { ?s ?p "\q" }', "bad term"),
        (r'ASK { ?s ?p "\uD800" }', "bad term"),
        (r'ASK { ?s ?p "\U00110000" }', "bad term"),
        ('ASK { ?s ?p "\udc80" }', "bad term"),
        ("ASK { ?s ?p <http://e/\udc80> }", "bad term"),
        ("ASK { FILTER(COUNT(*) > 1) }", "scope"),
        ("SELECT * WITH { SELECT * { INCLUDE %a } } AS %a { INCLUDE %a }", "scope"),
        ("SELECT ?s { } ORDER BY 2", "syntax"),
        ("ASK { ?s ((a{99}){99}){99} ?o }", "too long"),
    ],
)
def test_the_cause_of_a_rejection(text, cause):
    error = refusal(text)
    assert error.cause == cause
    str(error).encode()


def test_an_error_gives_the_place_in_its_own_text_and_survives_pickling():
    refusal("PREFIX a: <http://e/>\nSELECT * { a:x a:p 'a' .\n ?s b:q ?o }")
    error = pickle.loads(
        pickle.dumps(refusal("PREFIX a: <http://e/>\nSELECT * { a:xy a:p '''a\n''' .\n ?s b:q ?o }"))
    )
    assert (error.cause, error.line, error.column, error.prefix) == ("undeclared prefix", 4, 5, "b")
    assert "line 4, column 5" in str(error)
    assert "?s ▶b:q" in str(error)


def test_the_error_class_loads_without_lark():
    code = "import sys, sparqlpkg.sparql.parser, sparqlpkg.sparql.prefixes; sys.exit('lark' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


NESTED = {
    "groups": lambda n: "ASK " + "{" * n + "}" * n,
    "optionals": lambda n: "ASK {" + "?s ?p 1 OPTIONAL {" * (n - 1) + "}" * n,
    "subqueries": lambda n: "SELECT ?s {" * n + "?s ?p 1" + "}" * n,
    "exists": lambda n: "ASK {" + "FILTER NOT EXISTS {" * (n - 1) + "?s ?p 1" + "}" * n,
    "operators": lambda n: (
        "ASK { FILTER" + "(?a || ?b && ?c = ?d + ?e * -" * (n - 1) + " 1" + ")" * (n - 1) + "}"
    ),
    "blank nodes": lambda n: "ASK { ?s a " + "[ a " * (n - 1) + "1" + "]" * (n - 1) + "}",
    "paths": lambda n: "ASK { ?s " + "(a|a/^" * (n - 1) + "a" + ")*" * (n - 1) + " 1 }",
    "differences": lambda n: "ASK { FILTER(1" + " - 1" * (n + 1) + ") }",
}


@pytest.mark.parametrize("nested", NESTED.values(), ids=NESTED)
def test_a_query_may_nest_100_deep_and_no_deeper(nested):
    query = parse_query(nested(100)).query
    assert pickle.loads(pickle.dumps(query)) == query
    assert write(query) and hash(query) and digest(nested(100))
    assert refusal(nested(101)).cause == "too deep"
    assert refusal(nested(20_000)).cause == "too deep"


def test_a_query_over_a_megabyte_is_refused():
    assert parse_query(f'ASK {{ ?s ?p "{"x" * 1_000_000}" }}')
    assert refusal(f'ASK {{ ?s ?p "{"x" * 1_100_000}" }}').cause == "too long"
    assert refusal(f'ASK {{ ?s ?p "{"é" * 600_000}" }}').cause == "too long"


@pytest.mark.parametrize(
    "text",
    [
        f"PREFIX : <http://e/{'x' * 100_000}> DESCRIBE {':a ' * 1000}",
        f"ASK {{ <http://e/{'x' * 100_000}> ?p 1 {', 1' * 1000} }}",
        "ASK WITH { } AS %0 "
        + "".join(f"WITH {{ {f'INCLUDE %{n} ' * 9} }} AS %{n + 1} " for n in range(9))
        + "{ INCLUDE %9 }",
    ],
    ids=["prefix", "objects", "includes"],
)
def test_a_short_query_that_is_endless_when_written_out_is_refused(text):
    assert refusal(text).cause == "too long"


@pytest.mark.parametrize(
    ("body", "nodes"),
    [
        (" ".join(f"?s dbo:p dbr:e{n} ." for n in range(5000)), 5000),
        (" UNION ".join(f"{{ ?s ?p dbr:e{n} }}" for n in range(5000)), 5000),
        (f"?s ?p ?o VALUES ?s {{ {' '.join(f'dbr:e{n}' for n in range(20_000))} }}", 20_000),
        (f"?s ?p ?o FILTER({' || '.join(f'?s = dbr:e{n}' for n in range(5000))})", 5000),
    ],
    ids=["patterns", "unions", "values", "disjuncts"],
)
def test_a_wide_query_is_not_deep(body, nodes):
    text = f"SELECT * {{ {body} }}"
    assert len(digest(text).nodes) == nodes
    assert write(parse_query(text).query).count("/resource/e") == nodes


def test_threads_share_caches_that_stay_bounded(monkeypatch):
    monkeypatch.setattr(skeleton_cache, "_CACHED_TOKENS", 500)

    def written(n):
        return write(parse_query(f"ASK {{ ?v{n % 50} <http://e/p{n % 7}> <http://e/{n}> }}").query)

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(written, range(2000)))
    assert found == [f"ASK WHERE {{ ?v{n % 50} <http://e/p{n % 7}> <http://e/{n}> . }}" for n in range(2000)]
    assert len(skeleton_cache._parsed) < 50 and len(skeleton_cache._skeletons) < 50


def test_the_tables_are_cached_only_where_it_is_safe_and_mended_when_damaged(tmp_path, monkeypatch):
    def loads_from_cache(folder):
        built.clear()
        assert lalr.load_parser(folder).parse(["ASK", "LBRACE", "RBRACE"]).data == "start"
        return not built

    built, build = [], lalr.lark.Lark.__init__
    monkeypatch.setattr(lalr.lark.Lark, "__init__", lambda *a, **k: built.append(build(*a, **k)))
    folder = tmp_path / "cache"
    assert not loads_from_cache(folder)
    assert loads_from_cache(folder)
    [file] = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert not loads_from_cache(folder)
    assert loads_from_cache(folder)
    folder.chmod(0o777)
    assert not loads_from_cache(folder)
    assert not loads_from_cache(file / "no folder can be here")
