"""Workbooks, files that are no graph, and files that would take all memory."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from sparqlpkg.errors import Error
from sparqlpkg.sources.loading import load_files
from sparqlpkg.sources.slices import EVERYTHING
from tests.workload.logs import saved

CASES = Path(__file__).parent / "cases"
LOGS = Path(__file__).parents[1] / "workload" / "cases"
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://lsq.aksw.org/vocab#">'


def triples(path):
    return sorted(load_files([path]).graph.matches(EVERYTHING)[0])


def named(*rows):
    return [tuple(f"<urn:name:{name.replace(' ', '%20')}>" for name in row.split("|")) for row in rows]


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_workbook_alone_or_in_an_archive(tmp_path):
    archive = saved(tmp_path, "a.zip", zipped({"t.xlsx": (CASES / "triples.xlsx").read_bytes()}))
    assert triples(CASES / "triples.xlsx") == triples(archive)
    assert triples(archive) == named(
        "Blue Angel|genre|Drama film",
        "Blue Angel|starring|Marlene Dietrich",
        "Kismet|directed by|William Dieterle",
        "Kismet|starring|Marlene Dietrich",
    )


def test_entity_attribute_value():
    assert triples(CASES / "eav.csv") == named("Oslo|country|Norway")


def test_notes_beside_a_graph_are_passed_over(caplog):
    found = triples(CASES / "with-licence.zip")
    assert (len(found), {s for s, _, _ in found}) == (
        6,
        {"<http://example.org/Oslo>", "<http://example.org/Bergen>"},
    )
    assert "README.txt" in caplog.text and "LICENSE" in caplog.text


JUNK = {
    "xml": '<?xml version="1.0"?><project xmlns="http://example.org/"><name><first>x</first></name></project>',
    "prose": "About this data\nPlease cite us\nSee the paper\n",
    "queries": (LOGS / "count.csv").read_bytes(),
    "access log": (LOGS / "nginx-xff.log").read_bytes(),
    "json": (LOGS / "caddy.json").read_bytes(),
    "workbook of queries": (LOGS / "queries.xlsx").read_bytes(),
    "cut workbook": (CASES / "triples.xlsx").read_bytes()[:3000],
    "damaged workbook": zipped({"xl/workbook.xml": "<a"}),
    "document": zipped({"[Content_Types].xml": "<Types/>", "word/text": "a,b,c"}),
    "only notes": zipped({"README": "a,b,c", "LICENSE": "d,e,f"}),
    "mostly bad": "<urn:a> <urn:b> <urn:c> .\n" + "oops\n" * 20,
}


@pytest.mark.parametrize("name", JUNK)
def test_junk_is_refused(tmp_path, name):
    with pytest.raises(Error):
        triples(saved(tmp_path, "file", JUNK[name]))


def with_entities(entities, text):
    body = f'<rdf:Description rdf:about="urn:a"><e:text>{text}</e:text></rdf:Description>'
    return f'<?xml version="1.0"?><!DOCTYPE rdf:RDF [{entities}]>{RDF}{body}</rdf:RDF>'


def test_entities_within_the_limit_and_a_long_line_are_read(tmp_path):
    file = saved(tmp_path, "a", with_entities('<!ENTITY a "x"><!ENTITY b "&a;y">', "&b;" + "é" * 3_000_000))
    assert triples(file)[0][2] == '"xy' + "é" * 3_000_000 + '"'


NESTED = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
BEYOND = {
    "nested.rdf": with_entities(NESTED, "&e10;"),
    "repeated.rdf": with_entities(f'<!ENTITY a "{"x" * 9000}">', "&a;" * 300_000),
    "deep.rdf": '<?xml version="1.0"?>' + RDF + "<rdf:Description><e:text>" * 20_000,
    "deep.jsonld": '{"@id": "http://lsq.aksw.org/a", "urn:p": ' + '{"urn:p": ' * 3000 + "1" + "}" * 3001,
    "nested.xlsx": zipped({"xl/workbook.xml": with_entities(NESTED, "&e10;")}),
}
UNDER_A_CAP = """
import resource, sys
from sparqlpkg import Error, Workspace
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
for file in sys.argv[2:]:
    for command in (Workspace(sys.argv[1]).source, Workspace(sys.argv[1]).ingest):
        try:
            command(file)
        except Error as error:
            print(error)
"""


def test_what_is_beyond_the_limits_is_refused_in_one_line(tmp_path):
    files = [saved(tmp_path, name, content) for name, content in BEYOND.items()]
    command = [sys.executable, "-c", UNDER_A_CAP, tmp_path / "workspace", *files]
    said = subprocess.run(
        command, capture_output=True, text=True, timeout=120, check=True
    ).stdout.splitlines()
    assert [line.partition(" is not read: ")[0] for line in said] == [
        str(file) for file in files for _ in "12"
    ]
