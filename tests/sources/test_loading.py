"""Files as people have them."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pyoxigraph as ox
import pytest
import rdflib
import zstandard

from sparqlpkg.errors import NotFoundError, SourceError, UsageError
from sparqlpkg.sources.loading import load_files, load_rdflib
from sparqlpkg.sources.names import EDGE, resolve_node
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.terms import XSD, ntriples_line
from tests.builders import PREFIXES, ex, query_of, triples_of
from tests.sources.sample import TRIPLES

TURTLE = ':a :name "Zoë"@de-CH, "01"^^xsd:integer, "x"^^xsd:string; :knows :b .\n'
EXPECTED = sorted(triples_of(TURTLE))
SYNTAXES = ["nt", "nq", "ttl", "trig", "n3", "rdf", "jsonld"]


@pytest.fixture
def load(tmp_path):
    """The triples of a file's content, and the number skipped."""

    def load_(content, name="graph", graph=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        loaded = load_files([tmp_path / name], graph)
        return list(loaded.graph.matches(EVERYTHING)[0]), loaded.skipped

    return load_


def spelled(suffix, triples=EXPECTED):
    quads = ox.parse("".join(map(ntriples_line, triples)), ox.RdfFormat.N_TRIPLES)
    return ox.serialize(quads, format=ox.RdfFormat.from_extension(suffix), prefixes={"ex": ex("")[1:-1]})


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/graph", content)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", SYNTAXES)
def test_every_syntax_under_any_name(load, suffix):
    assert (ex("a"), ex("name"), f'"01"^^<{XSD}integer>') in EXPECTED
    for name in (f"graph.{suffix}", "graph", "graph.nt"):
        assert load(spelled(suffix), name) == (EXPECTED, 0)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress, zipped])
def test_compressed(load, compress):
    assert load(compress(spelled("ttl"))) == (EXPECTED, 0)


@pytest.mark.parametrize("suffix", SYNTAXES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_them(load, caplog, suffix, encoding):
    assert load(spelled(suffix).decode().replace("\n", "\r\n").encode(encoding)) == (EXPECTED, 0)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_xml_in_the_encoding_that_it_declares(load):
    triples = [(ex("a"), ex("name"), '"Зоя"')]
    assert load(spelled("rdf", triples).decode().replace("UTF-8", "KOI8-R").encode("koi8-r")) == (triples, 0)


def test_bad_lines_are_skipped_and_counted(load, caplog):
    bad = [
        '<urn:a b> <urn:p> "x" .',
        '<urn:a> <urn:p> "open',
        "<urn:a> <urn:p>",
        "<relative> <urn:p> <urn:o> .",
    ]
    bad += ["<urn:a> <urn:p> <<( <urn:a> <urn:p> <urn:o> )>> ."]
    good = [(ex(n), ex("p"), f'"{n}"') for n in range(len(bad))]
    text = "".join(f"{line}\n{ntriples_line(triple)}" for line, triple in zip(bad, good, strict=True))
    assert load(text, "graph.nt") == (good, len(bad))
    assert "skipped 5 bad triples, such as one with <urn:a b>" in caplog.text


def test_a_bad_iri_in_turtle_costs_only_its_triple(load):
    assert load(PREFIXES + TURTLE.replace(":knows", ":knows <urn:a b>,")) == (EXPECTED, 1)


def test_a_stray_quote_in_turtle_makes_up_no_triple(load, caplog):
    triples, skipped = load(f'{PREFIXES}\n:x :y "open .\n:x :y :z .\n{TURTLE}')
    assert set(EXPECTED) <= set(triples) <= {*EXPECTED, (ex("x"), ex("y"), ex("z"))}
    assert skipped
    assert "line 2" in caplog.text


def test_real_xml_with_spaces_in_iris(data):
    file = data / "graphs" / "fis-2010-bad-iris.rdf"
    loaded = load_files([file])
    assert loaded.skipped == 1
    assert len(loaded.graph) + 1 == len(rdflib.Graph().parse(file))


@pytest.mark.parametrize("suffix", ["nt", "ttl", "rdf", "jsonld"])
def test_a_file_cut_anywhere_gives_only_true_triples_and_warns(load, caplog, suffix):
    ground = [triple for triple in TRIPLES[:200] if "_" not in triple[2]]
    content, sizes = spelled(suffix, ground), []
    for end in range(len(content) // 2, len(content) // 2 + 60):
        triples, _ = load(content[:end], f"graph.{suffix}")
        assert set(triples) < set(ground)
        sizes.append(len(triples))
    assert min(sizes) > len(ground) // 3
    assert len(caplog.messages) >= 55


def test_a_cut_off_archive(load, caplog):
    triples, _ = load(gzip.compress(spelled("nt", TRIPLES[:-3]))[:-200])
    assert len(TRIPLES) / 2 < len(triples) < len(TRIPLES)
    assert "cut off" in caplog.text


def test_json_ld_never_fetches_a_context(load, stub):
    with pytest.raises(SourceError):
        load(json.dumps({"@context": stub.url, "@id": "urn:a", "name": "x"}))
    assert not stub.seen


def test_relative_iris_do_not_depend_on_the_folder(load):
    assert load("<#a> <p> <../b> .", "g.ttl") == ([("<file:///g#a>", "<file:///p>", "<file:///b>")], 0)


def test_blank_nodes_are_the_same_each_time_apart_between_files_and_the_same_in_queries(tmp_path, opened):
    files = [tmp_path / "one.ttl", tmp_path / "two.ttl"]
    for file in files:
        file.write_text(f"{PREFIXES} _:x :p [ :q 1 ] .")
    source = opened(*files)
    triples = source.fetch([EVERYTHING])[EVERYTHING].triples
    assert len(triples) == 4
    assert triples == load_files(files).graph.matches(EVERYTHING)[0]
    assert set(source.run(query_of("SELECT ?s ?p ?o { ?s ?p ?o }")).rows) == set(triples)


def test_named_graphs_are_merged_or_picked(load):
    trig = f"{PREFIXES} :a :p 0 . :one {{ :a :p 1, 2 }} :two {{ :a :p 2 }}"
    assert len(load(trig)[0]) == 3
    assert load(trig, graph=ex("two"))[0] == triples_of(":a :p 2 .")
    assert load(PREFIXES + TURTLE, graph=ex("any"))[0] == EXPECTED
    with pytest.raises(SourceError, match=ex("one")):
        load(trig, graph=ex("three"))


@pytest.mark.parametrize(
    "text",
    [
        "Kismet\tdirected by\tWilliam Dieterle\nAmélie\tin\tParis\n",
        "Kismet|directed by|William Dieterle\r\n\r\nAmélie | in | Paris",
        'Films\nSubject;Predicate;Object\n"Kismet";"directed by";"William Dieterle"\n;;\nAmélie;in;Paris\n',
        "HEAD,TAIL,RELATION\nKismet,William Dieterle,directed by\n# a comment\nAmélie,Paris,in\n",
    ],
)
def test_tables_of_triples(load, text):
    names = [("Amélie", "in", "Paris"), ("Kismet", "directed by", "William Dieterle")]
    assert load(text) == ([tuple(map(resolve_node, row)) for row in names], 0)


@pytest.mark.parametrize(
    "text",
    [
        "0\t1\n1\t2\n",
        "# FromNodeId ToNodeId\n0  1\n1 2\n",
        "node_1,node_2\n0,1\n1,2\n",
        "one,other\n0,1\n1,2\n",
        "source,target,weight\n0,1,0.5\n1,2,1\n",
        "source,target,weight\n0,1,\n1,2,\n",
        "% weighted\n0 1 0.5\n1 2 1\n",
    ],
)
def test_edge_lists(load, text):
    assert load(text) == ([(resolve_node(str(n)), EDGE, resolve_node(str(n + 1))) for n in range(2)], 0)


def test_terms_in_a_table_and_bad_rows(load):
    text = f'{ex("a")}\trdfs:label\t"A, a"@EN\nhttp://example.org/a\tp\tb\nshort\trow\nc\t\td\n'
    triples, skipped = load(text)
    assert [triple[::2] for triple in triples] == [(ex("a"), '"A, a"@en'), (ex("a"), resolve_node("b"))]
    assert skipped == 2


@pytest.mark.parametrize(
    "content", ["", "<html><body>Not found</body></html>", "Just a line of some prose.", "\0\1 \2"]
)
def test_a_file_with_no_graph_says_what_was_tried(load, content):
    with pytest.raises(SourceError, match="Tried N-Triples"):
        load(content)


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("http://example.org/a", ex("a")),
        (f" {ex('a')} ", ex("a")),
        ("dbr:Oslo", "<http://dbpedia.org/resource/Oslo>"),
        ("urn:isbn:1", "<urn:isbn:1>"),
        ("e\u0301\u00a0a", "<urn:name:%C3%A9%20a>"),
        ("2038", "<urn:name:2038>"),
        ("Alien: 100% <3", "<urn:name:Alien:%20100%25%20%3C3>"),
    ],
)
def test_what_names_a_node(text, term):
    assert resolve_node(text) == term


def test_an_rdflib_graph(opened):
    graph = rdflib.Graph().parse(
        data=f'{PREFIXES} :a :name "Zoë"@de-CH; :age 7; :knows [] .', format="turtle"
    )
    graph.add((rdflib.Literal("no subject"), rdflib.RDF.type, rdflib.RDF.Bag))
    expected = triples_of(':a :age 7; :knows _:b1; :name "Zoë"@de-CH .')
    assert list(opened(graph).fetch([EVERYTHING])[EVERYTHING].triples) == expected


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_rdflib_dataset():
    dataset = rdflib.Dataset()
    dataset.parse(data=f"{PREFIXES} :a :p 0 . :one {{ :a :p 1 }}", format="trig")
    assert [len(load_rdflib(dataset, graph).graph) for graph in (None, ex("one"))] == [2, 1]


def test_wrong_arguments(workspace, sample_file, stub):
    for locations in ((), (stub.url, sample_file), (sample_file, rdflib.Graph()), (7,)):
        with pytest.raises(UsageError):
            workspace.source(*locations)
    with pytest.raises(UsageError, match="--rate is for an endpoint"):
        workspace.source(sample_file, rate=1)
    with pytest.raises(NotFoundError):
        workspace.source(sample_file.with_name("absent.nt"))
    assert not workspace.path.exists()


def test_the_command(cli, sample_file):
    assert f"{len(TRIPLES)} triples" in cli("source", "-", input=sample_file.read_bytes()).output
    assert json.loads(cli("source", sample_file, sample_file, "--alias", "urn:g", "--json").stdout) == {
        "location": "sample.nt",
        "engine": "files",
        "graphs": ["urn:g"],
        "triples": len(TRIPLES),
        "skipped": 0,
    }
