"""What an earlier release stored opens, whole, in this one. The numbered folders must never be changed."""

import json
import shutil
from pathlib import Path

import pytest

from sparqlpkg import Workspace
from sparqlpkg.workspace.tokens import Tokens

FORMAT_1 = Path(__file__).parent / "1"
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
