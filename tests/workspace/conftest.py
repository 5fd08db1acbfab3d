import shutil

import pytest

from sparqlpkg import Workspace
from sparqlpkg.shipped import shipped


@pytest.fixture(scope="session")
def _library(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("library"))
    workspace.source(shipped("logs") / "graph.ttl")
    workspace.ingest(shipped("logs") / "access.log", jobs=1)
    workspace.summarize("hot", budget="20%")
    return workspace.path


@pytest.fixture
def workspace(_library, tmp_path):
    """The sample graph and log, and a summary `hot`."""
    return Workspace(shutil.copytree(_library, tmp_path / "workspace"))
