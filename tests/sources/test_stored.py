"""Crashes and damage."""

import errno
import os
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, LimitError
from sparqlpkg.sources import files
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.stored import MANIFEST, check
from tests.builders import query_of
from tests.sources.sample import TRIPLES, written

OLD = 5
COUNT = "SELECT * { ?s ?p ?o }"


@pytest.fixture
def old(workspace, tmp_path):
    workspace.source(written(tmp_path / "old.nt", TRIPLES[:OLD]))
    return workspace.path / "source"


def command(workspace, file, before=""):
    script = f"import os, sys, sparqlpkg.cli\n{before}\nsparqlpkg.cli.main()"
    return [sys.executable, "-B", "-c", script, "-w", workspace.path, "source", file]


@pytest.mark.parametrize(("step", "size"), [(1, OLD), (3, OLD), (4, len(TRIPLES))])
def test_a_kill_at_a_rename_leaves_the_old_source_or_the_new(old, workspace, opened, sample_file, step, size):
    kill = f"""
renames, replace = [], os.replace
def dying(source, target):
    replace(source, target)
    renames.extend([target] * ("digests" not in str(target)))
    len(renames) == {step} and os.kill(os.getpid(), 9)
os.replace = dying
"""
    assert subprocess.run(command(workspace, sample_file, kill)).returncode == -9
    assert opened().size() == size
    assert opened(sample_file).size() == len(TRIPLES)
    assert check(old) == []
    assert len([entry for entry in old.iterdir() if entry.is_dir()]) == 1


@pytest.mark.parametrize("room", [1_000, 8_000, 40_000])
def test_a_disk_that_takes_no_more_gives_a_message_and_leaves_the_old(
    old, workspace, opened, sample_file, room
):
    full = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room}))"
    done = subprocess.run(command(workspace, sample_file, full), capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert opened().size() == OLD
    assert not list(old.glob(f".*{disk.UNFINISHED}"))


def test_a_failed_sync_leaves_the_old(old, workspace, opened, sample_file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        workspace.source(sample_file)
    assert opened().size() == OLD


def test_two_writers_both_succeed(workspace, opened, sample_file):
    with ThreadPoolExecutor(2) as threads:
        assert len(list(threads.map(workspace.source, [sample_file] * 2))) == 2
    assert opened().size() == len(TRIPLES)


def test_no_source(opened, workspace):
    assert (opened(), check(workspace.path / "source")) == (None, [])


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize("pattern", [files.TRIPLES, f"{files.GRAPH}/objects.npy", f"{files.STORE}/*.sst"])
@pytest.mark.parametrize("harm", [flip, os.unlink])
def test_check_repairs_any_one_part(opened, workspace, sample_file, pattern, harm):
    source = opened(sample_file)
    triples = source.fetch([EVERYTHING])[EVERYTHING].triples
    harm(next(source.folder.glob(pattern)))
    assert [damage.repaired for damage in check(workspace.path / "source")] == [True]
    assert check(workspace.path / "source") == []
    assert opened().fetch([EVERYTHING])[EVERYTHING].triples == triples


def test_what_is_derived_comes_back_by_itself_and_queries_leave_it_intact(old, opened):
    folder = opened().folder
    disk.remove(folder / files.GRAPH)
    disk.remove(folder / files.STORE)
    assert len(opened().run(query_of(COUNT)).rows) == OLD
    assert check(old) == []


def test_damage_beyond_repair_names_the_remedy(old, opened):
    folder = opened().folder
    os.truncate(folder / files.GRAPH / "subjects.npy", 130)
    with pytest.raises(DamagedError, match="sparqlpkg check"):
        opened()
    for harmed in (files.TRIPLES, MANIFEST):
        os.truncate(folder / harmed, 10)
        (damage,) = check(old)
        assert (damage.file.name, damage.repaired) == (harmed, False)
        assert "sparqlpkg source" in damage.problem


def test_an_endless_query_is_stopped_and_the_next_runs(opened, sample_file):
    source = opened(sample_file)
    with pytest.raises(LimitError):
        source.run(
            query_of("SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"), timeout=0.2
        )
    assert len(source.run(query_of(COUNT)).rows) == len(TRIPLES)
