"""A kill, Ctrl-C or a full disk leaves the old state or the new, and writers take turns."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparqlpkg import Workspace
from sparqlpkg.workload.record import Record
from tests.faults import count_steps, disturb, faults
from tests.workload.logs import access_log, held, query, saved, workload


def copy_of(workspace, path):
    shutil.rmtree(path, ignore_errors=True)
    return Workspace(shutil.copytree(workspace.path, path))


@pytest.mark.parametrize("appends", [0, 14], ids=["ingest", "compaction"])
def test_the_rerun_equals_an_undisturbed_run(workspace, tmp_path, appends):
    workspace.ingest(saved(tmp_path, "log", access_log(2)))
    for number in range(appends):
        workload(workspace).append([Record(query(f"live{number}"))])
    log = saved(tmp_path, "log", access_log(6))
    calm = copy_of(workspace, tmp_path / "calm")
    calm.ingest(log)
    old, new = held(workspace), held(calm)
    assert len(list(calm.path.glob("workload/records/*"))) == (1 if appends else 2)

    states = set()
    for fault in faults(count_steps(workspace.path, "ingest", log), seed=appends, count=8):
        copy = copy_of(workspace, tmp_path / "copy")
        disturb(copy.path, fault, "ingest", log)
        states.add((old, new).index(held(copy)))
        copy.ingest(log)
        assert held(copy) == new, fault
        assert len(list(copy.path.rglob("*"))) == len(list(calm.path.rglob("*"))), fault
    assert states == {0, 1}


def test_writers_at_once_all_succeed(workspace, tmp_path):
    logs = [saved(tmp_path, f"log{start}", access_log(20, start)) for start in (0, 20)]
    with ThreadPoolExecutor() as threads:
        assert sum(result.queries for result in threads.map(workspace.ingest, logs * 2)) == 40
    assert len(workload(workspace)) == 40
