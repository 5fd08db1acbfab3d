"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from filelock import FileLock
from hypothesis import settings

from sparqlpkg import Workspace
from sparqlpkg.cli import main

pytest_plugins = ["tests.cluster", "tests.servers"]

DATA = Path(os.environ.get("SPARQLPKG_DATA") or Path(__file__).parents[2] / "shared" / "data")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Under CI everything is installed, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real logs, graphs and W3C tests."""
    if not DATA.is_dir():
        pytest.skip("the real data is absent; set SPARQLPKG_DATA to its folder")
    return DATA


@pytest.fixture(scope="session")
def real_workspace(data, tmp_path_factory):
    """Gives the workspace of a real graph and logs, made once for all test processes. Do not ingest into it."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def make(graph, *logs):
        name = "+".join(filter(None, (graph, *logs)))
        workspace = Workspace(base / name)
        with FileLock(base / f"{name}.lock"):
            if not (base / f"{name}.done").exists():
                if graph:
                    aliases = ["http://dbpedia3.8"] if graph.startswith("dbpedia") else []
                    workspace.source(data / "graphs" / graph, alias=aliases)
                if logs:
                    workspace.ingest(*(data / "logs" / log for log in logs), jobs=1)
                (base / f"{name}.done").touch()
        return workspace

    return make


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def cli(workspace):
    """Runs a command on `workspace` in this process, and checks its exit status."""

    def run(*arguments, status=0, input=None):
        arguments = ["-w", str(workspace.path), *map(str, arguments)]
        result = CliRunner().invoke(main, arguments, input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
