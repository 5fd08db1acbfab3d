"""Query files count as they are now, and a log that an earlier release read is known again."""

import json
import shutil

import pytest

from sparqlpkg import Workspace
from sparqlpkg.workload.current import current_queries
from tests.workload.logs import access_line, json_lines, query, saved, workload


def listed(workspace, **selection):
    return [
        (found.file, found.text) for found in current_queries(workload(workspace).select(**selection)).queries
    ]


def as_format_1(workspace):
    """Leave only what the manifest had in that format."""
    file = workspace.path / "workload" / "manifest.json"
    manifest = json.loads(file.read_text())
    file.write_text(json.dumps({key: manifest[key] for key in ("parts", "profiles", "profile", "sequence")}))


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name in "abc":
        saved(tmp_path / "project" / "queries", f"{name}.rq", query(name))
    monkeypatch.chdir(tmp_path / "project")
    Workspace("ws").ingest("queries")
    return tmp_path / "project"


def change(folder):
    saved(folder, "a.rq", query("edited"))
    (folder / "b.rq").unlink()
    saved(folder, "ann/d.ttl", f'@prefix sh: <http://www.w3.org/ns/shacl#> . [] sh:select "{query("d")}" .')
    return [
        ("queries/a.rq", query("edited")),
        ("queries/ann/d.ttl", query("d")),
        ("queries/c.rq", query("c")),
    ]


def test_edited_deleted_and_added_files(project):
    workspace, expected = Workspace("ws"), change(project / "queries")
    assert listed(workspace) == expected
    workspace.ingest("queries")
    assert listed(workspace) == expected
    assert listed(workspace, user="ann") == expected[1:2]
    saved(project / "queries", "a.rq", query("a"))
    assert listed(workspace)[0] == ("queries/a.rq", query("a"))


def test_a_log_keeps_what_a_file_loses(project):
    workspace = Workspace("ws")
    workspace.ingest(saved(project, "access.log", access_line(query("b")) + access_line(query("c")) * 2))
    (project / "queries" / "b.rq").unlink()
    found = current_queries(workload(workspace)).queries
    assert [(q.file, q.line, q.requests, q.in_query_file) for q in found] == [
        ("queries/a.rq", 1, 1, True),
        ("queries/c.rq", 1, 3, True),
        ("access.log", 1, 1, False),
    ]


def test_a_copied_project_reads_its_own_files_and_a_moved_workspace_the_old_ones(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    expected = change(copy / "queries")
    assert listed(Workspace(copy / "ws")) == expected
    moved = Workspace(shutil.move(project / "ws", tmp_path / "moved"))
    assert [text for _, text in listed(moved)] == list(map(query, "abc"))
    shutil.rmtree(project / "queries")
    found = current_queries(workload(moved))
    assert (found.queries, found.missing) == ((), ("queries",))


def test_prefixes_and_faults(workspace, tmp_path):
    file = saved(tmp_path, "a.rq", "ASK {")
    workspace.ingest(file, prefix="my=urn:my:")
    assert current_queries(workload(workspace)).queries[0].error
    file.write_text("ASK { my:a ?p ?o }")
    [found] = current_queries(workload(workspace)).queries
    assert (found.file, found.error) == ("a.rq", None)


def test_query_files_of_format_1(project, tmp_path, monkeypatch):
    saved(project / "queries", "c.rq", query("newer"))
    Workspace("ws").ingest("queries")
    as_format_1(Workspace("ws"))
    away = Workspace(shutil.copytree(project / "ws", tmp_path / "away"))
    expected = change(project / "queries")
    expected[2] = ("queries/c.rq", query("newer"))
    assert [text for _, text in listed(Workspace("ws"))] == [query("edited"), query("newer")]
    Workspace("ws").ingest("queries")
    assert listed(Workspace("ws")) == expected
    monkeypatch.chdir(tmp_path)
    assert [text for _, text in listed(away)] == [query("a"), query("b"), query("newer")]
    assert len(current_queries(workload(away)).unchecked) == 3


def proxied(count, forwarded, start=0):
    """Without the quotes, a line reads as format 1 read it with them: the proxy is the user, and a POST is skipped."""
    lines = []
    for n in range(start, start + count):
        line = access_line(query(n % 3), "10.0.0.9" if n % 4 != 2 else "10.0.0.9 - ann", n).replace(
            "ann - -", "ann"
        )
        if n == 4:
            line = line.replace("GET /sparql?query", "POST /sparql?x")
        lines.append(line[:-1] + (f' "192.0.2.{n}" "query=ASK+%7B%7D"\n' if forwarded else "\n"))
    return "".join(lines)


def test_a_log_that_is_read_better_today_is_still_known(workspace, tmp_path):
    workspace.ingest(saved(tmp_path, "access.log", proxied(6, False)))
    assert workload(workspace).forget("ann") == 1
    as_format_1(workspace)
    result = workspace.ingest(saved(tmp_path, "access.log.1", proxied(8, True)))
    assert (result.known, result.queries) == (5, 3)  # the POST and two new lines
    assert workspace.ingest(tmp_path / "access.log.1").queries == 0
    assert workspace.ingest(saved(tmp_path, "access.log", proxied(6, True, start=12))).known == 0


def test_without_times_only_the_same_file_and_users_are_known(workspace, tmp_path):
    workspace.ingest(
        saved(tmp_path, "a", json_lines({"query": query(1), "user": "ann"}, {"query": query(2)}))
    )
    as_format_1(workspace)
    counted = json_lines({"query": query(1), "user": "ann", "count": 3}, {"query": query(2)})
    result = workspace.ingest(saved(tmp_path, "a", counted))
    assert (result.known, result.queries) == (2, 2)
    assert workspace.ingest(saved(tmp_path, "a", json_lines({"query": query(1), "user": "bob"}))).known == 0


def test_lines_below_prefixes_are_the_same_queries_as_without_them(workspace, tmp_path):
    lines = "".join(f"# {n}\n{query(n)}\n" for n in range(3))
    workspace.ingest(saved(tmp_path, "log", f"PREFIX my: <urn:my:>\n{lines}"), format="lines")
    as_format_1(workspace)
    result = workspace.ingest(saved(tmp_path, "log", f"PREFIX my: <urn:my:>\n{lines}ASK {{ my:a ?p ?o }}\n"))
    assert (result.known, result.queries, result.parsed) == (3, 1, 1)
