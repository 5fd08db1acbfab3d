import json

import pytest

from sparqlpkg.engine.kinds import Kind, kind_of
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sparql.terms import XSD
from sparqlpkg.workspace.folder import Folder
from tests.servers import GRAPH, running_virtuoso

P, Q, R = (f"<http://e/{name}>" for name in "pqr")


@pytest.mark.parametrize(
    ("text", "datatype", "kind"),
    [
        ("1", "integer", Kind.INTEGER),
        ("01", "integer", Kind.INTEGER | Kind.RESPELLED),
        ("1", "int", Kind.INTEGER | Kind.RESPELLED),
        ("one", "integer", Kind.OTHER_XSD),
        ("2.3519444444444444444", "decimal", Kind.LONG_NUMBER),
        ("NaN", "double", Kind.OTHER_XSD),
        ("2001-02-28", "date", Kind.DATE),
        ("2001-02-30", "date", Kind.OTHER_XSD),
        ("2001-02-28T10:00:00Z", "dateTime", Kind.UTC_TIME),
    ],
)
def test_kinds_of_typed_literals(text, datatype, kind):
    assert kind_of(f'"{text}"^^<{XSD}{datatype}>') == kind


def test_facts_grow_and_survive_json():
    triples = [(P, P, '"a"'), ("_:b", P, '"a"@en-gb'), (P, Q, P)]
    facts = Facts.of(triples[:1]) | Facts.of(triples[1:]) | Facts(everywhere=Kind.UNION)
    assert facts.kinds(P) == Kind.STRING | Kind.SUBTAGGED | Kind.BLANK_SUBJECT | Kind.UNION
    assert facts.kinds(None) == facts.kinds(P) | Kind.IRI
    assert facts | Facts.of(triples) is facts
    assert Facts.from_json(json.loads(json.dumps(facts.to_json()))) == facts


@pytest.mark.usefixtures("virtuoso")
def test_facts_of_virtuosos_replies_are_kept_with_them(workspace, tmp_path):
    (one := tmp_path / "1.ttl").write_text(f'{P} {P} "x"^^<{XSD}string>; {Q} {Q}; {R} 1.23456789e0 .')
    (two := tmp_path / "2.ttl").write_text(f"{P} {Q} {Q} .")
    with running_virtuoso(one) as server:
        server.load(two, "urn:test:other")
        for graph, slices, repeated in (
            (None, [(P, None, None)], (Q,)),
            (None, [(None, P, '"x"'), (None, Q, None), (None, R, None)], (Q,)),
            (GRAPH, [(P, None, None)], ()),
        ):
            workspace.source(server.url, graph=graph)
            with Folder.open(workspace.path).source() as source:
                source.forget_fetched()
                assert all(whole and triples for triples, whole in source.fetch(slices).values())
            with Folder.open(workspace.path).source() as source:
                facts = source.reply_facts()
            assert (facts.having(Kind.EXPLICIT), facts.having(Kind.REPEATED)) == ((P,), repeated)
            assert facts.everywhere == Kind.ROUNDED | (0 if graph else Kind.UNION)
