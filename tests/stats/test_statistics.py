"""`stats`, on logs small enough to count by hand and against a plain count of a real one."""

import csv
import io
import json
from collections import Counter

import pytest

from sparqlpkg import Workspace
from sparqlpkg.errors import UsageError
from sparqlpkg.stats.features import structure_of
from sparqlpkg.stats.streaks import WINDOW, streaks_of
from sparqlpkg.workspace.folder import Folder
from tests.report.logs import FORMULA, ingest, record, spam

BOOKS = "SELECT ?b {{ ?b a :Book ; :author :{} }}"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return ingest(
        Workspace(tmp_path_factory.mktemp("library") / "workspace"),
        [
            record(BOOKS.format("ada"), "ann", "08:00", seconds=1, status=200),
            record(BOOKS.format("ada"), "ann", "08:10", seconds=2, status=200),
            record(BOOKS.format("bob") + " OFFSET 5", "ann", "08:20", seconds=3, status=500),
            record("SELECT ?x FROM :g {\n ?x :author :cy . ?x a :Book }", "ben", "09:00", status=200),
            record("ASK { :ada :knows+ ?x }", "ann", "12:00", seconds=0.5),
            record("DESCRIBE :ada", "crawler", "12:01", agent="Googlebot/2.1"),
            record("DESCRIBE :bob", "crawler", "12:02", agent="Googlebot/2.1"),
            record("SELECT ?a, ?b { ?a :knows ?b }", "ben", "12:03"),
            record("SELECT * { ?a", "ben", "12:04"),
        ],
    )


@pytest.fixture(scope="module")
def found(library):
    return library.stats(split="2026-03-01T10:00Z")


def names(counts):
    return {iri.rpartition("/")[2][:-1].rpartition("#")[2]: count for iri, count in counts.items()}


def test_totals(found):
    assert (found.queries, found.parsed, found.distinct, found.distinct_parsed, found.users) == (
        9,
        8,
        8,
        7,
        3,
    )
    assert (found.rejected, found.repaired) == ({"cut off": 1}, {"comma in list": 1})
    assert [(one.cause, one.count) for one in found.rejections] == [("cut off", 1)]


def test_templates(found):
    assert [template.count for template in found.templates] == [4, 2, 1, 1]
    books = found.templates[0]
    assert (books.title, books.share, books.distinct, books.users) == ("SELECT type, author", 0.5, 3, 2)
    assert books.example.endswith(BOOKS.format("ada"))
    assert (books.seconds, books.mean_seconds, books.max_seconds, books.failed) == (6, 2, 3, 1)
    assert [template.seconds for template in found.slowest] == [6, 0.5]
    assert found.failing == found.falling == (books,)
    assert (books.share_before, books.share_after) == (1, 0)
    assert [template.share_after for template in found.rising] == [0.5, 0.25, 0.25]


def test_terms_and_structure(found):
    assert names(found.entities) == {"ada": 4, "bob": 2, "cy": 1}
    assert names(found.classes) == {"Book": 4}
    assert names(found.predicates) == {"author": 4, "type": 4, "knows": 2}
    assert found.forms == {"select": 5, "describe": 2, "ask": 1}
    assert found.features == {"FROM": 1, "OFFSET": 1, "property path": 1}
    assert found.patterns == {"0": 2, "1": 2, "2": 4}
    assert found.join_vertices == {"star": 4, "no join": 4}
    assert found.shapes == {"chain": 4, "no pattern": 2, "single edge": 2}
    assert found.paths == {"a+": 1}


def test_people(found):
    ann, ben, crawler = found.top_users
    assert (ann.user, ann.count, ann.distinct, ann.templates, ann.robot) == ("ann", 4, 3, 2, None)
    assert (ann.bursts, ann.largest_burst, ann.streaks, ann.longest_streak) == (2, 3, 1, 2)
    assert (ben.bursts, ben.streaks) == (2, 0)
    assert (crawler.robot, crawler.agent) == ("agent", "Googlebot/2.1")
    assert (found.robots.users, found.robots.queries) == (1, 2)
    assert found.traffic_unit == "hour"
    assert [(b.start.hour, b.count, b.robots) for b in found.traffic] == [
        (8, 3, 0), (9, 1, 0), (10, 0, 0), (11, 0, 0), (12, 5, 2),
    ]  # fmt: skip


def test_selection(library):
    assert library.stats(user="ben").queries == 3
    assert library.stats(robots=False).forms == {"select": 5, "ask": 1}
    morning = library.stats(since="2026-03-01T08:10Z", until="2026-03-01T09:00Z", top=1)
    assert (morning.queries, len(morning.entities), morning.split.minute) == (2, 1, 20)
    nobody = library.stats(user="nobody")
    assert (nobody.queries, nobody.templates, nobody.traffic) == (0, (), ())


@pytest.mark.parametrize("flags", [{"top": 0}, {"split": "soon"}, {"since": "soon"}])
def test_bad_flags(library, flags):
    with pytest.raises(UsageError, match=f"--{next(iter(flags))}"):
        library.stats(**flags)


def test_a_log_without_times_is_split_in_halves(workspace, cli):
    found = ingest(workspace, [record("DESCRIBE :a")] * 2 + [record("ASK { :a :p :b }")] * 2).stats()
    assert (found.split, found.first, found.top_users) == (None, None, ())
    assert [found.falling[0].title, found.rising[0].title] == ["DESCRIBE", "ASK p"]
    assert "DESCRIBE :a" in cli("stats").stdout


def test_only_rejected_queries_or_none(workspace, cli):
    ingest(workspace, [record("ASK {")])
    assert "cut off" in cli("stats").stdout
    assert "No queries" in cli("stats", "--user", "nobody").stdout
    for flags in ([], ["--user", "nobody"]):
        cli("report", workspace.path / "report.html", *flags)


def test_streaks():
    first, second = "SELECT ?a { ?a :name ?name }", "SELECT ?a { ?a :name ?name } LIMIT 5"

    def lengths(*texts):
        return [streak.length for streak in streaks_of(texts)]

    assert lengths(first, first) == []
    assert lengths(first, "ASK {}", f"PREFIX long: <{'x' * 99}> {second}", second + "0") == [3]
    assert lengths(first, *["ASK {}"] * (WINDOW - 1), second) == [2]
    assert lengths(first, *["ASK {}"] * WINDOW, second) == []


def test_json_and_csv_say_the_same(workspace, cli):
    ingest(workspace, [record(BOOKS.format("ada"), "ann", "08:00"), record("ASK {")])
    printed = json.loads(cli("stats", "--json").stdout)
    assert {"queries", "parsed", "distinct", "distinct_parsed", "users", "rejected", "repaired"} <= set(
        printed
    )
    rows = list(csv.reader(io.StringIO(cli("stats", "--csv").stdout)))
    assert ["workload", "", "queries", str(printed["queries"])] in rows
    assert ["templates", printed["templates"][0]["id"], "example", printed["templates"][0]["example"]] in rows
    assert ["rejected", "cut off", "count", "1"] in rows
    cli("stats", "--json", "--csv", status=2)


def test_spam_stays_text(workspace, cli):
    ingest(workspace, spam())
    shown, sheet = cli("stats").stdout, cli("stats", "--csv").stdout
    assert "[bold red]x[/]" in shown
    assert not set(shown + sheet + cli("stats", "--json").stdout) & set("\x1b\x07\r\u202e")
    cells = [cell for row in csv.reader(io.StringIO(sheet)) for cell in row]
    assert f"'{FORMULA}" in cells
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("log", ["dbpedia-2010.log.gz", "bio2rdf-2019.tsv.gz"])
def test_one_query_speaks_for_its_template(real_workspace, log):
    workspace = real_workspace(None, log)
    found = workspace.stats(top=1000)
    structures = [structure_of(request.asked.query) for request in Folder.open(workspace.path).workload()]
    assert found.features == Counter(name for one in structures for name in one.features)
    assert found.paths == Counter(kind for one in structures for kind in one.paths)
    assert found.patterns == Counter(str(one.patterns) if one.patterns < 11 else "11+" for one in structures)
    kinds = ({vertex.kind for vertex in one.join_vertices} or {"no join"} for one in structures)
    assert found.join_vertices == Counter(kind for some in kinds for kind in some)
    # Within a template, two constants may be equal in one query and not in the next.
    shapes = Counter(one.shape for one in structures)
    assert (shapes - Counter(found.shapes)).total() <= 0.01 * found.parsed
