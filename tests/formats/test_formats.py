"""What an earlier release stored opens, whole, in this one. The numbered folders must never be changed."""

import json
import shutil
from pathlib import Path

import pytest

from sparqlpkg import Workspace
from sparqlpkg.workspace.tokens import Tokens

FORMAT_1, FORMAT_2 = (Path(__file__).parent / number for number in "12")
TOKEN_OF_ANN = "spk_6e4c18867f2ec41dddcbce5827ddeadeeeeefe750d7698ee"  # it opens this fixture alone
WROTE = "SELECT ?work { <http://example.org/ada> <http://example.org/wrote> ?work }"
NOTES = (("<http://example.org/notes>",),)


@pytest.fixture
def workspace(tmp_path):
    return Workspace(shutil.copytree(FORMAT_1 / "workspace", tmp_path / "workspace"))


def test_summaries_answer_and_prove(workspace):
    listed = [(one.name, one.method, one.kind, one.users) for one in workspace.list().summaries]
    assert listed == [
        ("groups", "pegasus", "grouped", None),
        ("hot", "demand", "subset", None),
        ("mine", "apex2-n", "subset", 2),
    ]
    for name in ("hot", FORMAT_1 / "hot.pack"):
        result = workspace.query(name, WROTE)
        assert (result.answer, result.rows) == ("complete", NOTES)
    assert workspace.query("groups", WROTE).answer == "approximate"
    assert '"01815"' in workspace.export("hot").text
    assert "built" in workspace.export("mine", user="192.0.2.7").text


def test_the_workload_keeps_its_records_and_prefixes(cli, workspace):
    logged = [json.loads(line) for line in (FORMAT_1 / "log.jsonl").read_text().splitlines()]
    exported = [json.loads(line) for line in cli("export-log").stdout.splitlines()]
    assert [record["query"] for record in exported if "query" in record] == [
        record["query"] for record in logged
    ]
    stats = workspace.stats()
    assert (stats.queries, stats.parsed, stats.users) == (4, 3, 2)
    assert workspace.ingest(FORMAT_1 / "log.jsonl", jobs=1).queries == 0


def test_recipes_source_and_tokens_still_work(workspace):
    assert workspace.check().ok
    assert [workspace.refresh(name, jobs=1).name for name in ("hot", "mine", "groups")] == [
        "hot",
        "mine",
        "groups",
    ]
    assert workspace.query("hot", WROTE).rows == NOTES
    assert Tokens(workspace.path).holder(TOKEN_OF_ANN) == "ann"


def test_format_1_is_raised_by_the_first_write_and_loses_nothing(workspace):
    marker = workspace.path / "workspace.json"
    before, exported = json.loads(marker.read_text()), workspace.export("hot").text
    assert workspace.query("hot", WROTE).answer == "complete"
    assert json.loads(marker.read_text()) == before and before["format"] == 1

    workspace.summarize("new", budget=5)
    assert json.loads(marker.read_text()) == before | {"format": 2}
    assert [workspace.query(name, WROTE).rows for name in ("hot", "new")] == [NOTES, NOTES]
    assert workspace.export("hot").text == exported and workspace.check().ok


def test_format_2_keeps_languages_prefixes_and_stored_answers(tmp_path):
    workspace = Workspace(shutil.copytree(FORMAT_2 / "workspace", tmp_path / "workspace"))
    title = 'SELECT ?t {{ ex:watsons ex:title ?t FILTER(LANG(?t) = "{}") }}'
    for name in ("hot", FORMAT_2 / "hot.pack"):
        english = workspace.query(name, title.format("en"))
        assert (english.answer, english.rows) == ("complete", (('"The Watsons"@en',),))
        assert workspace.query(name, title.format("de")).answer == "partial"
        assert workspace.query(name, "SELECT (STR(?y) AS ?s) { ex:emma ex:year ?y }").rows == (('"01815"',),)
    for name in ("app", FORMAT_2 / "app.pack"):
        stored = workspace.query(name, "SELECT ?t { ?book ex:title ?t } LIMIT 1")
        assert (stored.answer, len(stored.rows)) == ("cached", 1)
    assert workspace.check().ok
    assert workspace.ingest(FORMAT_2 / "log.jsonl", jobs=1).queries == 0
    assert [workspace.refresh(name, jobs=1).method for name in ("hot", "app")] == ["demand", "cover"]
