"""Each W3C evaluation test that is answered `complete` gives the suite's expected file."""

import re
from functools import partial

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.oxigraph import as_answer
from sparqlpkg.errors import RefusedError
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from tests.sparql.test_w3c import PREFIXES, manifests, path_of  # noqa: F401  a fixture

TESTS = f"""{PREFIXES} SELECT * {{
    ?manifest mf:entries/rdf:rest*/rdf:first ?test .
    ?test a mf:QueryEvaluationTest ; mf:action ?action ; mf:result ?result . ?action qt:query ?query }}"""


def triples_of(node):
    quads = ox.parse(path=path_of(node), base_iri=node.value, lenient=True, rename_blank_nodes=True)
    return [tuple(map(str, quad.triple)) for quad in quads]


def expected(node, form):
    if form in ("construct", "describe"):
        return Answer(form, rows=tuple(triples_of(node)))
    if not node.value.endswith((".ttl", ".rdf")):
        return as_answer(ox.parse_query_results(path=path_of(node)), form)
    # A result set as a graph. It is read from its triples, as a store would respell the values.
    about = {}
    for s, p, o in triples_of(node):
        about.setdefault((s, p.rpartition("#")[2][:-1]), []).append(o)

    def every(name):
        return [value for (_, predicate), values in about.items() if predicate == name for value in values]

    if form == "ask":
        return Answer(form, boolean=every("boolean")[0].startswith('"true"'))
    names, rows = every("resultVariable"), []
    for solution in sorted(
        every("solution"), key=lambda s: int(about.get((s, "index"), ['"0"'])[0].split('"')[1])
    ):
        row = {
            about[one, "variable"][0]: about[one, "value"][0] for one in about.get((solution, "binding"), ())
        }
        rows.append(tuple(map(row.get, names)))
    return Answer(form, tuple(f"?{name[1:-1]}" for name in names), tuple(rows))


def test_complete_answers_are_the_expected_ones(manifests):  # noqa: F811
    complete, different = 0, {}
    for test in manifests.query(TESTS):
        inputs = {
            quad.predicate.value.rpartition("#")[2]
            for quad in manifests.quads_for_pattern(test["action"], None, None)
        }
        if not inputs <= {"query", "data", "graphData"}:  # it needs entailment, or another endpoint
            continue
        data = manifests.query(f"{PREFIXES} SELECT ?file {{ {test['test']} mf:action/qt:data ?file }}")
        triples = tuple(dict.fromkeys(triple for (file,) in data for triple in triples_of(file)))
        local = LoadedSummary(Summary("subset", triples, whole=(EVERYTHING,), facts=Facts.of(triples)))
        text = path_of(test["query"]).read_bytes().decode()
        query = parse_query(f"BASE <{test['query'].value}> {text}", strict=True).query
        try:
            _, answer = local.run(query, partial(as_answer, form=query.form), proven_only=True)
        except RefusedError:
            continue
        if answer is not None:
            complete += 1
            if found := difference(query, answer, expected(test["result"], query.form)):
                different[re.sub(r".*/(?=.*/)", "", test["test"].value)] = found
    print(f"{complete} tests are answered complete")
    assert different == {}
    assert complete > 400
