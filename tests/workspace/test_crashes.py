"""`source` and `summarize` under kills and full disks, two writers at once, and `check`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from sparqlpkg import Workspace
from sparqlpkg.cli import main
from sparqlpkg.workspace.folder import Folder
from tests.builders import query_of
from tests.faults import count_steps, disturb, faults


def state(workspace):
    """Every summary's triples, by name and user."""
    manifests = workspace.path.glob("summaries/*/**/manifest.json")
    users = {
        json.loads(file.read_text() or "{}").get("recipe", {}).get("user")
        for file in manifests
        if ".unf" not in str(file)
    }
    return {
        (one.name, user): workspace.export(one.name, user=user).text
        for one in workspace.list().summaries
        for user in (users - {None} if one.users else [None])
    }


@pytest.mark.parametrize(
    "command",
    [
        ["summarize", "hot", "--method", "recent", "--budget", "40"],
        ["summarize", "mine", "--method", "recent", "--budget", "9", "--each-user", "--jobs", "1"],
    ],
    ids=["shared", "each user"],
)
def test_a_disturbed_summarize_leaves_the_old_or_the_new(workspace, tmp_path, command):
    def finished(workspace):
        assert CliRunner().invoke(main, ["-w", str(workspace.path), *command]).exit_code == 0
        return state(workspace)

    workspace.summarize("mine", method="random", budget=5, each_user=True, jobs=1)
    old, new = state(workspace), finished(Workspace(shutil.copytree(workspace.path, tmp_path / "calm")))
    assert old != new
    for number, fault in enumerate(faults(count_steps(workspace.path, *command), seed=1, count=5)):
        copy = Workspace(shutil.copytree(workspace.path, tmp_path / str(number)))
        disturb(copy.path, fault, *command)
        assert state(copy) in (old, new), fault
        assert finished(copy) == new, fault
        assert not list(copy.path.rglob("*.unfinished")), fault


def test_a_disturbed_source_leaves_the_old_or_the_new(workspace, tmp_path):
    def size(workspace):
        with Folder.open(workspace.path).source() as source:
            assert len(source.run(query_of("SELECT * { ?s ?p ?o }")).rows) == source.size()
            return source.size()

    (graph := tmp_path / "new.nt").write_text("".join(f"<urn:s> <urn:p> <urn:o{n}> .\n" for n in range(50)))
    old = size(workspace)
    for number, fault in enumerate(faults(count_steps(workspace.path, "source", graph), seed=2)):
        copy = Workspace(shutil.copytree(workspace.path, tmp_path / str(number)))
        disturb(copy.path, fault, "source", graph)
        assert size(copy) in (old, 50), fault
        copy.source(graph)
        assert (size(copy), copy.check().ok) == (50, True), fault


def test_two_writers_both_succeed(workspace):
    command = [
        sys.executable,
        "-m",
        "sparqlpkg",
        "-w",
        workspace.path,
        "summarize",
        "hot",
        "--method",
        "recent",
    ]
    writers = [
        subprocess.Popen([*command, "--budget", str(budget)], stdout=subprocess.DEVNULL) for budget in (7, 8)
    ]
    assert [writer.wait() for writer in writers] == [0, 0]
    assert workspace.show("hot").triples in (7, 8)
    assert workspace.check().ok


def test_check_finds_a_damaged_summary_and_refresh_mends_it(cli, workspace):
    assert "intact" in cli("check").stdout
    triples = Path(workspace.show("hot").path, "triples.nt")
    triples.write_text(triples.read_text().partition("\n")[2])
    assert "triples.nt is not what was written" in cli("check", status=1).stdout
    assert "refresh" in cli("query", "hot", "ASK {}", status=1).stderr
    cli("refresh", "hot")
    assert workspace.check().ok


@pytest.mark.parametrize(
    "command", [["list"], ["check"], ["summarize", "x"], ["ingest", "-"], ["drop", "hot"]]
)
def test_a_newer_format_is_refused_untouched(cli, workspace, command):
    (workspace.path / "workspace.json").write_text('{"format": 3}')

    def files():
        return {file: file.stat().st_mtime_ns for file in workspace.path.rglob("*")}

    before = files()
    assert "Upgrade" in cli(*command, status=1, input="ASK {}").stderr
    assert files() == before
